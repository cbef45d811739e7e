//! `log compact`: has a running relayer write a snapshot, and drop the records before it.

use std::{
    process::ExitCode,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use serde::Deserialize;

use crate::{
    client::RelayerClient,
    output::{print_line, printable},
};

const MIN_POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(1);
const MAX_WAIT: Duration = Duration::from_secs(24 * 3_600);

/// What `/admin/compactions` says about a compaction.
#[derive(Deserialize)]
#[serde(
    tag = "state",
    rename_all = "SCREAMING_SNAKE_CASE",
    rename_all_fields = "camelCase"
)]
enum CompactionStatus {
    Running {
        id: u64,
    },
    Done {
        snapshot_offset: u64,
        start_offset: u64,
        dropped_records: u64,
    },
    Failed {
        reason: String,
    },
}

/// Runs the command. It starts a compaction, and polls the relayer until that has ended.
pub async fn run(client: &RelayerClient) -> Result<ExitCode> {
    let network_id = client.only_network().await?.network_id;
    let started = Instant::now();

    let path = format!("/admin/compactions?networkId={network_id}");
    let mut status = client.post_as_admin(&path, "{}").await?.json()?;
    loop {
        match status {
            CompactionStatus::Running { id } => {
                let elapsed = started.elapsed();
                if elapsed >= MAX_WAIT {
                    bail!("the compaction is still running after a day");
                }
                // The longer it has taken, the less a quick answer matters.
                let interval = (elapsed / 10).clamp(MIN_POLL_INTERVAL, MAX_POLL_INTERVAL);
                tokio::time::sleep(interval).await;
                status = fetch_status(client, id).await.context(
                    "it is not known how the compaction ended; running it again is safe",
                )?;
            }
            CompactionStatus::Failed { reason } => {
                let reason = printable(&reason);
                bail!("the compaction failed, and nothing is lost: {reason}");
            }
            CompactionStatus::Done {
                snapshot_offset,
                start_offset,
                dropped_records,
            } => {
                print_line(format!(
                    "snapshot at offset {snapshot_offset}; {dropped_records} records dropped; \
                     the log starts at offset {start_offset}"
                ))?;
                return Ok(ExitCode::SUCCESS);
            }
        }
    }
}

async fn fetch_status(client: &RelayerClient, id: u64) -> Result<CompactionStatus> {
    let path = format!("/admin/compactions?id={id}");
    client.get_as_admin(&path).await?.json()
}
