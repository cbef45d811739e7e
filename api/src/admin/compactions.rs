//! The compactions that operators have asked this process for.

use std::collections::VecDeque;

use parking_lot::Mutex;
use serde::Serialize;
use sra_projector::snapshot::{self, SnapshotError};

use crate::{ApiError, Network};

const KEPT_JOBS: usize = 16;

#[derive(Clone, Serialize)]
#[serde(
    tag = "state",
    rename_all = "SCREAMING_SNAKE_CASE",
    rename_all_fields = "camelCase"
)]
enum Progress {
    Running,
    Done {
        snapshot_offset: u64,
        start_offset: u64,
        dropped_records: u64,
    },
    Failed {
        reason: String,
    },
}

#[derive(Clone, Serialize)]
pub(crate) struct Job {
    pub id: u32,
    #[serde(flatten)]
    progress: Progress,
}

#[derive(Default)]
pub(crate) struct Compactions {
    /// Oldest first.
    jobs: Mutex<VecDeque<Job>>,
    one_at_a_time: tokio::sync::Mutex<()>,
}

impl Compactions {
    /// With no `id`, the latest.
    pub fn find(&self, id: Option<u32>) -> Option<Job> {
        self.jobs
            .lock()
            .iter()
            .rfind(|job| id.is_none_or(|id| id == job.id))
            .cloned()
    }

    pub fn add(&self) -> Result<Job, ApiError> {
        let mut jobs = self.jobs.lock();
        if jobs.len() == KEPT_JOBS && matches!(jobs[0].progress, Progress::Running) {
            return Err(ApiError::unavailable("too many compactions wait"));
        }
        let excess = (jobs.len() + 1).saturating_sub(KEPT_JOBS);
        jobs.drain(..excess);
        // At random, so that another replica or a restart does not answer for it.
        let job = Job {
            id: fastrand::u32(..),
            progress: Progress::Running,
        };
        jobs.push_back(job.clone());
        Ok(job)
    }

    pub async fn run(&self, id: u32, network: &Network) {
        let _turn = self.one_at_a_time.lock().await;
        let progress = compact(network).await.unwrap_or_else(|error| {
            tracing::error!(network = network.id, %error, "the compaction failed");
            Progress::Failed {
                reason: error.to_string(),
            }
        });
        if let Some(job) = self.jobs.lock().iter_mut().find(|job| job.id == id) {
            job.progress = progress;
        }
    }
}

async fn compact(network: &Network) -> Result<Progress, SnapshotError> {
    let log = network.journal.log();
    let start_before = log.start_offset().await?;
    let snapshot_offset = snapshot::compact(&network.journal, &network.projection)
        .await?
        .next_offset;
    let start_offset = log.start_offset().await?;
    tracing::info!(
        network = network.id,
        snapshot_offset,
        start_offset,
        "compacted the log"
    );
    Ok(Progress::Done {
        snapshot_offset,
        start_offset,
        dropped_records: start_offset.saturating_sub(start_before),
    })
}
