//! Runs the compactions that operators ask this process for, and remembers how the latest went.
//!
//! A *compaction* writes a snapshot of the book, and then drops the records of the event log that
//! the snapshot covers.

use std::collections::VecDeque;

use parking_lot::Mutex;
use sra_projector::snapshot::{self, SnapshotError};

use crate::{
    error::{ApiError, RequestError},
    network::Network,
};

const MAX_REMEMBERED_JOBS: usize = 16;

/// One compaction that an operator has asked for.
#[derive(Clone)]
pub(crate) struct CompactionJob {
    /// The id by which a client asks how the compaction went.
    pub id: u32,
    /// How far the compaction has got.
    pub progress: CompactionProgress,
}

/// How far a compaction has got.
#[derive(Clone)]
pub(crate) enum CompactionProgress {
    /// The compaction runs, or waits for an earlier one.
    Running,
    /// The snapshot is written, and the event log has dropped what it could.
    Done {
        /// The offset of the first record that the snapshot does not cover.
        snapshot_offset: u64,
        /// The offset at which the event log starts now.
        start_offset: u64,
        /// How many records the event log has dropped.
        dropped_records: u64,
    },
    /// The compaction has ended with an error.
    Failed {
        /// The text of the error.
        reason: String,
    },
}

/// The latest compactions of this process, for all networks.
#[derive(Default)]
pub(crate) struct Compactions {
    /// The oldest job is at the front.
    jobs: Mutex<VecDeque<CompactionJob>>,
    one_at_a_time: tokio::sync::Mutex<()>,
}

impl Compactions {
    /// Returns the job with this `id`, or the latest job if there is no `id`.
    pub fn find(&self, id: Option<u32>) -> Option<CompactionJob> {
        let jobs = self.jobs.lock();
        match id {
            Some(id) => jobs.iter().rfind(|job| job.id == id).cloned(),
            None => jobs.back().cloned(),
        }
    }

    /// Adds a job, which the caller must then [`run`](Self::run).
    ///
    /// If the list is full, its oldest job is forgotten. If that job is still running, no job is
    /// added and the request gets a 503.
    pub fn add(&self) -> Result<CompactionJob, ApiError> {
        let mut jobs = self.jobs.lock();
        if jobs.len() == MAX_REMEMBERED_JOBS {
            if matches!(jobs[0].progress, CompactionProgress::Running) {
                return Err(RequestError::TooManyCompactions.into());
            }
            jobs.pop_front();
        }

        let job = CompactionJob {
            // The id is random, so that another replica, or this one after a restart, does not
            // mistake it for one of its own jobs.
            id: fastrand::u32(..),
            progress: CompactionProgress::Running,
        };
        jobs.push_back(job.clone());
        Ok(job)
    }

    /// Compacts the network's event log once no other compaction runs, and records the result under
    /// `id`.
    pub async fn run(&self, id: u32, network: &Network) {
        let _turn = self.one_at_a_time.lock().await;
        let progress = match compact(network).await {
            Ok(done) => done,
            Err(error) => {
                tracing::error!(network = network.id, %error, "the compaction failed");
                CompactionProgress::Failed {
                    reason: error.to_string(),
                }
            }
        };

        let mut jobs = self.jobs.lock();
        if let Some(job) = jobs.iter_mut().find(|job| job.id == id) {
            job.progress = progress;
        }
    }
}

async fn compact(network: &Network) -> Result<CompactionProgress, SnapshotError> {
    let log = network.journal.log();
    let previous_start_offset = log.start_offset().await?;

    let snapshot = snapshot::compact(&network.journal, &network.projection).await?;
    let snapshot_offset = snapshot.next_offset;
    let start_offset = log.start_offset().await?;
    tracing::info!(
        network = network.id,
        snapshot_offset,
        start_offset,
        "compacted the log"
    );

    Ok(CompactionProgress::Done {
        snapshot_offset,
        start_offset,
        dropped_records: start_offset.saturating_sub(previous_start_offset),
    })
}
