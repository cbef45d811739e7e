//! Writes snapshots when they are due, and drops the records that are older than `log.keep_s`.
//!
//! A snapshot is the whole state, written into the event log. It *covers* the records before it: a
//! new replica loads it instead of applying them, so compaction may drop them.

use std::{ops::Range, time::Duration};

use anyhow::Result;
use metrics::{Counter, counter, describe_counter};
use sra_api::Network;
use sra_events::snapshot::SnapshotManifest;
use sra_projector::{
    View,
    snapshot::{self, SnapshotError},
};
use sra_protocol::Rules;
use tokio::time::{Instant, sleep};

use super::snapshot_ages::SnapshotAges;

/// The pause between two checks has random jitter. So if two processes find a snapshot due, one
/// starts first, and the other sees its chunks and does not write a second one.
const CHECK_INTERVAL_MS: Range<u64> = 500..1_500;

const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(30);

/// Fewer records than this are folded in well under a second, and are not worth a snapshot.
const MIN_RECORDS_BETWEEN_SNAPSHOTS: u64 = 20_000;

/// After a snapshot, the next waits this many times as long as it took. So snapshots take a fifth
/// of the time at most.
const REST_FACTOR: u32 = 4;

/// Looks after one network's log for ever. If `keep_s` is 0, it drops no records.
pub async fn run(network: Network, keep_s: u64) -> Result<()> {
    let projection = network.projection.clone();
    let mut compactor = Compactor::new(network, keep_s);
    let mut rest_until = Instant::now();
    loop {
        // A snapshot chunk that reaches the log during the pause is from another process.
        let last_chunk_before = projection.last_chunk_offset();
        sleep(Duration::from_millis(fastrand::u64(CHECK_INTERVAL_MS))).await;
        let is_another_writing = projection.last_chunk_offset() != last_chunk_before;

        let started = Instant::now();
        let may_write_snapshot = started >= rest_until && !is_another_writing;
        let result = compactor.check(may_write_snapshot).await;
        rest_until = rest_until.max(Instant::now() + REST_FACTOR * started.elapsed());

        if let Err(error) = result {
            let network = compactor.network.id;
            tracing::warn!(network, %error, "cannot write a snapshot or compact the log");
            compactor.errors.increment(1);
            sleep(PAUSE_AFTER_ERROR).await;
        }
    }
}

struct Compactor {
    network: Network,
    keep_s: u64,
    ages: SnapshotAges,
    errors: Counter,
}

impl Compactor {
    fn new(network: Network, keep_s: u64) -> Self {
        describe_counter!(
            "sra_log_compaction_errors_total",
            "Unattended snapshots and compactions that failed."
        );
        let labels = [("network", network.id.to_string())];
        Self {
            errors: counter!("sra_log_compaction_errors_total", &labels),
            network,
            keep_s,
            ages: SnapshotAges::default(),
        }
    }

    /// Drops the records that are old enough, and writes a snapshot if one is due.
    async fn check(&mut self, may_write_snapshot: bool) -> Result<(), SnapshotError> {
        let view = self.network.projection.view();
        if !self.may_compact(&view) {
            return Ok(());
        }

        let mut is_snapshot_due = is_snapshot_worthwhile(&view);
        if self.keep_s > 0 {
            self.drop_old_records(&view).await?;
            is_snapshot_due |= self.needs_snapshot_to_drop_more(&view);
        }
        // A snapshot takes long, and holding this view would keep its version of the state in
        // memory all that time.
        drop(view);

        if is_snapshot_due && may_write_snapshot {
            let network = &self.network;
            let manifest = snapshot::write(&network.journal, &network.projection).await?;
            let offset = manifest.next_offset;
            tracing::info!(network = network.id, offset, "wrote a snapshot");
        }
        Ok(())
    }

    /// Returns whether the state is current and complete, and the log may hold snapshots.
    fn may_compact(&self, view: &View) -> bool {
        let health = self.network.health.read();
        let is_healthy = health.has_caught_up && health.problem.is_none();
        // While the log is under the oldest rules, a release that cannot read snapshots may still
        // be running, so none is written.
        let allows_snapshots = view.rules() != Rules::Inferred;
        is_healthy && allows_snapshots && !view.is_loading_archive()
    }

    /// Drops the records before the newest snapshot that is `keep_s` old.
    async fn drop_old_records(&mut self, view: &View) -> Result<(), SnapshotError> {
        let log = self.network.journal.log().as_ref();

        let future_dated = self.ages.update(log, view).await?;
        for manifest in future_dated {
            tracing::warn!(
                network = self.network.id,
                offset = manifest.next_offset,
                "a snapshot is dated in the future: its writer's clock or this one is wrong"
            );
            self.errors.increment(1);
        }

        let mut manifests = view.snapshot_manifests().iter();
        let Some(newest_old) = manifests.rfind(|manifest| self.is_old(manifest, view)) else {
            return Ok(());
        };
        let first_needed_offset = newest_old.first_needed_offset();
        if log.start_offset().await? < first_needed_offset {
            log.drop_before(first_needed_offset).await?;
        }
        Ok(())
    }

    /// Returns whether a new snapshot is needed so that more records can be dropped later. That is
    /// so if some records are not covered by a snapshot, and no snapshot is younger than `keep_s`.
    fn needs_snapshot_to_drop_more(&self, view: &View) -> bool {
        let newest = view.snapshot_manifests().last();
        let has_recent_snapshot = newest.is_some_and(|manifest| !self.is_old(manifest, view));
        !has_recent_snapshot && records_since_snapshot(view) > 0
    }

    fn is_old(&self, manifest: &SnapshotManifest, view: &View) -> bool {
        self.ages.age_in_seconds(manifest, view) >= self.keep_s
    }
}

/// Returns about how many records the log has got since its newest snapshot began.
///
/// The snapshot's own records do not count.
fn records_since_snapshot(view: &View) -> u64 {
    let Some(manifest) = view.snapshot_manifests().last() else {
        return view.next_offset();
    };
    // A snapshot's id is the offset at which it begins. Besides its chunks, it has a copy of the
    // genesis and its manifest.
    let own_records = manifest.piece_count + 2;
    view.next_offset().saturating_sub(manifest.id + own_records)
}

/// Returns whether a snapshot would save new replicas enough work for the space that it takes.
fn is_snapshot_worthwhile(view: &View) -> bool {
    let new_records = records_since_snapshot(view);
    let orders_in_memory = view.order_count() as u64;
    let archived_items = view
        .snapshot_manifests()
        .last()
        .map_or(0, |manifest| manifest.past_items);

    let is_slow_to_fold = new_records >= MIN_RECORDS_BETWEEN_SNAPSHOTS;
    let halves_the_work = new_records >= 2 * orders_in_memory;
    let is_no_larger_than_records = new_records >= orders_in_memory + archived_items;
    is_slow_to_fold && halves_the_work && is_no_larger_than_records
}
