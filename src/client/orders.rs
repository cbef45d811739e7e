//! Downloads the orders that a running relayer holds in memory, with their fill state.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::value::RawValue;
use sra_api::wire::{parse_order, prefix};
use sra_protocol::{
    B256, LimitingFactor, Order, OrderStatus, State, U256, Version, decimal, signature,
};

use super::{
    http::{RelayerClient, Response},
    status::NetworkStatus,
};
use crate::output::Progress;

/// The orders of each version are listed by routes of their own, which are read in this order.
const VERSIONS: [Version; 4] = [Version::V2, Version::V1, Version::V3, Version::V4];

/// An order, and what a relayer says of its fill state.
#[derive(Clone)]
pub struct ServedOrder {
    /// The signed order.
    pub order: Order,
    /// The fill state that the relayer states.
    pub status: OrderStatus,
    /// The block at which the relayer says that `status` is true.
    pub block_hash: B256,
}

/// A page of orders of v2 or later, as the API sends it.
#[derive(Deserialize)]
struct Page {
    records: Vec<Record>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    order: Box<RawValue>,
    meta_data: MetaData,
}

/// An order's fill state as the API sends it. The aliases are other versions' names for a field.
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

impl ServedOrder {
    /// Puts together an order, its fill state, and the block that the `response` names.
    fn new(mut order: Order, meta_data: &MetaData, response: &Response) -> Result<Self> {
        // Only the signature of a v4 order tells whether its maker or a delegate has signed it.
        if order.version == Version::V4 {
            let hash = order.hash();
            signature::check_and_record_delegate(&mut order, hash)?;
        }

        let status = OrderStatus {
            state: meta_data.state,
            filled: meta_data.taker_asset_filled_amount,
            remaining: meta_data.remaining_taker_asset_amount,
            fillable: meta_data.remaining_fillable_taker_asset_amount,
            limit: meta_data.limited_by,
        };
        let block_hash = response
            .header("x-block-hash")
            .context("the relayer names no block yet")?
            .parse()?;
        Ok(Self {
            order,
            status,
            block_hash,
        })
    }
}

/// Asks the relayer for the present fill state of one order.
pub async fn fetch_order(
    client: &RelayerClient,
    network_id: u64,
    order: Order,
) -> Result<ServedOrder> {
    let hash = order.hash();

    // The v0 API, which serves v1 orders, has a route of its own for the fill state.
    if order.version == Version::V1 {
        let path = format!("/v0/order/{hash}/state?networkId={network_id}");
        let response = client.get(&path).await?;
        let meta_data: MetaData = response.json()?;
        return ServedOrder::new(order, &meta_data, &response);
    }

    let prefix = prefix(order.version);
    let path = format!("{prefix}/order/{hash}?networkId={network_id}");
    let response = client.get(&path).await?;
    let record: Record = response.json()?;
    ServedOrder::new(order, &record.meta_data, &response)
}

/// Calls `visit` with each page of a network's orders, in any state but removed.
///
/// It shows its progress under `progress_label`, and returns how many orders were listed.
pub async fn for_each_page(
    client: &RelayerClient,
    network: &NetworkStatus,
    progress_label: &'static str,
    mut visit: impl AsyncFnMut(Vec<ServedOrder>, &Progress) -> Result<()>,
) -> Result<u64> {
    let network_id = network.network_id;
    let expected_count = network.orders.values().sum();
    let mut progress = Progress::new(progress_label, expected_count);
    let mut count = 0;

    for version in VERSIONS {
        let mut exchanges = network.exchanges.iter();
        let is_served = exchanges.any(|exchange| exchange.version == version);
        if !is_served {
            continue;
        }

        let mut next_path = Some(first_page_path(network_id, version));
        while let Some(path) = next_path {
            let response = client.get(&path).await?;
            let mut page = read_page(client, network_id, version, &response).await?;
            next_path = if page.is_empty() {
                None
            } else {
                next_page_path(&response)
            };
            count += page.len() as u64;

            // A v1 order may have been removed between its page and the request for its state.
            page.retain(|served| served.status.state != State::Removed);
            visit(page, &progress).await?;
            progress.set(count, expected_count.max(count));
        }
    }
    Ok(count)
}

fn first_page_path(network_id: u64, version: Version) -> String {
    let prefix = prefix(version);
    let per_page = if version == Version::V1 { 100 } else { 1_000 };
    let states = State::ON_CHAIN.map(State::name).join(",");
    format!("{prefix}/orders?perPage={per_page}&networkId={network_id}&state={states}&cursor=start")
}

/// Returns the path in a response's `Link` header, which has the form `<path>; rel="next"`.
fn next_page_path(response: &Response) -> Option<String> {
    let link = response.header("link")?;
    let (target, _parameters) = link.strip_prefix('<')?.split_once('>')?;
    let is_path = target.starts_with('/');
    is_path.then(|| target.to_owned())
}

async fn read_page(
    client: &RelayerClient,
    network_id: u64,
    version: Version,
    response: &Response,
) -> Result<Vec<ServedOrder>> {
    let mut page = Vec::new();
    if version == Version::V1 {
        // The v0 API lists bare orders, so the state of each takes one more request.
        for json in response.json::<Vec<Box<RawValue>>>()? {
            let order = parse_order(json.get(), version)?;
            page.push(fetch_order(client, network_id, order).await?);
        }
    } else {
        for record in response.json::<Page>()?.records {
            let order = parse_order(record.order.get(), version)?;
            page.push(ServedOrder::new(order, &record.meta_data, response)?);
        }
    }
    Ok(page)
}
