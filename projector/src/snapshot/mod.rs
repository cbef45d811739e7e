//! Writing snapshots into the log, finding them there, and dropping what lies before them.

pub(crate) mod archive_loader;
pub(crate) mod chunks;
pub(crate) mod contents;
mod writer;

pub use chunks::{find_seal, tip_of};
use sra_events::{Journal, log::LogError, snapshot::SnapshotManifest};
pub use writer::write;

use crate::{query::projection::Projection, store::StoreError};

#[derive(Debug, Clone, thiserror::Error)]
pub enum SnapshotError {
    #[error(transparent)]
    Log(#[from] LogError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("a snapshot can be written once the watcher runs this release")]
    OldRules,
    #[error("the projection has not reached the end of the log")]
    ProjectionBehind,
    #[error("piece {0} of the snapshot reads back differently, so it is not sealed")]
    Differs(u64),
}

/// Writes a snapshot, and drops the records that it does not need.
pub async fn compact(
    journal: &Journal,
    projection: &Projection,
) -> Result<SnapshotManifest, SnapshotError> {
    let log = journal.log();
    let asked_at = journal.log().end_offset().await?;
    let seal = match write(journal, projection).await {
        Ok(seal) => seal,
        // Another compaction began later, finished sooner, and has dropped this one's pieces.
        Err(_) if log.start_offset().await? > asked_at => {
            return Ok(find_seal(&**log)
                .await?
                .ok_or(LogError::lost_before(asked_at))?);
        }
        Err(error) => return Err(error),
    };
    log.drop_before(seal.needs_from()).await?;
    Ok(seal)
}
