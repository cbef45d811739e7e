//! Folds a log up to a given offset, for a command that needs the state once and then ends.
//!
//! To *fold* the event log is to apply its events in order. The resulting state is the
//! *projection*.

use std::time::Duration;

use sra_projector::{Projection, Projector, ProjectorError};

use crate::output::Progress;

/// The fold is given up if it makes no progress for this long.
const MAX_STALL: Duration = Duration::from_secs(60);

/// Loading a snapshot shows no progress until it is done, so it gets this much time.
const MAX_SNAPSHOT_LOAD: Duration = Duration::from_secs(3_600);

/// Runs `projector` until it has folded the records before `end_offset`, and shows its progress.
///
/// It also returns if the fold stalls, so the caller should check how far the projection has come.
pub async fn fold_until(
    projector: Projector,
    end_offset: u64,
    progress_label: &'static str,
) -> Result<Projection, ProjectorError> {
    let projection = projector.projection();
    let stop = wait_for_fold(&projection, end_offset, progress_label);
    projector.run(stop).await?;
    Ok(projection)
}

async fn wait_for_fold(projection: &Projection, end_offset: u64, progress_label: &'static str) {
    let mut progress = Progress::new(progress_label, end_offset);

    let mut next_offset = projection.view().next_offset();
    while next_offset < end_offset {
        let may_be_loading_snapshot = next_offset == 0;
        let timeout = if may_be_loading_snapshot {
            MAX_SNAPSHOT_LOAD
        } else {
            MAX_STALL
        };
        let Some(view) = projection.wait_for_offset(next_offset, timeout).await else {
            break;
        };
        next_offset = view.next_offset();
        progress.set(next_offset, end_offset);
    }

    // A large snapshot's finished orders and changes are loaded after its live book.
    projection
        .wait_until(MAX_SNAPSHOT_LOAD, |view| !view.is_loading_archive())
        .await;
}
