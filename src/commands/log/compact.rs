//! `log compact`.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde::Deserialize;

use crate::commands::{Remote, progress::say};

const ASK_EVERY: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(50)..=Duration::from_secs(1);
const MAX_TIME: Duration = Duration::from_secs(24 * 3_600);

#[derive(Deserialize)]
#[serde(
    tag = "state",
    rename_all = "SCREAMING_SNAKE_CASE",
    rename_all_fields = "camelCase"
)]
enum Job {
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

pub async fn compact(remote: &Remote) -> Result<()> {
    let network_id = remote.only_network().await?.network_id;
    let started = std::time::Instant::now();
    let mut job = remote
        .send_as_admin(
            &format!("/admin/compactions?networkId={network_id}"),
            Some("{}"),
        )
        .await?
        .json()?;
    loop {
        match job {
            Job::Running { id } if started.elapsed() < MAX_TIME => {
                tokio::time::sleep(
                    (started.elapsed() / 10).clamp(*ASK_EVERY.start(), *ASK_EVERY.end()),
                )
                .await;
                let asking = async {
                    remote
                        .send_as_admin(&format!("/admin/compactions?id={id}"), None)
                        .await?
                        .json()
                };
                job = asking.await.context(
                    "it is not known how the compaction ended; running it again is safe",
                )?;
            }
            Job::Running { .. } => bail!("the compaction is still running after a day"),
            Job::Failed { reason } => {
                bail!(
                    "the compaction failed, and nothing is lost: {}",
                    reason.replace(char::is_control, " ")
                )
            }
            Job::Done {
                snapshot_offset,
                start_offset,
                dropped_records,
            } => {
                let start = format!("the log starts at offset {start_offset}");
                return Ok(say(format!(
                    "snapshot at offset {snapshot_offset}; {dropped_records} records dropped; {start}"
                ))?);
            }
        }
    }
}
