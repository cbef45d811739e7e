//! Writes snapshots when they are due, and drops what `keep_s` lets go.

use std::time::Duration;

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

const LOOK_EVERY_MS: std::ops::Range<u64> = 500..1_500;
const RETRY_AFTER: Duration = Duration::from_secs(30);
/// Fewer records are folded in well under a second.
const LEAST_RECORDS_BETWEEN: u64 = 20_000;
/// So snapshots take a fifth of the time at most.
const REST_FACTOR: u32 = 4;

struct Housekeeper {
    network: Network,
    keep_s: u64,
    ages: SnapshotAges,
    errors: Counter,
}

pub(super) async fn run(network: Network, keep_s: u64) -> Result<()> {
    describe_counter!(
        "sra_log_compaction_errors_total",
        "Unattended snapshots and compactions that failed."
    );
    let errors = counter!("sra_log_compaction_errors_total", "network" => network.id.to_string());
    let projection = network.projection.clone();
    let mut housekeeper = Housekeeper {
        network,
        keep_s,
        ages: SnapshotAges::default(),
        errors,
    };
    let mut rests_until = Instant::now();
    loop {
        let piece_before = projection.last_piece_offset();
        // At random, so that of two watchers one is first, and the other sees it at work.
        sleep(Duration::from_millis(fastrand::u64(LOOK_EVERY_MS))).await;
        let started = Instant::now();
        let is_another_at_work = projection.last_piece_offset() != piece_before;
        let outcome = housekeeper
            .tidy(started >= rests_until && !is_another_at_work)
            .await;
        rests_until = rests_until.max(Instant::now() + REST_FACTOR * started.elapsed());
        if let Err(error) = outcome {
            tracing::warn!(network = housekeeper.network.id, %error, "cannot write a snapshot or compact the log");
            housekeeper.errors.increment(1);
            sleep(RETRY_AFTER).await;
        }
    }
}

impl Housekeeper {
    async fn tidy(&mut self, may_write: bool) -> Result<(), SnapshotError> {
        let view = self.network.projection.view();
        let is_level = {
            let health = self.network.health.read();
            health.has_caught_up && health.problem.is_none()
        };
        if !is_level || view.is_loading_past() || view.rules() == Rules::Inferred {
            return Ok(());
        }
        let mut is_due = is_worth_a_snapshot(&view);
        if self.keep_s > 0 {
            self.drop_old_records(&view).await?;
            let is_newest_old = view
                .seals()
                .last()
                .is_none_or(|seal| self.is_old(seal, &view));
            is_due |= is_newest_old && records_since_snapshot(&view) > 0;
        }
        drop(view);
        if is_due && may_write {
            let offset = snapshot::write(&self.network.journal, &self.network.projection)
                .await?
                .next_offset;
            tracing::info!(network = self.network.id, offset, "wrote a snapshot");
        }
        Ok(())
    }

    /// Drops the records before the newest snapshot that is `keep_s` old.
    async fn drop_old_records(&mut self, view: &View) -> Result<(), SnapshotError> {
        let log = &**self.network.journal.log();
        for seal in self.ages.update(log, view).await? {
            tracing::warn!(
                network = self.network.id,
                offset = seal.next_offset,
                "a snapshot is dated in the future: its writer's clock or this one is wrong"
            );
            self.errors.increment(1);
        }
        if let Some(seal) = view.seals().iter().rfind(|seal| self.is_old(seal, view))
            && log.start_offset().await? < seal.needs_from()
        {
            log.drop_before(seal.needs_from()).await?;
        }
        Ok(())
    }

    fn is_old(&self, seal: &SnapshotManifest, view: &View) -> bool {
        self.ages.of(seal, view) >= self.keep_s
    }
}

/// About how many: a snapshot's own pieces do not count.
fn records_since_snapshot(view: &View) -> u64 {
    view.next_offset().saturating_sub(
        view.seals()
            .last()
            .map_or(0, |seal| seal.id + seal.piece_count + 2),
    )
}

/// When it would halve a new replica's work, and take no more room than the records since the last one.
fn is_worth_a_snapshot(view: &View) -> bool {
    let held = view.sizes().0 as u64;
    let past = view.seals().last().map_or(0, |seal| seal.past_items);
    records_since_snapshot(view) >= LEAST_RECORDS_BETWEEN.max(2 * held).max(held + past)
}
