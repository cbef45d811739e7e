//! Watches for the ways in which a log can lose events, and measures its size, snapshots and backups.

use std::time::Duration;

use anyhow::{Context, Result};
use metrics::{describe_gauge, gauge};
use sra_events::{
    Journal,
    log::{LogError, Risk, offsets_of},
};
use sra_projector::Projection;
use tokio::time::sleep;

const CHECK_START_EVERY: Duration = Duration::from_secs(1);
const MEASURE_EVERY: Duration = Duration::from_secs(5);
const AUDIT_EVERY: Duration = Duration::from_secs(10);
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(10);

/// Ends when records are gone that no snapshot stands for.
pub(super) async fn run(journal: Journal, projection: Projection) -> Result<()> {
    describe_gauge!(
        "sra_log_start_offset",
        "The offset of the log's first record."
    );
    describe_gauge!(
        "sra_log_snapshot_offset",
        "The offset that the newest snapshot has the state at."
    );
    describe_gauge!(
        "sra_log_risk",
        "1 while the log could lose events in this way."
    );
    tokio::select! {
        outcome = check_start(&journal, &projection) => outcome.with_context(|| format!("network {}", journal.genesis().network_id)),
        () = audit(&journal) => Ok(()),
        () = measure(&journal, &projection) => Ok(()),
    }
}

async fn measure(journal: &Journal, projection: &Projection) {
    describe_gauge!("sra_log_records", "How many records the log holds.");
    describe_gauge!(
        "sra_log_bytes",
        "The size of the embedded log on disk. It is 0 on Kafka."
    );
    describe_gauge!(
        "sra_log_snapshot_timestamp_seconds",
        "When the newest snapshot was written, or 0 if there is none."
    );
    describe_gauge!(
        "sra_log_backup_timestamp_seconds",
        "When `log copy` last finished a backup, or 0 if it never has."
    );
    let log = journal.log();
    let labels = [("network", journal.genesis().network_id.to_string())];
    let records = gauge!("sra_log_records", &labels);
    let bytes = gauge!("sra_log_bytes", &labels);
    let snapshot_time = gauge!("sra_log_snapshot_timestamp_seconds", &labels);
    let backup_time = gauge!("sra_log_backup_timestamp_seconds", &labels);
    loop {
        let newest_snapshot = projection.view().seals().last().copied();
        snapshot_time.set(newest_snapshot.map_or(0, |seal| seal.created_at_ms / 1000) as f64);
        if let Ok(offsets) = offsets_of(&**log).await {
            records.set(offsets.end.saturating_sub(offsets.start) as f64);
        }
        if let Ok(Some(size)) = log.size_in_bytes().await {
            bytes.set(size as f64);
        }
        if let Ok(Some(finished_at)) = log.last_backup().await {
            backup_time.set(finished_at as f64);
        }
        sleep(MEASURE_EVERY).await;
    }
}

async fn check_start(journal: &Journal, projection: &Projection) -> Result<(), LogError> {
    let log = journal.log();
    let labels = [("network", journal.genesis().network_id.to_string())];
    let start_offset = gauge!("sra_log_start_offset", &labels);
    let snapshot_offset = gauge!("sra_log_snapshot_offset", &labels);
    loop {
        let newest = projection.view().seals().last().copied();
        snapshot_offset.set(newest.map_or(0, |seal| seal.next_offset) as f64);
        if let Ok(start) = log.start_offset().await {
            start_offset.set(start as f64);
            // The seal comes before the drop, so it lies before the end that is asked for after the start.
            if start > newest.map_or(0, |seal| seal.needs_from())
                && let Ok(end) = log.end_offset().await
                && let Some(view) = projection
                    .wait_for_offset(end.saturating_sub(1), PROJECTION_TIMEOUT)
                    .await
                && view
                    .seals()
                    .last()
                    .is_none_or(|seal| seal.needs_from() < start)
            {
                return Err(LogError::lost_before(start));
            }
        }
        sleep(CHECK_START_EVERY).await;
    }
}

async fn audit(journal: &Journal) {
    let network = journal.genesis().network_id;
    let mut known = Vec::new();
    let gauges = Risk::KINDS.map(|kind| {
        (
            kind,
            gauge!("sra_log_risk", "network" => network.to_string(), "kind" => kind),
        )
    });
    loop {
        if let Ok(risks) = journal.log().risks().await {
            for Risk { kind, advice } in risks.iter().filter(|risk| !known.contains(*risk)) {
                tracing::warn!(network, kind, "the log is at risk: {advice}");
            }
            gauges.iter().for_each(|(kind, gauge)| {
                gauge.set(u8::from(risks.iter().any(|risk| risk.kind == *kind)))
            });
            known = risks;
        }
        sleep(AUDIT_EVERY).await;
    }
}
