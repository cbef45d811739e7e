//! `log restore --from-store`: makes a new log from the store of a stopped relayer.

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use sra_events::log::{Draft, EmbeddedLog};
use sra_projector::recovery::{Recovered, StoredState};

use super::{load::LogSummary, new_log};
use crate::{
    config::Config,
    output::report,
    storage::{log::LogKind, store},
};

/// Runs the command. It refuses to overwrite a log.
pub async fn run(config: &Config, network_id: u64) -> Result<ExitCode> {
    let stored = read_store(config, network_id).await?;
    let next_offset = stored.next_offset();
    let state = Recovered::from(stored);

    let summary = match LogKind::configured_in(config) {
        LogKind::Kafka => new_log::write_to_topic(config, network_id, &state).await?,
        LogKind::Embedded => write_embedded_log(config, network_id, &state).await?,
    };

    report(format!(
        "the log is restored from the store, which had folded the records below offset \
         {next_offset}\n{summary}"
    ));
    report(
        "Later orders are gone, and orders that were cancelled without gas or removed later are \
         live again.",
    );
    Ok(ExitCode::SUCCESS)
}

async fn read_store(config: &Config, network_id: u64) -> Result<StoredState> {
    let dir = config.store_dir(network_id);
    store::ensure_not_in_use(&dir)?;

    let stored = StoredState::read(&dir)
        .await
        .with_context(|| dir.display().to_string())?
        .with_context(|| format!("{} holds no store", dir.display()))?;

    let stored_network_id = stored.genesis().network_id;
    ensure!(
        stored_network_id == network_id,
        "{} belongs to network {stored_network_id}",
        dir.display()
    );
    Ok(stored)
}

async fn write_embedded_log(
    config: &Config,
    network_id: u64,
    state: &Recovered,
) -> Result<LogSummary> {
    let dir = config.log_dir(network_id);
    let draft = Draft::begin(&dir)?;

    let has_log = EmbeddedLog::open_read_only(&dir).is_ok();
    ensure!(
        !has_log,
        "{} holds a log: run `sra-relayer log repair`, or move it away first",
        dir.display()
    );

    let summary = new_log::write_to_draft(config, network_id, state, &draft).await?;
    draft.commit()?;
    Ok(summary)
}
