//! Tries a log: reads every record, and loads it as a new replica would.

use std::{collections::BTreeMap, fmt, ops::Range, sync::Arc};

use anyhow::{Result, bail};
use sra_events::{
    Assembler, Decoded, Event, Journal, find_genesis,
    log::{Log, LogError, Scan, offsets_of},
};
use sra_projector::{DroppedEvents, Projection, Projector, ProjectorError, SyncToken};
use sra_protocol::State;

use crate::{
    commands::{progress::Progress, rebuild::reach},
    config::Config,
};

/// A compaction can drop the records that are being read. The reading then starts again, this many times in all.
pub(super) const ATTEMPTS: usize = 5;
const FINISHED_AT_ONCE: usize = 10_000;

/// What a new replica makes of a log.
pub(super) enum Verdict {
    Empty,
    /// It cannot start, for this reason.
    Fails(String),
    Loads(Contents),
}

/// What a log that loads holds.
pub(super) struct Contents {
    records: Records,
    /// The finished orders that have left memory are included.
    orders: BTreeMap<State, usize>,
    pub live_orders: usize,
    block_number: Option<u64>,
    token: SyncToken,
    dropped: DroppedEvents,
}

struct Records {
    offsets: Range<u64>,
    snapshots: usize,
    strays: usize,
}

impl Verdict {
    /// Returns the contents, or an error which says that no relayer can start from `what`.
    pub fn require(self, what: &str) -> Result<Contents> {
        match self {
            Self::Loads(contents) => Ok(contents),
            Self::Empty => bail!("{what} is empty"),
            Self::Fails(reason) => bail!("no relayer can start from {what}: {reason}"),
        }
    }
}

impl Contents {
    /// Whether the fold keeps every order. Dropped blocks do no lasting harm, since a watcher reads them again.
    pub fn is_sound(&self) -> bool {
        self.dropped.orders == 0
    }

    pub fn record_count(&self) -> u64 {
        self.records.offsets.end - self.records.offsets.start
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Records {
            offsets,
            snapshots,
            strays,
        } = &self.records;
        let last_offset = offsets.end - 1;
        writeln!(
            out,
            "  log      offsets {} to {last_offset}, {snapshots} snapshots, {strays} records that are not ours",
            offsets.start
        )?;
        let block = self
            .block_number
            .map_or("no block yet".into(), |number| format!("block {number}"));
        writeln!(out, "  state    {block}, sync token {}", self.token)?;
        let by_state = Vec::from_iter(
            self.orders
                .iter()
                .map(|(state, count)| format!("{count} {}", state.name())),
        );
        writeln!(
            out,
            "  orders   {} live orders; {}",
            self.live_orders,
            by_state.join(", ")
        )?;
        write!(
            out,
            "  dropped  {} orders, {} block events",
            self.dropped.orders, self.dropped.blocks
        )
    }
}

/// Changes nothing. An error means that the log could not be reached, and says nothing of its contents.
pub(super) async fn try_log(
    config: &Config,
    network_id: u64,
    log: Arc<dyn Log>,
) -> Result<Verdict> {
    let mut attempts_left = ATTEMPTS;
    loop {
        let offsets = offsets_of(&*log).await?;
        let error = match load(config, network_id, log.clone(), offsets.clone()).await {
            Ok(verdict) => return Ok(verdict),
            Err(error) => error,
        };
        attempts_left -= 1;
        let was_compacted = log.start_offset().await? > offsets.start;
        match error {
            _ if was_compacted && attempts_left > 0 => {}
            _ if was_compacted => {
                bail!("the log is compacted faster than it can be read: raise log.keep_s")
            }
            ProjectorError::Log(error @ LogError::Unavailable(_)) => return Err(error.into()),
            error => return Ok(Verdict::Fails(error.to_string())),
        }
    }
}

async fn load(
    config: &Config,
    network_id: u64,
    log: Arc<dyn Log>,
    offsets: Range<u64>,
) -> Result<Verdict, ProjectorError> {
    let Some(genesis) = find_genesis(&*log).await? else {
        return Ok(Verdict::Empty);
    };
    let end = offsets.end;
    let records = read_all(&*log, offsets, genesis.log_id).await?;
    let journal = Journal::open(log, network_id).await?;
    let projector = Projector::in_memory(journal)
        .await?
        .with_retention(config.finished_order_retention_s);
    let projection = projector.projection();
    projector.run(reach(&projection, end, "folding")).await?;

    let view = projection.view();
    if view.next_offset() < end || view.is_loading_past() {
        return Err(LogError::Unavailable(format!(
            "it stopped answering at offset {}",
            view.next_offset()
        ))
        .into());
    }
    Ok(Verdict::Loads(Contents {
        records,
        orders: count_orders(&projection).map_err(|error| LogError::Unusable(error.to_string()))?,
        live_orders: view.live_count(),
        block_number: view.tip().map(|tip| tip.number),
        token: view.token(),
        dropped: projection.dropped_events(),
    }))
}

/// A new replica skips what lies before the newest snapshot, but `rebuild` and other consumers read it.
async fn read_all(
    log: &dyn Log,
    offsets: Range<u64>,
    log_id: u32,
) -> Result<Records, ProjectorError> {
    let mut records = Records {
        offsets: offsets.clone(),
        snapshots: 0,
        strays: 0,
    };
    let mut scan = Scan::new(log, offsets.clone()).await?;
    let mut assembler = Assembler::default();
    let mut progress = Progress::new("reading", offsets.end);
    while let Some(batch) = scan.next_batch().await? {
        for found in batch {
            match assembler.follow(&found, log_id)? {
                Decoded::Stray => records.strays += 1,
                Decoded::Event(Event::Snapshot(seal)) if seal.needs_from() >= offsets.start => {
                    records.snapshots += 1
                }
                _ => {}
            }
        }
        progress.set(scan.offset(), offsets.end);
    }
    Ok(records)
}

fn count_orders(projection: &Projection) -> Result<BTreeMap<State, usize>> {
    let view = projection.view();
    let mut counts = BTreeMap::from(State::ALL.map(|state| (state, view.count(state))));
    let mut after = None;
    loop {
        let page = projection.archived_after(&view, after, FINISHED_AT_ONCE)?;
        let Some(last) = page.last() else {
            return Ok(counts);
        };
        after = Some(last.hash);
        for entry in page.iter().filter(|entry| view.get(&entry.hash).is_none()) {
            *counts.entry(entry.standing.state).or_default() += 1;
        }
    }
}
