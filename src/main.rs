//! The `sra-relayer` binary: its command line, its configuration, and the wiring of the crates.
//!
//! The rules of the relayer live in the library crates. This one decides what runs, and connects
//! the parts to each other.
//!
//! # Folders
//!
//! Each folder uses only those below it in this table.
//!
//! | Folder | Job |
//! |---|---|
//! | [`cli`] | Parses the arguments, loads the configuration, and calls a command |
//! | [`commands`] | Every command but `serve`, each in a file or folder with its name |
//! | [`serve`] | Runs the relayer: starts its tasks, reloads them and shuts them down |
//! | [`client`] | Talks to a running relayer over HTTP, for the commands that need one |
//! | [`storage`] | Opens a network's log and store where the configuration says they are |
//! | [`config`] | Reads and checks the TOML file and the `SRA_*` variables |
//! | [`output`] | Prints results and progress, and chooses the exit code |
//!
//! # How a relayer is wired
//!
//! [`serve`] builds these parts once for each network. One HTTP server answers for all networks.
//!
//! The projector *folds* the event log, which is to apply its events in order. The *projection* is
//! the resulting state, and a *view* is one immutable version of it.
//!
//! ```text
//!  Ethereum node
//!    │ blocks and logs            │ reads for admission and quotes
//!    ▼                            ▼
//!  Follower (sra_watcher)       Server (sra_api) ◄── clients
//!    │ block events               │ order events    ▲
//!    ▼                            ▼                 │ views
//!  Journal (sra_events), on Kafka or in files       │
//!    │ all events, in one order                     │
//!    ▼                                              │
//!  Projector (sra_projector) ─────────────────► Projection
//! ```
//!
//! The follower and the server never call each other. Both append events to the `Journal`, and
//! both read the state that results from the `Projection`. So they can also run in separate
//! processes that share a Kafka topic, which is what the roles `watcher` and `api` are for.
//!
//! To follow the code, start at [`Cli::run`](cli::Cli::run), go on to [`serve::run`], and then
//! read `serve/network.rs`.

mod allocator;
mod cli;
mod client;
mod commands;
mod config;
mod output;
mod serve;
mod storage;

use std::{io, process::ExitCode};

use anyhow::Result;
use clap::Parser;

use crate::cli::Cli;

/// The exit code of a command that could not do its work. Code 1 is for a command that did its
/// work and found something, such as differences, refusals or a relayer that is not ready.
const FAILED_TO_RUN: u8 = 2;

fn main() -> ExitCode {
    allocator::tune();

    match run(Cli::parse()) {
        Ok(exit_code) => exit_code,
        // Whoever reads the output has seen enough, as in `sra-relayer export | head`.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(FAILED_TO_RUN)
        }
    }
}

fn run(cli: Cli) -> Result<ExitCode> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(cli.run());

    // Dropping the runtime would wait for blocking calls, and one to a dead broker takes long.
    runtime.shutdown_background();
    result
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let io_error = error.downcast_ref::<io::Error>();
    io_error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
