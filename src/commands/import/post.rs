//! Posts orders to the relayer, in batches where it can.

use std::time::Duration;

use anyhow::{Result, ensure};
use reqwest::StatusCode;
use serde::Deserialize;
use serde_json::Value;
use sra_api::wire::{prefix, version_of};
use sra_protocol::Version;

use super::refusal;
use crate::client::RelayerClient;

const MAX_BATCH_ORDERS: usize = 500;
const MAX_BATCH_BYTES: usize = 2 << 20;

/// A batch in which some order gets 429 or 503 is sent this many times in all.
const MAX_ATTEMPTS: usize = 5;
const RETRY_DELAY: Duration = Duration::from_secs(2);

/// What the relayer has answered for one order.
#[derive(Deserialize)]
pub struct OrderResult {
    /// The HTTP status that the order would have got on its own.
    status: u16,
    /// The body of the error, or `null` if the order was accepted.
    #[serde(default)]
    pub error: Value,
}

impl OrderResult {
    /// Returns whether the order is in the book now.
    pub fn is_accepted(&self) -> bool {
        self.status == StatusCode::CREATED
    }

    /// Returns whether the relayer could not judge the order this time.
    fn is_undecided(&self) -> bool {
        self.status == StatusCode::TOO_MANY_REQUESTS
            || self.status == StatusCode::SERVICE_UNAVAILABLE
    }
}

#[derive(Deserialize)]
struct BatchResponse {
    results: Vec<OrderResult>,
}

/// Posts one or more orders from the start of `orders`, and returns a result for each of those.
pub async fn post_next(
    client: &RelayerClient,
    network_id: u64,
    orders: &[&str],
) -> Result<Vec<OrderResult>> {
    let version = version_of(orders[0]);
    let batch = next_batch(orders, version);
    if batch.is_empty() {
        let result = post_one(client, network_id, version, orders[0]).await?;
        return Ok(vec![result]);
    }
    post_batch(client, network_id, version, batch).await
}

/// Returns the orders at the start that can go in one request.
///
/// The batch is empty if the first order is too large, or is of v1, whose API has no batches.
fn next_batch<'a>(orders: &'a [&'a str], version: Version) -> &'a [&'a str] {
    if version == Version::V1 {
        return &[];
    }
    let mut count = 0;
    let mut bytes = 0;
    for order in orders.iter().take(MAX_BATCH_ORDERS) {
        bytes += order.len();
        if bytes > MAX_BATCH_BYTES || version_of(order) != version {
            break;
        }
        count += 1;
    }
    &orders[..count]
}

async fn post_one(
    client: &RelayerClient,
    network_id: u64,
    version: Version,
    order: &str,
) -> Result<OrderResult> {
    let prefix = prefix(version);
    let path = format!("{prefix}/order?networkId={network_id}&keepUnfunded=true");
    let response = client.post(&path, order).await?;

    let is_refusal = matches!(
        response.status,
        StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE
    );
    if is_refusal {
        return Ok(OrderResult {
            status: response.status.as_u16(),
            error: serde_json::from_slice(&response.body)?,
        });
    }

    // Any other failure is not about this order, and ends the import.
    response.ensure_success()?;
    Ok(OrderResult {
        status: StatusCode::CREATED.as_u16(),
        error: Value::Null,
    })
}

/// Posts a batch. Posting an order twice is harmless, so a retry sends the whole batch again.
async fn post_batch(
    client: &RelayerClient,
    network_id: u64,
    version: Version,
    orders: &[&str],
) -> Result<Vec<OrderResult>> {
    let prefix = prefix(version);
    let path = format!("{prefix}/orders?networkId={network_id}&verdicts=true&keepUnfunded=true");
    let body = format!("[{}]", orders.join(","));

    let mut attempts = 0;
    loop {
        let BatchResponse { results } = client.post(&path, &body).await?.json()?;
        attempts += 1;
        ensure!(
            results.len() == orders.len(),
            "the relayer answered for {} of {} orders",
            results.len(),
            orders.len()
        );

        let Some(undecided) = results.iter().find(|result| result.is_undecided()) else {
            return Ok(results);
        };
        ensure!(
            attempts < MAX_ATTEMPTS,
            "the relayer is unavailable ({}); running the import again is safe",
            refusal::explain(&undecided.error)
        );
        tokio::time::sleep(RETRY_DELAY).await;
    }
}
