//! Watches a network's event log: notices lost records, warns of risks, and measures its size.
//!
//! Compaction drops old records only after a snapshot *covers* them, which means that it holds the
//! state that they led to. Records that are gone and not covered are lost, and no new replica could
//! start. A *risk* is a way in which the log could lose records, such as a Kafka topic with too few
//! replicas.

use std::time::Duration;

use anyhow::{Context, Result};
use metrics::{describe_gauge, gauge};
use sra_events::{
    Journal,
    log::{Log, LogError, Risk, offsets_of},
    snapshot::SnapshotManifest,
};
use sra_projector::Projection;
use tokio::time::sleep;

const LOSS_CHECK_INTERVAL: Duration = Duration::from_secs(1);
const MEASURE_INTERVAL: Duration = Duration::from_secs(5);
const RISK_CHECK_INTERVAL: Duration = Duration::from_secs(10);
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(10);

/// Watches the event log that `journal` writes to. It ends, with an error, only if records are gone
/// that are not covered by a snapshot.
pub async fn run(journal: Journal, projection: Projection) -> Result<()> {
    describe_metrics();
    let network_id = journal.genesis().network_id;
    let monitor = LogMonitor {
        network_id,
        log: journal.log().as_ref(),
        projection: &projection,
    };

    // The loops run side by side. Only the first can end.
    tokio::select! {
        result = monitor.watch_for_lost_records() => {
            result.with_context(|| format!("network {network_id}"))
        }
        () = monitor.watch_risks() => Ok(()),
        () = monitor.measure() => Ok(()),
    }
}

fn describe_metrics() {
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
}

/// The three loops that watch one network's event log, and what they share.
///
/// If the log does not answer, a loop skips that turn without an error. The health monitor reports
/// the outage.
struct LogMonitor<'a> {
    network_id: u64,
    log: &'a dyn Log,
    projection: &'a Projection,
}

impl LogMonitor<'_> {
    fn newest_snapshot(&self) -> Option<SnapshotManifest> {
        self.projection.view().snapshot_manifests().last().copied()
    }

    /// Keeps the gauges of the log's offsets, and fails once records are confirmed to be lost.
    async fn watch_for_lost_records(&self) -> Result<(), LogError> {
        let labels = [("network", self.network_id.to_string())];
        let start_gauge = gauge!("sra_log_start_offset", &labels);
        let snapshot_gauge = gauge!("sra_log_snapshot_offset", &labels);
        loop {
            let snapshot = self.newest_snapshot();
            // The snapshot holds the state after all the records below its `next_offset`.
            let snapshot_offset = snapshot.map_or(0, |manifest| manifest.next_offset);
            snapshot_gauge.set(snapshot_offset as f64);

            if let Ok(start_offset) = self.log.start_offset().await {
                start_gauge.set(start_offset as f64);

                let seems_to_lack_records = lacks_needed_records(start_offset, snapshot.as_ref());
                if seems_to_lack_records && self.confirm_loss_before(start_offset).await {
                    return Err(LogError::lost_before(start_offset));
                }
            }
            sleep(LOSS_CHECK_INTERVAL).await;
        }
    }

    /// Returns whether it is certain that no snapshot covers the records before `start_offset`.
    ///
    /// The projector may just not have seen the covering snapshot yet. A snapshot is complete
    /// before any record is dropped for it, so it would lie before the log's present end. This
    /// function therefore waits for the projector to reach that end, and looks again. If it cannot,
    /// it returns `false`, and the next turn tries again.
    async fn confirm_loss_before(&self, start_offset: u64) -> bool {
        let Ok(end_offset) = self.log.end_offset().await else {
            return false;
        };
        let last_offset = end_offset.saturating_sub(1);
        let caught_up_view = self
            .projection
            .wait_for_offset(last_offset, PROJECTION_TIMEOUT)
            .await;
        let Some(view) = caught_up_view else {
            return false;
        };
        lacks_needed_records(start_offset, view.snapshot_manifests().last())
    }

    /// Keeps a gauge for each kind of risk, and logs a warning when a risk first appears.
    async fn watch_risks(&self) {
        let network = self.network_id;
        let gauge_of_kind = |kind: &'static str| {
            let labels = [("network", network.to_string()), ("kind", kind.to_owned())];
            gauge!("sra_log_risk", &labels)
        };
        let gauges = Risk::KINDS.map(gauge_of_kind);

        let mut known_risks = Vec::new();
        loop {
            if let Ok(risks) = self.log.risks().await {
                for risk in &risks {
                    if !known_risks.contains(risk) {
                        let Risk { kind, advice } = risk;
                        tracing::warn!(network, kind, "the log is at risk: {advice}");
                    }
                }
                for (kind, gauge) in Risk::KINDS.into_iter().zip(&gauges) {
                    let is_present = risks.iter().any(|risk| risk.kind == kind);
                    gauge.set(u8::from(is_present));
                }
                known_risks = risks;
            }
            sleep(RISK_CHECK_INTERVAL).await;
        }
    }

    /// Keeps the gauges of the log's size, and of the times of its last snapshot and backup.
    async fn measure(&self) {
        let labels = [("network", self.network_id.to_string())];
        let records_gauge = gauge!("sra_log_records", &labels);
        let bytes_gauge = gauge!("sra_log_bytes", &labels);
        let snapshot_time_gauge = gauge!("sra_log_snapshot_timestamp_seconds", &labels);
        let backup_time_gauge = gauge!("sra_log_backup_timestamp_seconds", &labels);
        loop {
            let snapshot = self.newest_snapshot();
            let snapshot_time = snapshot.map_or(0, |manifest| manifest.created_at_ms / 1000);
            snapshot_time_gauge.set(snapshot_time as f64);

            if let Ok(offsets) = offsets_of(self.log).await {
                records_gauge.set(offsets.end.saturating_sub(offsets.start) as f64);
            }
            if let Ok(Some(bytes)) = self.log.size_in_bytes().await {
                bytes_gauge.set(bytes as f64);
            }
            if let Ok(Some(finished_at)) = self.log.last_backup().await {
                backup_time_gauge.set(finished_at as f64);
            }
            sleep(MEASURE_INTERVAL).await;
        }
    }
}

/// Returns whether a log that starts at `start_offset` lacks records that a new replica needs.
///
/// Without a snapshot, a replica needs every record from offset 0. With one, it needs those from
/// [`SnapshotManifest::first_needed_offset`] on, which include the snapshot's own records.
fn lacks_needed_records(start_offset: u64, newest_snapshot: Option<&SnapshotManifest>) -> bool {
    let first_needed_offset = newest_snapshot.map_or(0, SnapshotManifest::first_needed_offset);
    start_offset > first_needed_offset
}
