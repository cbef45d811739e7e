//! `rebuild`: folds the log into a new store, which then takes the place of the old one.
//!
//! The store is the sled copy of the state, and to fold the event log is to apply its events in
//! order.

use std::{fs, path::Path, process::ExitCode};

use anyhow::{Context, Result, ensure};
use sra_events::Journal;
use sra_projector::Projector;

use crate::{
    config::Config,
    output::print_line,
    storage::{
        fold::fold_until,
        log::{Access, open_log},
        store,
    },
};

/// Runs the command. The relayer that owns the store must be stopped.
pub async fn run(config: &Config, network_id: u64) -> Result<ExitCode> {
    let store_dir = config.store_dir(network_id);
    store::ensure_not_in_use(&store_dir)?;

    let log = open_log(config, network_id, Access::Read).await?;
    let end_offset = log.end_offset().await?;
    ensure!(end_offset > 0, "the log is empty");
    let journal = Journal::open(log, network_id).await?;

    // If the log is damaged, the old store is what can repair it. So the old store stays until the
    // whole log has been folded.
    let new_dir = store_dir.with_extension("new");
    store::delete(&new_dir)?;
    let summary = match build_store(&new_dir, config, journal, end_offset).await {
        Ok(summary) => summary,
        Err(error) => {
            let _ = store::delete(&new_dir);
            return Err(error);
        }
    };

    // A relayer may have been started in the meantime.
    store::ensure_not_in_use(&store_dir)?;
    store::delete(&store_dir)?;
    fs::rename(&new_dir, &store_dir)
        .with_context(|| format!("cannot rename {}", new_dir.display()))?;

    print_line(summary)?;
    Ok(ExitCode::SUCCESS)
}

/// Folds the records before `end_offset` into a new store, and returns a line that sums it up.
async fn build_store(
    dir: &Path,
    config: &Config,
    journal: Journal,
    end_offset: u64,
) -> Result<String> {
    let projector = Projector::open(dir, journal)
        .await?
        .with_retention(config.finished_order_retention_s)
        .without_shortcut();
    let projection = fold_until(projector, end_offset, "rebuilding").await?;

    let view = projection.view();
    let folded = view.next_offset();
    ensure!(
        folded >= end_offset,
        "the log stopped answering at offset {folded}"
    );

    // A read of the archive fails if any write to the store has failed, so this read of 0 orders
    // checks the writes.
    projection
        .archived_after(&view, None, 0)
        .context("the store was not written")?;

    let dropped_orders = projection.dropped_events().orders;
    ensure!(
        dropped_orders == 0,
        "the log loses {dropped_orders} orders when it is folded; see `sra-relayer log check`"
    );

    let live_orders = view.live_count();
    let sync_token = view.token();
    Ok(format!(
        "rebuilt from {folded} records: {live_orders} live orders, sync token {sync_token}"
    ))
}
