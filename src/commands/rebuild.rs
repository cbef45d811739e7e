//! `rebuild`.

use std::{fs, time::Duration};

use anyhow::{Context, Result, ensure};
use sra_events::Journal;
use sra_projector::Projector;

use super::progress::{Progress, say};
use crate::{
    config::Config,
    logs::{self, Access},
};

const MAX_STALL: Duration = Duration::from_secs(60);

pub async fn rebuild(config: &Config, network_id: u64) -> Result<()> {
    let dir = config.network_dir(network_id).join("sled");
    // sled holds a lock on this file.
    let is_in_use = fs::File::open(dir.join("db")).is_ok_and(|file| file.try_lock().is_err());
    ensure!(!is_in_use, "{} is in use: stop the relayer first", dir.display());
    // The store goes only once the log has proved to be there.
    let log = logs::open(config, network_id, Access::Read).await?;
    let end = log.end_offset().await?;
    ensure!(end > 0, "the log is empty");
    let journal = Journal::open(log, network_id).await?;
    if dir.exists() {
        fs::remove_dir_all(&dir).with_context(|| format!("cannot delete {}", dir.display()))?;
    }

    let projector = Projector::open(&dir, journal).await?.with_retention(config.finished_order_retention_s);
    let (projection, mut progress, mut done) = (projector.projection(), Progress::new("rebuilding", end), 0);
    let until_end = async {
        while done < end
            && let Some(view) = projection.wait_for_offset(done, MAX_STALL).await
        {
            done = view.next_offset();
            progress.set(done, end);
        }
    };
    projector.run(until_end).await?;
    ensure!(done >= end, "the log stopped answering at offset {done}; `serve` will go on from there");
    let view = projection.view();
    projection.archived_after(&view, None, 0).context("the store was not written")?;
    Ok(say(format!("rebuilt from {done} records: {} live orders, sync token {}", view.live_count(), view.token()))?)
}
