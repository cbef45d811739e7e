use std::{process::ExitCode, time::Duration};

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::Value;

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
    let (mut progress, mut done, mut refused) = (Progress::new("importing", orders.len() as u64), 0, 0);
    while done < orders.len() {
        let rest = &orders[done..];
        let mut bytes = 0;
        let fits = |order: &&&str| {
            bytes += order.len();
            bytes <= BATCH_BYTES && !is_v0(order)
        };
        let count = rest.iter().take(BATCH_ORDERS).take_while(fits).count();
        let verdicts = if count > 0 {
            post_batch(remote, network_id, &rest[..count]).await?
        } else {
            vec![post_one(remote, network_id, rest[0]).await?]
        };
        for verdict in verdicts {
            done += 1;
            if verdict.status != 201 {
                refused += 1;
                progress.say(format!("order {done} refused: {}", explain(&verdict.error)))?;
            }
        }
        progress.set(done as u64, orders.len() as u64);
    }
    say(format!("{} orders imported, {refused} refused", done - refused))?;
    Ok(exit_code(refused == 0))
}

fn is_v0(order: &str) -> bool {
    order.contains("\"ecSignature\"")
}

async fn post_one(remote: &Remote, network_id: u64, order: &str) -> Result<Verdict> {
    let answer = remote
        .send(&format!("/{}/order?networkId={network_id}", if is_v0(order) { "v0" } else { "v2" }), Some(order))
        .await?;
    let error =
        if matches!(answer.status, 400 | 413) { serde_json::from_slice(&answer.body)? } else { answer.json()? };
    Ok(Verdict { status: answer.status, error })
}

/// Posting again is harmless, so a batch with any order undecided is sent again whole.
async fn post_batch(remote: &Remote, network_id: u64, orders: &[&str]) -> Result<Vec<Verdict>> {
    #[derive(Deserialize)]
    struct Results {
        results: Vec<Verdict>,
    }
    let (path, body) = (format!("/v2/orders?networkId={network_id}"), format!("[{}]", orders.join(",")));
    let mut attempts_left = ATTEMPTS;
    loop {
        let verdicts = remote.send(&path, Some(&body)).await?.json::<Results>()?.results;
        ensure!(
            verdicts.len() == orders.len(),
            "the relayer answered for {} of {} orders",
            verdicts.len(),
            orders.len()
        );
        let Some(undecided) = verdicts.iter().find(|verdict| verdict.status == 503) else { return Ok(verdicts) };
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
    fields.reduce(|all, next| format!("{all}; {next}")).unwrap_or_else(|| text(&error["reason"]))
}
