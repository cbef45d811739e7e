//! Declares the commands and their arguments.
//!
//! clap turns the doc comments on commands and arguments into the text of `--help`.

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use sra_protocol::Address;

use super::flags::{DataFlags, NodeFlags, RemoteFlags, ServeFlags};
use crate::{commands::remove::RemoveFlags, storage::log::LogKind};

/// The text at the end of `sra-relayer --help`.
const EXAMPLES: &str = "Examples:
  sra-relayer serve --rpc-url http://127.0.0.1:8545
  sra-relayer serve --config relayer.toml --role api
  sra-relayer node check --config relayer.toml
  sra-relayer verify --config relayer.toml --fills
  sra-relayer export > orders.jsonl
  sra-relayer import orders.jsonl --url http://127.0.0.1:3000
  sra-relayer remove --maker 0x… --api-key KEY
  sra-relayer log tail --config relayer.toml --follow
  sra-relayer log copy --config relayer.toml --to kafka

Exit codes: 0 done; 1 not ready, or differences or refusals were found; 2 failed.";

/// A self-hosted order book for 0x limit orders, with exact fill state.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
pub struct Cli {
    /// A TOML file. SRA_* variables override it, and flags override those.
    #[arg(long, global = true, env = "SRA_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,

    #[command(subcommand)]
    pub command: Command,
}

/// The commands of `sra-relayer`.
#[derive(Subcommand)]
pub enum Command {
    /// Run the relayer.
    #[command(after_help = "Example:\n  \
        sra-relayer serve --rpc-url http://127.0.0.1:8545 --v4-exchange 0x…")]
    Serve(ServeFlags),

    /// Show a running relayer's readiness, block and orders.
    #[command(after_help = "Example:\n  sra-relayer status --url http://127.0.0.1:3000")]
    Status(RemoteFlags),

    /// Compare every order of a running relayer with the chain, at the block that it names.
    #[command(after_help = "Example:\n  \
        sra-relayer verify --url http://127.0.0.1:3000 --rpc-url http://127.0.0.1:8545")]
    Verify {
        #[command(flatten)]
        remote: RemoteFlags,
        /// The node to ask, in place of the configured ones.
        #[arg(long, value_name = "URL")]
        rpc_url: Vec<String>,
        /// Also fill each fillable order for its stated amount, in a call that changes nothing.
        #[arg(long)]
        fills: bool,
        /// With --fills: an account that holds and has approved what orders buy. Repeatable.
        #[arg(long, requires = "fills", value_name = "ADDRESS")]
        taker: Vec<Address>,
    },

    /// Print a running relayer's live orders as JSON Lines.
    #[command(after_help = "Example:\n  sra-relayer export --network-id 1 > orders.jsonl")]
    Export(RemoteFlags),

    /// Post orders to a running relayer, and report those that it refuses.
    #[command(after_help = "Examples:\n  \
        sra-relayer import orders.json\n  \
        sra-relayer import https://relayer.example/v2")]
    Import {
        /// A JSON or JSON Lines file, - for standard input, or another SRA relayer's URL.
        source: String,
        #[command(flatten)]
        remote: RemoteFlags,
    },

    /// Take orders off a running relayer's book, or put them back. Needs an admin key.
    #[command(after_help = "Examples:\n  \
        sra-relayer remove --token 0x… --dry-run\n  \
        sra-relayer remove --against-policy")]
    Remove {
        #[command(flatten)]
        removal: RemoveFlags,
        #[command(flatten)]
        remote: RemoteFlags,
    },

    /// Fold the log into a new store, and then delete the old one. Stop the relayer first.
    #[command(after_help = "Example:\n  sra-relayer rebuild --config relayer.toml")]
    Rebuild(DataFlags),

    /// Work with the configuration.
    #[command(subcommand)]
    Config(ConfigCommand),

    /// Work with the Ethereum nodes.
    #[command(subcommand)]
    Node(NodeCommand),

    /// Work with the event log.
    #[command(subcommand)]
    Log(LogCommand),

    /// Print a script that completes these commands in a shell.
    #[command(after_help = "Example:\n  source <(sra-relayer completions bash)")]
    Completions {
        /// The shell that will run the script.
        shell: clap_complete::Shell,
    },
}

/// The commands under `sra-relayer config`.
#[derive(Subcommand)]
pub enum ConfigCommand {
    /// Check the configuration without connecting to anything, and sum it up.
    #[command(after_help = "Example:\n  sra-relayer config check --config relayer.toml")]
    Check,
}

/// The commands under `sra-relayer node`.
#[derive(Subcommand)]
pub enum NodeCommand {
    /// Try each node, and print what it supports, its limits, its lag, what to change, and the
    /// requests a day.
    #[command(after_help = "Example:\n  sra-relayer node check --rpc-url http://127.0.0.1:8545")]
    Check(NodeFlags),
}

/// The commands under `sra-relayer log`.
#[derive(Subcommand)]
pub enum LogCommand {
    /// Print events as JSON lines.
    #[command(after_help = "Example:\n  \
        sra-relayer log tail --config relayer.toml --from 1000 --follow")]
    Tail {
        #[command(flatten)]
        data: DataFlags,
        /// The offset of the first record to print.
        #[arg(long, default_value_t = 0, value_name = "OFFSET")]
        from: u64,
        /// Wait for new events.
        #[arg(long, short)]
        follow: bool,
    },

    /// Back up, restore or move the log, and fold the copy. Running it again copies what is new.
    #[command(after_help = "Examples:\n  \
        sra-relayer log copy --config relayer.toml --to-dir /var/backups/relayer\n  \
        sra-relayer log copy --config relayer.toml --data-dir /var/backups/relayer --to kafka")]
    Copy {
        #[command(flatten)]
        data: DataFlags,
        /// Copy between the embedded log in data_dir and [kafka].
        #[arg(long, required_unless_present = "to_dir")]
        to: Option<LogKind>,
        /// Copy the configured log, of either kind, into this data folder.
        #[arg(long, conflicts_with = "to", value_name = "FOLDER")]
        to_dir: Option<PathBuf>,
    },

    /// Have a running relayer write a snapshot, and drop the records before it. Needs an admin key.
    #[command(after_help = "Example:\n  \
        sra-relayer log compact --url http://127.0.0.1:3000 --api-key KEY")]
    Compact(RemoteFlags),

    /// Fold the whole log as a new replica would, and report its orders, damage and risks.
    #[command(after_help = "Example:\n  sra-relayer log check --config relayer.toml")]
    Check(DataFlags),

    /// Repair the embedded log, and say what could not be kept. Stop the relayer first.
    #[command(after_help = "Example:\n  sra-relayer log repair --data-dir data")]
    Repair {
        #[command(flatten)]
        data: DataFlags,
        /// The node to ask for Exchanges that the log has lost, in place of the configured ones.
        #[arg(long, value_name = "URL")]
        rpc_url: Vec<String>,
    },

    /// Make a new log in the place of one that is gone. Stop every relayer first.
    #[command(
        after_help = "Example:\n  sra-relayer log restore --config relayer.toml --from-store"
    )]
    Restore {
        #[command(flatten)]
        data: DataFlags,
        /// Write this relayer's store into the log, as a snapshot.
        #[arg(long, required = true)]
        from_store: bool,
    },
}
