//! Watches for the ways in which a log can lose events.

use std::time::Duration;

use anyhow::{Context, Result};
use metrics::{describe_gauge, gauge};
use sra_events::{
    Journal,
    log::{LogError, Risk},
};
use sra_projector::Projection;
use tokio::time::sleep;

const CHECK_START_EVERY: Duration = Duration::from_secs(1);
const AUDIT_EVERY: Duration = Duration::from_secs(10);
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(10);

/// Ends when records are gone that no snapshot stands for.
pub(super) async fn run(journal: Journal, projection: Projection) -> Result<()> {
    describe_gauge!("sra_log_start_offset", "The offset of the log's first record.");
    describe_gauge!("sra_log_snapshot_offset", "The offset that the newest snapshot has the state at.");
    describe_gauge!("sra_log_risk", "1 while the log could lose events in this way.");
    tokio::select! {
        outcome = check_start(&journal, &projection) => outcome.with_context(|| format!("network {}", journal.genesis().network_id)),
        () = audit(&journal) => Ok(()),
    }
}

async fn check_start(journal: &Journal, projection: &Projection) -> Result<(), LogError> {
    let (log, labels) = (journal.log(), [("network", journal.genesis().network_id.to_string())]);
    let (start_offset, snapshot_offset) =
        (gauge!("sra_log_start_offset", &labels), gauge!("sra_log_snapshot_offset", &labels));
    loop {
        let newest = projection.view().seals().last().copied();
        snapshot_offset.set(newest.map_or(0, |seal| seal.next_offset) as f64);
        if let Ok(start) = log.start_offset().await {
            start_offset.set(start as f64);
            // The seal comes before the drop, so it lies before the end that is asked for after the start.
            if start > newest.map_or(0, |seal| seal.needs_from())
                && let Ok(end) = log.end_offset().await
                && let Some(view) = projection.wait_for_offset(end.saturating_sub(1), PROJECTION_TIMEOUT).await
                && view.seals().last().is_none_or(|seal| seal.needs_from() < start)
            {
                return Err(LogError::lost_before(start));
            }
        }
        sleep(CHECK_START_EVERY).await;
    }
}

async fn audit(journal: &Journal) {
    let (network, mut known) = (journal.genesis().network_id, Vec::new());
    let gauges =
        Risk::KINDS.map(|kind| (kind, gauge!("sra_log_risk", "network" => network.to_string(), "kind" => kind)));
    loop {
        if let Ok(risks) = journal.log().risks().await {
            for Risk { kind, advice } in risks.iter().filter(|risk| !known.contains(*risk)) {
                tracing::warn!(network, kind, "the log is at risk: {advice}");
            }
            gauges.iter().for_each(|(kind, gauge)| gauge.set(u8::from(risks.iter().any(|risk| risk.kind == *kind))));
            known = risks;
        }
        sleep(AUDIT_EVERY).await;
    }
}
