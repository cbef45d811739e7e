//! `log repair`: mends the embedded log, and takes what that has lost from the store where it can.

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use sra_events::{
    Journal,
    log::{Damage, EmbeddedLog},
};
use sra_projector::{Projector, snapshot};

use super::check::describe;
use crate::{
    commands::{exit_code, progress::say, rebuild::reach},
    config::Config,
    logs::{self, Access},
};

pub async fn repair(config: &Config, network_id: u64) -> Result<ExitCode> {
    ensure!(config.kafka.is_none(), "this is for the embedded log; restore a topic from a copy");
    let dir = config.log_dir(network_id);
    EmbeddedLog::open_read_only(&dir)?;
    let damage = EmbeddedLog::repair(&dir, network_id)?;
    damage.iter().try_for_each(|damage| say(describe(damage).replace("is damaged but can be mended", "is mended")))?;
    let lost = damage
        .iter()
        .filter_map(|damage| if let Damage::Lost { offsets } = damage { Some(offsets.clone()) } else { None });
    let lost = Vec::from_iter(lost.flatten());
    if lost.is_empty() {
        say(if damage.is_empty() { "there is nothing to repair" } else { "the log is repaired, and nothing is lost" })?;
        return Ok(exit_code(true));
    }

    let saved_until = match save_from_store(config, network_id, lost[0]).await {
        Ok(offset) => offset,
        Err(error) => say(format!("the store cannot make up for it: {error:#}")).map(|()| 0)?,
    };
    let gone = Vec::from_iter(lost.iter().filter(|offset| **offset >= saved_until));
    match gone.first().zip(gone.last()) {
        None => say(
            "the log is repaired, and nothing is lost: the store had those records, and a snapshot of it takes their place",
        ),
        Some((first, last)) => say(format!(
            "the log is repaired, but {} records from offset {first} to offset {last} are lost. Orders among them must be posted \
             again, and clients must start again from a list. Fill state catches up from the chain. The old files end in .damaged",
            gone.len()
        )),
    }?;
    Ok(exit_code(gone.is_empty()))
}

/// If the store has folded the first lost record, compacts the log with it. Returns how far it had come.
async fn save_from_store(config: &Config, network_id: u64, first_lost: u64) -> Result<u64> {
    ensure!(config.store_dir(network_id).exists(), "there is none");
    let journal = Journal::open(logs::open(config, network_id, Access::Append).await?, network_id).await?;
    let projector = Projector::open(config.store_dir(network_id), journal.clone()).await?;
    let (projection, end, mut outcome) = (projector.projection(), journal.log().end_offset().await?, None);
    let had_until = projection.view().next_offset();
    ensure!(had_until > first_lost, "it ends before offset {first_lost}");
    let compacting = async {
        reach(&projection, end, "folding").await;
        outcome = Some(snapshot::compact(&journal, &projection).await);
    };
    projector.with_retention(config.finished_order_retention_s).run(compacting).await?;
    outcome.context("the fold ended early")??;
    Ok(had_until)
}
