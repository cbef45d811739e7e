//! The orders that a running relayer holds in memory, in any state but removed.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::value::RawValue;
use sra_api::wire::{parse_order, prefix};
use sra_protocol::{
    B256, LimitingFactor, Order, OrderStatus, State, U256, Version, decimal, signature,
};

use super::{
    progress::Progress,
    remote::{Answer, NetworkStatus, Remote},
};

#[derive(Clone)]
pub(super) struct Held {
    pub order: Order,
    pub standing: OrderStatus,
    /// The block that the relayer named for `standing`.
    pub block_hash: B256,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct MetaData {
    state: State,
    #[serde(with = "decimal", alias = "takerTokenFilledAmount")]
    taker_asset_filled_amount: U256,
    #[serde(with = "decimal", alias = "remainingTakerAmount")]
    remaining_taker_asset_amount: U256,
    #[serde(with = "decimal", alias = "remainingFillableTakerAmount")]
    remaining_fillable_taker_asset_amount: U256,
    limited_by: Option<LimitingFactor>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    order: Box<RawValue>,
    meta_data: MetaData,
}

#[derive(Deserialize)]
struct Records {
    records: Vec<Record>,
}

fn held(mut order: Order, meta_data: &MetaData, answer: &Answer) -> Result<Held> {
    // Only the signature tells whether a delegate made it.
    if order.version == Version::V4 {
        let hash = order.hash();
        signature::attribute(&mut order, hash)?;
    }
    let standing = OrderStatus {
        state: meta_data.state,
        filled: meta_data.taker_asset_filled_amount,
        remaining: meta_data.remaining_taker_asset_amount,
        fillable: meta_data.remaining_fillable_taker_asset_amount,
        limit: meta_data.limited_by,
    };
    Ok(Held {
        order,
        standing,
        block_hash: answer
            .header("x-block-hash")
            .context("the relayer names no block yet")?
            .parse()?,
    })
}

/// Asks for one order's present standing.
pub(super) async fn fetch(remote: &Remote, network_id: u64, order: Order) -> Result<Held> {
    let hash = order.hash();
    let query = format!("?networkId={network_id}");
    match order.version {
        Version::V1 => {
            let answer = remote
                .send(&format!("/v0/order/{hash}/state{query}"), None)
                .await?;
            held(order, &answer.json()?, &answer)
        }
        version => {
            let answer = remote
                .send(&format!("{}/order/{hash}{query}", prefix(version)), None)
                .await?;
            held(order, &answer.json::<Record>()?.meta_data, &answer)
        }
    }
}

/// Visits the orders a page at a time, and returns how many there were.
pub(super) async fn walk(
    remote: &Remote,
    network: &NetworkStatus,
    what: &'static str,
    mut visit: impl AsyncFnMut(Vec<Held>, &Progress) -> Result<()>,
) -> Result<u64> {
    let id = network.network_id;
    let total = network.orders.values().sum();
    let states = State::ON_CHAIN.map(State::name).join(",");
    let mut progress = Progress::new(what, total);
    let mut done = 0;
    let is_served = |version: &Version| {
        network
            .exchanges
            .iter()
            .any(|exchange| exchange.version == *version)
    };
    for version in [Version::V2, Version::V1, Version::V3, Version::V4]
        .into_iter()
        .filter(is_served)
    {
        let per_page = if version == Version::V1 { 100 } else { 1_000 };
        let mut next = Some(format!(
            "{}/orders?perPage={per_page}&networkId={id}&state={states}&cursor=start",
            prefix(version)
        ));
        while let Some(path) = next {
            let answer = remote.send(&path, None).await?;
            let mut page = Vec::new();
            if version != Version::V1 {
                for record in answer.json::<Records>()?.records {
                    page.push(held(
                        parse_order(record.order.get(), version)?,
                        &record.meta_data,
                        &answer,
                    )?);
                }
            } else {
                for order in answer.json::<Vec<Box<RawValue>>>()? {
                    page.push(fetch(remote, id, parse_order(order.get(), version)?).await?);
                }
            }
            let link = answer
                .header("link")
                .and_then(|link| link.strip_prefix('<')?.split_once('>'));
            next = link
                .filter(|(url, _)| url.starts_with('/') && !page.is_empty())
                .map(|(url, _)| url.to_owned());
            done += page.len() as u64;
            page.retain(|held| held.standing.state != State::Removed);
            visit(page, &progress).await?;
            progress.set(done, total.max(done));
        }
    }
    Ok(done)
}
