//! Sets up diagnostic logging, which goes to standard error. It has nothing to do with the event
//! log.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use tracing::Level;
use tracing_subscriber::EnvFilter;

use crate::config::{Config, LogFormat};

/// Installs the global `tracing` subscriber, with the level and the format in `config`.
pub fn start(config: &Config) -> Result<()> {
    let own_level: Level = config.log_level.parse().context("log_level")?;
    // Libraries print URLs at their finer levels, and a URL may hold a key.
    let library_level = own_level.min(Level::WARN);
    // The names of the relayer's own crates all begin with `sra_`.
    let filter = EnvFilter::new(format!("{library_level},sra_={own_level}"));

    let subscriber = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr);
    match config.log_format {
        LogFormat::Text => subscriber.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => subscriber.json().flatten_event(true).init(),
    }
    Ok(())
}
