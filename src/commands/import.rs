//! `import`: posts orders in batches, and reports those that are refused.

use std::{io::Write, process::ExitCode, time::Duration};

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::Value;
use sra_api::wire::{prefix, version_of};
use sra_protocol::Version;

use super::{
    Remote, exit_code, order_source,
    progress::{Progress, say},
};

const BATCH_ORDERS: usize = 500;
const BATCH_BYTES: usize = 2 << 20;
const ATTEMPTS: usize = 5;
const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
struct Verdict {
    status: u16,
    #[serde(default)]
    error: Value,
}

pub async fn import(remote: &Remote, source: &str) -> Result<ExitCode> {
    let network_id = remote.only_network().await?.network_id;
    let orders = order_source::read(source, network_id).await?;
    let orders: Vec<_> = orders.iter().map(|order| order.get()).collect();
    let mut progress = Progress::new("importing", orders.len() as u64);
    let mut done = 0;
    let mut refused = 0;
    let mut is_any_unfunded = false;
    while done < orders.len() {
        let rest = &orders[done..];
        let mut bytes = 0;
        let version = version_of(rest[0]);
        let fits = |order: &&&str| {
            bytes += order.len();
            bytes <= BATCH_BYTES && version != Version::V1 && version_of(order) == version
        };
        let verdicts = match rest.iter().take(BATCH_ORDERS).take_while(fits).count() {
            0 => vec![post_one(remote, (network_id, version), rest[0]).await?],
            count => post_batch(remote, (network_id, version), &rest[..count]).await?,
        };
        for verdict in verdicts {
            done += 1;
            if verdict.status != 201 {
                refused += 1;
                // A reader that has left, as `head` does, must not cut the import short.
                let _ = progress.say(format!("order {done} refused: {}", explain(&verdict.error)));
                is_any_unfunded |= verdict
                    .error
                    .to_string()
                    .contains("nothing of the order can be filled");
            }
        }
        progress.set(done as u64, orders.len() as u64);
    }
    let _ = say(format!(
        "{} orders imported, {refused} refused",
        done - refused
    ));
    if is_any_unfunded {
        let _ = writeln!(
            std::io::stderr(),
            "with an admin --api-key, unfunded orders are imported too"
        );
    }
    Ok(exit_code(refused == 0))
}

async fn post_one(
    remote: &Remote,
    (network_id, version): (u64, Version),
    order: &str,
) -> Result<Verdict> {
    let answer = remote
        .send(
            &format!(
                "{}/order?networkId={network_id}&keepUnfunded=true",
                prefix(version)
            ),
            Some(order),
        )
        .await?;
    if (200..300).contains(&answer.status) {
        return Ok(Verdict {
            status: 201,
            error: Value::Null,
        });
    }
    let error = if matches!(answer.status, 400 | 413) {
        serde_json::from_slice(&answer.body)?
    } else {
        answer.json()?
    };
    Ok(Verdict {
        status: answer.status,
        error,
    })
}

/// Posting again is harmless, so a batch with any order undecided is sent again whole.
async fn post_batch(
    remote: &Remote,
    (network_id, version): (u64, Version),
    orders: &[&str],
) -> Result<Vec<Verdict>> {
    #[derive(Deserialize)]
    struct Results {
        results: Vec<Verdict>,
    }
    let path = format!(
        "{}/orders?networkId={network_id}&verdicts=true&keepUnfunded=true",
        prefix(version)
    );
    let body = format!("[{}]", orders.join(","));
    let mut attempts_left = ATTEMPTS;
    loop {
        let verdicts = remote
            .send(&path, Some(&body))
            .await?
            .json::<Results>()?
            .results;
        ensure!(
            verdicts.len() == orders.len(),
            "the relayer answered for {} of {} orders",
            verdicts.len(),
            orders.len()
        );
        let is_undecided = |verdict: &&Verdict| matches!(verdict.status, 429 | 503);
        let Some(undecided) = verdicts.iter().find(is_undecided) else {
            return Ok(verdicts);
        };
        attempts_left -= 1;
        ensure!(
            attempts_left > 0,
            "the relayer is unavailable ({}); running the import again is safe",
            explain(&undecided.error)
        );
        tokio::time::sleep(RETRY_AFTER).await;
    }
}

fn explain(error: &Value) -> String {
    let text = |value: &Value| value.as_str().unwrap_or("").replace(char::is_control, " ");
    let fields = error["validationErrors"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|error| format!("{}: {}", text(&error["field"]), text(&error["reason"])));
    fields
        .reduce(|all, next| format!("{all}; {next}"))
        .unwrap_or_else(|| text(&error["reason"]))
}
