//! The command line.

use std::{io::IsTerminal, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result};
use clap::{Args, Parser, Subcommand};
use sra_protocol::Address;
use tracing_subscriber::EnvFilter;

use crate::{
    commands::{self, Remote, Removal},
    config::{Config, DataFlags, LogFormat, NodeFlags, ServeFlags},
    logs::LogKind,
    serve,
};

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
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the relayer.
    #[command(
        after_help = "Example:\n  sra-relayer serve --rpc-url http://127.0.0.1:8545 --v4-exchange 0x…"
    )]
    Serve(ServeFlags),
    /// Show where a running relayer stands.
    #[command(after_help = "Example:\n  sra-relayer status --url http://127.0.0.1:3000")]
    Status(RemoteFlags),
    /// Compare every order of a running relayer with the chain, at the block that it names.
    #[command(
        after_help = "Example:\n  sra-relayer verify --url http://127.0.0.1:3000 --rpc-url http://127.0.0.1:8545"
    )]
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
    #[command(
        after_help = "Examples:\n  sra-relayer import orders.json\n  sra-relayer import https://relayer.example/v2"
    )]
    Import {
        /// A JSON or JSON Lines file, - for standard input, or another SRA relayer's URL.
        source: String,
        #[command(flatten)]
        remote: RemoteFlags,
    },
    /// Take orders off a running relayer's book, or put them back. Needs an admin key.
    #[command(
        after_help = "Examples:\n  sra-relayer remove --token 0x… --dry-run\n  sra-relayer remove --against-policy"
    )]
    Remove {
        #[command(flatten)]
        removal: Removal,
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
    Completions { shell: clap_complete::Shell },
}

#[derive(Subcommand)]
enum ConfigCommand {
    /// Check the configuration without connecting to anything, and sum it up.
    #[command(after_help = "Example:\n  sra-relayer config check --config relayer.toml")]
    Check,
}

#[derive(Subcommand)]
enum NodeCommand {
    /// Try each node, and print what it supports, its caps, its lag, what to change, and the requests a day.
    #[command(after_help = "Example:\n  sra-relayer node check --rpc-url http://127.0.0.1:8545")]
    Check(NodeFlags),
}

#[derive(Subcommand)]
enum LogCommand {
    /// Print events as JSON lines.
    #[command(
        after_help = "Example:\n  sra-relayer log tail --config relayer.toml --from 1000 --follow"
    )]
    Tail {
        #[command(flatten)]
        data: DataFlags,
        #[arg(long, default_value_t = 0, value_name = "OFFSET")]
        from: u64,
        /// Wait for new events.
        #[arg(long, short)]
        follow: bool,
    },
    /// Back up, restore or move the log, and fold the copy. Running it again copies what is new.
    #[command(
        after_help = "Examples:\n  sra-relayer log copy --config relayer.toml --to-dir /var/backups/relayer\n  \
        sra-relayer log copy --config relayer.toml --data-dir /var/backups/relayer --to kafka"
    )]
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
    #[command(
        after_help = "Example:\n  sra-relayer log compact --url http://127.0.0.1:3000 --api-key KEY"
    )]
    Compact(RemoteFlags),
    /// Fold the whole log as a new replica would, and report its orders, damage and risks.
    #[command(after_help = "Example:\n  sra-relayer log check --config relayer.toml")]
    Check(DataFlags),
    /// Mend the embedded log, and say what could not be kept. Stop the relayer first.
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

#[derive(Args, Clone)]
struct RemoteFlags {
    /// The relayer. By default, the configured `listen` address.
    #[arg(long)]
    url: Option<String>,
    #[arg(long, env = "SRA_API_KEY", hide_env_values = true, value_name = "KEY")]
    api_key: Option<String>,
    /// Needed when there are several networks.
    #[arg(long, value_name = "ID")]
    network_id: Option<u64>,
}

impl RemoteFlags {
    fn remote(self, config: &Config) -> Result<Remote> {
        let own = || {
            format!(
                "http://{}",
                config
                    .listen
                    .replace("0.0.0.0", "127.0.0.1")
                    .replace("[::]", "[::1]")
            )
        };
        Remote::new(&self.url.unwrap_or_else(own), self.api_key, self.network_id)
    }
}

impl Cli {
    pub async fn run(self) -> Result<ExitCode> {
        let mut config = Config::load(self.config.as_deref())?;
        if let Command::Serve(flags) = &self.command {
            config = flags.clone().apply_to(config)?;
        }
        start_logging(&config)?;
        config.log_warnings();
        match self.command {
            Command::Serve(flags) => {
                serve::run(config, || {
                    flags
                        .clone()
                        .apply_to(Config::load(self.config.as_deref())?)
                })
                .await?;
            }
            Command::Remove { removal, remote } => {
                return commands::remove(&remote.remote(&config)?, &removal).await;
            }
            Command::Status(remote) => return commands::status(&remote.remote(&config)?).await,
            Command::Verify {
                remote,
                rpc_url,
                fills,
                taker,
            } => {
                return commands::verify(
                    &remote.remote(&config)?,
                    &config,
                    rpc_url,
                    fills.then_some(&taker),
                )
                .await;
            }
            Command::Node(NodeCommand::Check(node)) => {
                config.apply(node)?;
                return commands::check_nodes(&config).await;
            }
            Command::Import { source, remote } => {
                return commands::import(&remote.remote(&config)?, &source).await;
            }
            Command::Export(remote) => commands::export(&remote.remote(&config)?).await?,
            Command::Rebuild(data) => {
                let network_id = data.apply_to(&mut config)?;
                commands::rebuild(&config, network_id).await?;
            }
            Command::Config(ConfigCommand::Check) => commands::check_config(&config)?,
            Command::Completions { shell } => print_completions(shell)?,
            Command::Log(command) => return command.run(config).await,
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl LogCommand {
    async fn run(self, mut config: Config) -> Result<ExitCode> {
        use commands::log;
        let network_id = match &self {
            Self::Compact(remote) => {
                return log::compact(&remote.clone().remote(&config)?)
                    .await
                    .map(|()| ExitCode::SUCCESS);
            }
            Self::Tail { data, .. }
            | Self::Copy { data, .. }
            | Self::Check(data)
            | Self::Repair { data, .. }
            | Self::Restore { data, .. } => data.apply_to(&mut config)?,
        };
        match self {
            Self::Tail { from, follow, .. } => log::tail(&config, network_id, from, follow).await?,
            Self::Copy { to, to_dir, .. } => {
                let target = to
                    .map(log::Target::Kind)
                    .or(to_dir.map(log::Target::DataDir));
                return log::copy(
                    &config,
                    network_id,
                    target.context("say where with --to or --to-dir")?,
                )
                .await;
            }
            Self::Check(_) => return log::check(&config, network_id).await,
            Self::Repair { rpc_url, .. } => return log::repair(&config, network_id, rpc_url).await,
            Self::Restore { .. } => log::restore(&config, network_id).await?,
            Self::Compact(_) => {}
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn print_completions(shell: clap_complete::Shell) -> std::io::Result<()> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut <Cli as clap::CommandFactory>::command(),
        "sra-relayer",
        &mut script,
    );
    std::io::Write::write_all(&mut std::io::stdout(), &script)
}

fn start_logging(config: &Config) -> Result<()> {
    let level: tracing::Level = config.log_level.parse().context("log_level")?;
    // Libraries stay at warnings, since their finer levels print URLs. Our crates' names all begin with sra_.
    let filter = EnvFilter::new(format!("{},sra_={level}", level.min(tracing::Level::WARN)));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr);
    match config.log_format {
        LogFormat::Text => logger.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => logger.json().flatten_event(true).init(),
    }
    Ok(())
}
