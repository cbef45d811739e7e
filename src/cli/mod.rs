//! The command line.
//!
//! - `args` declares the commands. Its doc comments are the text of `--help`.
//! - `flags` declares the groups of flags that override the configuration.
//! - `run` calls the function that carries out a command.
//! - `logging` sets up the process's own log lines.

mod args;
mod flags;
mod logging;
mod run;

pub use args::Cli;
