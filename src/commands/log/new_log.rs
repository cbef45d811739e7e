//! Writes a recovered state as the first snapshot of a new log, and checks that it loads again.

use std::sync::Arc;

use anyhow::{Result, ensure};
use sra_events::{
    log::{Draft, Log, offsets_of},
    record,
};
use sra_projector::recovery::Recovered;

use super::{
    load::{LogSummary, try_loading},
    transfer::is_gap_at,
};
use crate::{
    config::Config,
    storage::log::{Access, open_log},
};

/// Makes `state` the only content of the draft of an embedded log.
pub async fn write_to_draft(
    config: &Config,
    network_id: u64,
    state: &Recovered,
    draft: &Draft,
) -> Result<LogSummary> {
    let log = draft.open_empty(state.first_offset())?;
    state.write_to(&log).await?;
    ensure_loads_whole(config, network_id, state, Arc::new(log)).await
}

/// Writes `state` into the network's Kafka topic, which must not hold a log.
pub async fn write_to_topic(
    config: &Config,
    network_id: u64,
    state: &Recovered,
) -> Result<LogSummary> {
    let log = open_log(config, network_id, Access::Create).await?;
    let offsets = offsets_of(log.as_ref()).await?;

    // A restore that was cut short has left its gap at the start, and may be run again.
    let is_unused = offsets.is_empty() || is_gap_at(log.as_ref(), offsets.start).await;
    ensure!(
        is_unused,
        "the topic holds a log: stop every relayer and delete the topic first"
    );

    // At least one gap record is written, so that a reader from offset 0 fails instead of skipping
    // the missing events.
    let first_offset = state.first_offset().max(offsets.end + 1);
    log.skip_to(first_offset, record::GAP.into()).await?;
    let manifest = state.write_to(log.as_ref()).await?;
    log.drop_before(manifest.first_needed_offset()).await?;

    ensure_loads_whole(config, network_id, state, log).await
}

/// Fails unless a new replica gets all of the state's live orders from the log.
async fn ensure_loads_whole(
    config: &Config,
    network_id: u64,
    state: &Recovered,
    log: Arc<dyn Log>,
) -> Result<LogSummary> {
    let load_result = try_loading(config, network_id, log).await?;
    let summary = load_result.require_loads("the new log")?;

    let expected_orders = state.live_count();
    ensure!(
        summary.keeps_every_order() && summary.live_orders == expected_orders,
        "the new log should have {expected_orders} live orders, and has:\n{summary}"
    );
    Ok(summary)
}
