//! Writes snapshots when they are due, and drops what `keep_s` lets go.

use std::time::Duration;

use anyhow::Result;
use metrics::{counter, describe_counter};
use sra_api::Network;
use sra_events::snapshot::Seal;
use sra_projector::{
    View,
    snapshot::{self, SnapshotError},
    unix_now_ms,
};
use sra_protocol::Rules;
use tokio::time::{Instant, sleep};

const LOOK_EVERY_MS: std::ops::Range<u64> = 500..1_500;
const RETRY_AFTER: Duration = Duration::from_secs(30);
/// Fewer records are folded in well under a second.
const LEAST_RECORDS_BETWEEN: u64 = 20_000;
/// So snapshots take a fifth of the time at most.
const REST_FACTOR: u32 = 4;

pub(super) async fn run(network: Network, keep_s: u64) -> Result<()> {
    describe_counter!("sra_log_compaction_errors_total", "Unattended snapshots and compactions that failed.");
    let errors = counter!("sra_log_compaction_errors_total", "network" => network.id.to_string());
    let mut rests_until = Instant::now();
    loop {
        let piece_before = network.projection.last_piece_offset();
        // At random, so that of two watchers one is first, and the other sees it at work.
        sleep(Duration::from_millis(fastrand::u64(LOOK_EVERY_MS))).await;
        let (started, is_another_at_work) = (Instant::now(), network.projection.last_piece_offset() != piece_before);
        let outcome = tidy(&network, keep_s, started >= rests_until && !is_another_at_work).await;
        rests_until = rests_until.max(Instant::now() + REST_FACTOR * started.elapsed());
        if let Err(error) = outcome {
            tracing::warn!(network = network.id, %error, "cannot write a snapshot or compact the log");
            errors.increment(1);
            sleep(RETRY_AFTER).await;
        }
    }
}

async fn tidy(network: &Network, keep_s: u64, may_write: bool) -> Result<(), SnapshotError> {
    let (Network { journal, projection, .. }, view) = (network, network.projection.view());
    let is_level = {
        let health = network.health.read();
        health.has_caught_up && health.problem.is_none()
    };
    if !is_level || view.is_loading_past() || view.rules() == Rules::Inferred {
        return Ok(());
    }
    let is_old = |seal: &&Seal| keep_s > 0 && unix_now_ms().saturating_sub(seal.created_at_ms) / 1000 >= keep_s;
    if let Some(seal) = view.seals().iter().rfind(is_old)
        && journal.log().start_offset().await? < seal.needs_from()
    {
        journal.log().drop_before(seal.needs_from()).await?;
    }
    let is_due_by_time =
        keep_s > 0 && view.seals().last().is_none_or(|seal| is_old(&seal)) && records_since_snapshot(&view) > 0;
    let is_due = is_due_by_time || is_worth_a_snapshot(&view);
    drop(view);
    if is_due && may_write {
        let offset = snapshot::write(journal, projection).await?.next_offset;
        tracing::info!(network = network.id, offset, "wrote a snapshot");
    }
    Ok(())
}

/// About how many: a snapshot's own pieces do not count.
fn records_since_snapshot(view: &View) -> u64 {
    view.next_offset().saturating_sub(view.seals().last().map_or(0, |seal| seal.id + seal.piece_count + 2))
}

/// When it would halve a new replica's work, and take no more room than the records since the last one.
fn is_worth_a_snapshot(view: &View) -> bool {
    let (held, past) = (view.sizes().0 as u64, view.seals().last().map_or(0, |seal| seal.past_items));
    records_since_snapshot(view) >= LEAST_RECORDS_BETWEEN.max(2 * held).max(held + past)
}
