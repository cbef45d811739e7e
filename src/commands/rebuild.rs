//! `rebuild`.

use std::{fs, path::Path, time::Duration};

use anyhow::{Context, Result, ensure};
use sra_events::Journal;
use sra_projector::{Projection, Projector};

use super::progress::{Progress, say};
use crate::{
    config::Config,
    logs::{self, Access},
};

const MAX_STALL: Duration = Duration::from_secs(60);
const MAX_LOADING_TIME: Duration = Duration::from_secs(3_600);

pub async fn rebuild(config: &Config, network_id: u64) -> Result<()> {
    let dir = config.store_dir(network_id);
    ensure_stopped(&dir)?;
    let log = logs::open(config, network_id, Access::Read).await?;
    let end = log.end_offset().await?;
    ensure!(end > 0, "the log is empty");
    let journal = Journal::open(log, network_id).await?;

    // If the log is damaged, the old store is what can mend it. So that goes only once the log has been folded.
    let new = dir.with_extension("new");
    remove_store(&new)?;
    let report = fold_into(&new, config, journal, end)
        .await
        .inspect_err(|_| _ = remove_store(&new))?;
    ensure_stopped(&dir)?;
    remove_store(&dir)?;
    fs::rename(&new, &dir).with_context(|| format!("cannot rename {}", new.display()))?;
    Ok(say(report)?)
}

/// Refuses a store that a relayer has open.
pub(super) fn ensure_stopped(store_dir: &Path) -> Result<()> {
    // sled holds a lock on this file.
    let is_in_use = fs::File::open(store_dir.join("db")).is_ok_and(|file| file.try_lock().is_err());
    ensure!(
        !is_in_use,
        "{} is in use: stop the relayer first",
        store_dir.display()
    );
    Ok(())
}

fn remove_store(dir: &Path) -> Result<()> {
    if dir.exists() {
        fs::remove_dir_all(dir).with_context(|| format!("cannot delete {}", dir.display()))?;
    }
    Ok(())
}

/// Returns the line that reports the result.
async fn fold_into(dir: &Path, config: &Config, journal: Journal, end: u64) -> Result<String> {
    let projector = Projector::open(dir, journal)
        .await?
        .with_retention(config.finished_order_retention_s);
    let projection = projector.projection();
    projector
        .without_shortcut()
        .run(reach(&projection, end, "rebuilding"))
        .await?;
    let done = projection.view().next_offset();
    ensure!(done >= end, "the log stopped answering at offset {done}");
    let view = projection.view();
    projection
        .archived_after(&view, None, 0)
        .context("the store was not written")?;
    let dropped = projection.dropped_events().orders;
    ensure!(
        dropped == 0,
        "the log loses {dropped} orders when it is folded; see `sra-relayer log check`"
    );
    Ok(format!(
        "rebuilt from {done} records: {} live orders, sync token {}",
        view.live_count(),
        view.token()
    ))
}

/// Waits until the projection has all up to `end`, or stands still.
pub(super) async fn reach(projection: &Projection, end: u64, what: &'static str) {
    let mut progress = Progress::new(what, end);
    let mut done = projection.view().next_offset();
    // Loading a snapshot shows no progress.
    let patience = |done| {
        if done == 0 {
            MAX_LOADING_TIME
        } else {
            MAX_STALL
        }
    };
    while done < end
        && let Some(view) = projection.wait_for_offset(done, patience(done)).await
    {
        done = view.next_offset();
        progress.set(done, end);
    }
    projection
        .wait_until(MAX_LOADING_TIME, |view| !view.is_loading_past())
        .await;
}
