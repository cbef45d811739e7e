//! `log restore --from-store`: makes a new log of a stopped relayer's store.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use sra_events::{
    log::{Draft, EmbeddedLog, Log, offsets_of},
    record,
};
use sra_projector::recovery::{Recovered, StoredState};

use super::{
    report,
    transfer::is_gap_at,
    trial::{Contents, try_log},
};
use crate::{
    commands::rebuild::ensure_stopped,
    config::Config,
    logs::{self, Access},
};

pub async fn restore(config: &Config, network_id: u64) -> Result<()> {
    let dir = config.store_dir(network_id);
    ensure_stopped(&dir)?;
    let store = StoredState::read(&dir)
        .await
        .with_context(|| dir.display().to_string())?;
    let store = store.with_context(|| format!("{} holds no store", dir.display()))?;
    let stored_network = store.genesis().network_id;
    ensure!(
        stored_network == network_id,
        "{} belongs to network {stored_network}",
        dir.display()
    );
    let next_offset = store.next_offset();
    let state = Recovered::from(store);
    let contents = match config.kafka {
        Some(_) => restore_topic(config, network_id, &state).await?,
        None => restore_folder(config, network_id, &state).await?,
    };
    report(format!(
        "the log is restored from the store, which had folded the records below offset {next_offset}\n{contents}"
    ));
    report(
        "Later orders are gone, and orders that were cancelled without gas or removed later are live again.",
    );
    Ok(())
}

async fn restore_folder(config: &Config, network_id: u64, state: &Recovered) -> Result<Contents> {
    let dir = config.log_dir(network_id);
    let draft = Draft::begin(&dir)?;
    let has_log = EmbeddedLog::open_read_only(&dir).is_ok();
    ensure!(
        !has_log,
        "{} holds a log: run `sra-relayer log repair`, or move it away first",
        dir.display()
    );
    let contents = write_draft(config, network_id, state, &draft).await?;
    draft.commit()?;
    Ok(contents)
}

async fn restore_topic(config: &Config, network_id: u64, state: &Recovered) -> Result<Contents> {
    let log = logs::open(config, network_id, Access::Create).await?;
    let offsets = offsets_of(&*log).await?;
    // A restore that was cut short has left its gap at the start.
    let is_unused = offsets.is_empty() || is_gap_at(&*log, offsets.start).await;
    ensure!(
        is_unused,
        "the topic holds a log: stop every relayer and delete the topic first"
    );
    log.skip_to(
        state.first_offset().max(offsets.end + 1),
        record::GAP.into(),
    )
    .await?;
    let seal = state.write_to(&*log).await?;
    log.drop_before(seal.needs_from()).await?;
    try_written(config, network_id, state, log).await
}

/// Makes the state the draft's only content, and tries the result.
pub(super) async fn write_draft(
    config: &Config,
    network_id: u64,
    state: &Recovered,
    draft: &Draft,
) -> Result<Contents> {
    let log = Arc::new(draft.open_empty(state.first_offset())?);
    state.write_to(&*log).await?;
    try_written(config, network_id, state, log).await
}

async fn try_written(
    config: &Config,
    network_id: u64,
    state: &Recovered,
    log: Arc<dyn Log>,
) -> Result<Contents> {
    let contents = try_log(config, network_id, log)
        .await?
        .require("the new log")?;
    let is_whole = contents.is_sound() && contents.live_orders == state.live_count();
    ensure!(
        is_whole,
        "the new log should have {} live orders, and has:\n{contents}",
        state.live_count()
    );
    Ok(contents)
}
