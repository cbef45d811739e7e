//! The `sra-relayer` binary.

mod allocator;
mod cli;
mod commands;
mod config;
mod logs;
mod serve;

use std::process::ExitCode;

use clap::Parser;

/// 1 is for findings: differences, refusals, or a relayer that is not ready.
const FAILED_TO_RUN: u8 = 2;

fn main() -> ExitCode {
    allocator::tune();
    let cli = cli::Cli::parse();
    let outcome = tokio::runtime::Runtime::new()
        .map_err(Into::into)
        .and_then(|runtime| {
            let outcome = runtime.block_on(cli.run());
            // A call that blocks on dead brokers must not hold up the exit.
            runtime.shutdown_background();
            outcome
        });
    match outcome {
        Ok(code) => code,
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(FAILED_TO_RUN)
        }
    }
}
