//! Checks that an event log loads: decodes every record, and then *folds* the log, which is to
//! apply its events in order, as a new replica would.

use std::{collections::BTreeMap, fmt, ops::Range, sync::Arc};

use anyhow::{Result, bail};
use sra_events::{
    Assembler, Decoded, Event, Journal, find_genesis,
    log::{Log, LogError, Scan, offsets_of},
};
use sra_projector::{DroppedEvents, Projection, Projector, ProjectorError, SyncToken};
use sra_protocol::State;

use crate::{config::Config, output::Progress, storage::fold::fold_until};

/// A compaction can drop the records that a command is reading. The command then starts again, and
/// makes this many attempts in all.
pub const MAX_READ_ATTEMPTS: usize = 5;

/// The finished orders are counted this many at a time.
const ARCHIVE_PAGE_SIZE: usize = 10_000;

/// What a new replica would make of a log.
pub enum LoadResult {
    /// The log has no events.
    Empty,
    /// A replica cannot start from the log.
    Fails {
        /// The error that the replica would end with.
        reason: String,
    },
    /// A replica can start from the log.
    Loads(LogSummary),
}

/// What a log holds that a replica can load. It prints as an indented table.
pub struct LogSummary {
    records: RecordCounts,
    /// The number of orders in each state, including the finished orders that have left memory.
    orders_by_state: BTreeMap<State, usize>,
    /// The number of orders that are not finished.
    pub live_orders: usize,
    tip_number: Option<u64>,
    sync_token: SyncToken,
    /// The events that the fold could not apply.
    dropped: DroppedEvents,
}

struct RecordCounts {
    offsets: Range<u64>,
    /// The number of snapshots of which the log still has every record.
    snapshots: usize,
    /// The number of records that no relayer has written.
    strays: usize,
}

impl LoadResult {
    /// Returns the summary, or else an error that calls the log by `log_name`.
    pub fn require_loads(self, log_name: &str) -> Result<LogSummary> {
        match self {
            Self::Loads(summary) => Ok(summary),
            Self::Empty => bail!("{log_name} is empty"),
            Self::Fails { reason } => bail!("no relayer can start from {log_name}: {reason}"),
        }
    }
}

impl LogSummary {
    /// Returns whether the fold keeps every order. The commands' output calls such a log "sound".
    ///
    /// Dropped block events do no lasting harm, because a watcher reads those blocks again.
    pub fn keeps_every_order(&self) -> bool {
        self.dropped.orders == 0
    }

    /// Returns the number of records in the log.
    pub fn record_count(&self) -> u64 {
        self.records.offsets.end - self.records.offsets.start
    }
}

impl fmt::Display for LogSummary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let first_offset = self.records.offsets.start;
        let last_offset = self.records.offsets.end - 1;
        let snapshots = self.records.snapshots;
        let strays = self.records.strays;
        writeln!(
            out,
            "  log      offsets {first_offset} to {last_offset}, {snapshots} snapshots, \
             {strays} records that are not ours"
        )?;

        let block = match self.tip_number {
            Some(number) => format!("block {number}"),
            None => "no block yet".into(),
        };
        writeln!(out, "  state    {block}, sync token {}", self.sync_token)?;

        let counts: Vec<String> = self
            .orders_by_state
            .iter()
            .map(|(state, count)| format!("{count} {}", state.name()))
            .collect();
        let counts = counts.join(", ");
        writeln!(out, "  orders   {} live orders; {counts}", self.live_orders)?;

        let orders = self.dropped.orders;
        let blocks = self.dropped.blocks;
        write!(out, "  dropped  {orders} orders, {blocks} block events")
    }
}

/// Loads a log in memory, and changes nothing.
///
/// An error means that the log could not be read now, and says nothing about its contents.
pub async fn try_loading(
    config: &Config,
    network_id: u64,
    log: Arc<dyn Log>,
) -> Result<LoadResult> {
    for _ in 0..MAX_READ_ATTEMPTS {
        let offsets = offsets_of(log.as_ref()).await?;
        let error = match load(config, network_id, log.clone(), offsets.clone()).await {
            Ok(result) => return Ok(result),
            Err(error) => error,
        };

        let was_compacted_meanwhile = log.start_offset().await? > offsets.start;
        if was_compacted_meanwhile {
            continue;
        }
        return match error {
            ProjectorError::Log(error @ LogError::Unavailable(_)) => Err(error.into()),
            error => Ok(LoadResult::Fails {
                reason: error.to_string(),
            }),
        };
    }
    bail!("the log is compacted faster than it can be read: raise log.keep_s")
}

async fn load(
    config: &Config,
    network_id: u64,
    log: Arc<dyn Log>,
    offsets: Range<u64>,
) -> Result<LoadResult, ProjectorError> {
    let Some(genesis) = find_genesis(log.as_ref()).await? else {
        return Ok(LoadResult::Empty);
    };
    let end_offset = offsets.end;
    let records = decode_all(log.as_ref(), offsets, genesis.log_id).await?;

    let journal = Journal::open(log, network_id).await?;
    let projector = Projector::in_memory(journal)
        .await?
        .with_retention(config.finished_order_retention_s);
    let projection = fold_until(projector, end_offset, "folding").await?;

    let view = projection.view();
    let next_offset = view.next_offset();
    if next_offset < end_offset || view.is_loading_archive() {
        let cause = format!("it stopped answering at offset {next_offset}");
        return Err(LogError::Unavailable(cause).into());
    }

    let orders_by_state =
        count_orders(&projection).map_err(|error| LogError::Unusable(error.to_string()))?;
    Ok(LoadResult::Loads(LogSummary {
        records,
        orders_by_state,
        live_orders: view.live_count(),
        tip_number: view.tip().map(|tip| tip.number),
        sync_token: view.token(),
        dropped: projection.dropped_events(),
    }))
}

/// Decodes every record at `offsets`, and fails at the first that cannot be decoded.
///
/// A new replica skips what lies before the newest snapshot, but `rebuild` and other consumers of
/// the log read that too.
async fn decode_all(
    log: &dyn Log,
    offsets: Range<u64>,
    log_id: u32,
) -> Result<RecordCounts, ProjectorError> {
    let mut scan = Scan::new(log, offsets.clone()).await?;
    let mut assembler = Assembler::default();
    let mut progress = Progress::new("reading", offsets.end);

    let mut snapshots = 0;
    let mut strays = 0;
    while let Some(batch) = scan.next_batch().await? {
        for record in batch {
            match assembler.follow(&record, log_id)? {
                Decoded::Stray => strays += 1,
                Decoded::Event(Event::Snapshot(manifest)) => {
                    let is_complete = manifest.first_needed_offset() >= offsets.start;
                    if is_complete {
                        snapshots += 1;
                    }
                }
                _ => {}
            }
        }
        progress.set(scan.offset(), offsets.end);
    }
    Ok(RecordCounts {
        offsets,
        snapshots,
        strays,
    })
}

/// Counts the orders in each state, both those in memory and those in the archive.
fn count_orders(projection: &Projection) -> Result<BTreeMap<State, usize>> {
    let view = projection.view();
    let mut counts = BTreeMap::new();
    for state in State::ALL {
        counts.insert(state, view.count(state));
    }

    let mut last_hash = None;
    loop {
        let page = projection.archived_after(&view, last_hash, ARCHIVE_PAGE_SIZE)?;
        if page.is_empty() {
            return Ok(counts);
        }
        for archived in page {
            let is_counted_already = view.get(&archived.hash).is_some();
            if !is_counted_already {
                *counts.entry(archived.standing.state).or_default() += 1;
            }
            last_hash = Some(archived.hash);
        }
    }
}
