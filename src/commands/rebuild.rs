//! `rebuild`.

use std::{fs, time::Duration};

use anyhow::{Context, Result, ensure};
use sra_events::{Journal, log::LogError};
use sra_projector::{Projection, Projector, snapshot::find_seal};

use super::progress::{Progress, say};
use crate::{
    config::Config,
    logs::{self, Access},
};

const MAX_STALL: Duration = Duration::from_secs(60);
const MAX_LOADING_TIME: Duration = Duration::from_secs(3_600);

pub async fn rebuild(config: &Config, network_id: u64) -> Result<()> {
    let dir = config.store_dir(network_id);
    // sled holds a lock on this file.
    let is_in_use = fs::File::open(dir.join("db")).is_ok_and(|file| file.try_lock().is_err());
    ensure!(!is_in_use, "{} is in use: stop the relayer first", dir.display());
    // The store goes only once the log has proved to be there.
    let log = logs::open(config, network_id, Access::Read).await?;
    let end = log.end_offset().await?;
    ensure!(end > 0, "the log is empty");
    let journal = Journal::open(log, network_id).await?;
    let start = journal.log().start_offset().await?;
    if start > 0 && find_seal(&**journal.log()).await?.is_none() {
        return Err(LogError::lost_before(start).into());
    }
    if dir.exists() {
        fs::remove_dir_all(&dir).with_context(|| format!("cannot delete {}", dir.display()))?;
    }

    let projector = Projector::open(&dir, journal).await?.with_retention(config.finished_order_retention_s);
    let projection = projector.projection();
    projector.without_shortcut().run(reach(&projection, end, "rebuilding")).await?;
    let done = projection.view().next_offset();
    ensure!(done >= end, "the log stopped answering at offset {done}; `serve` will go on from there");
    let view = projection.view();
    projection.archived_after(&view, None, 0).context("the store was not written")?;
    Ok(say(format!("rebuilt from {done} records: {} live orders, sync token {}", view.live_count(), view.token()))?)
}

/// Waits until the projection has all up to `end`, or stands still.
pub(super) async fn reach(projection: &Projection, end: u64, what: &'static str) {
    let (mut progress, mut done) = (Progress::new(what, end), projection.view().next_offset());
    // Loading a snapshot shows no progress.
    let patience = |done| if done == 0 { MAX_LOADING_TIME } else { MAX_STALL };
    while done < end
        && let Some(view) = projection.wait_for_offset(done, patience(done)).await
    {
        done = view.next_offset();
        progress.set(done, end);
    }
    projection.wait_until(MAX_LOADING_TIME, |view| !view.is_loading_past()).await;
}
