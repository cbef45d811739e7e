//! `GET /status`: how far each network has got with its chain and its event log, and whether it is
//! ready.

use std::{collections::BTreeMap, sync::Arc};

use serde::Serialize;
use sra_protocol::{Rules, State, Version};
use utoipa::ToSchema;
use warp::Filter;

use super::{
    health::why_not_ready,
    support::endpoint::{Endpoint, get},
};
use crate::{
    app::App,
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, Route, respond},
    network::Network,
    openapi::{Operation, ResponseSpec},
    wire::scalars::{HexAddress, HexHash, SyncTokenText},
};

const PATH: &str = "/status";

/// Returns the endpoint's filter.
pub(super) fn endpoint() -> Endpoint {
    let route = Route::unversioned(PATH, Access::HealthCheck);
    let filter = warp::path!("status")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe() -> Operation {
    Operation::health_check(PATH, "getStatus")
        .summary("Where each network stands")
        .response(ResponseSpec::of::<Status>("The status of every network."))
}

/// The status of every network.
#[derive(Serialize, ToSchema)]
struct Status {
    /// One item for each network that is served.
    networks: Vec<NetworkStatus>,
}

/// Where one network stands.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NetworkStatus {
    /// The block at which answers are true, or null before the first.
    #[schema(required)]
    block: Option<Block>,
    /// The Exchanges that the relayer has read from the chain.
    exchanges: Vec<Exchange>,
    /// The offset of the next record of the log that this process will fold.
    log_offset: u64,
    /// The network's id.
    network_id: u64,
    /// The number of orders in memory, by state.
    orders: BTreeMap<&'static str, usize>,
    /// The number of orders that wait to be read at that block.
    pending_orders: usize,
    /// Whether the network is level with its node and its log.
    ready: bool,
    /// Why the network is not ready, or null if it is.
    #[schema(required)]
    reason: Option<String>,
    /// The rules by which the log is folded: `inferred`, `tried` or `addressed`.
    #[schema(value_type = String)]
    rules: Rules,
    /// How long ago the relayer last knew that its state was at the node's head.
    stale_seconds: u64,
    /// The name of the present state.
    sync_token: SyncTokenText,
    /// The number of values on the chain that may have changed, and wait for their turn to be read.
    // The name is part of the JSON. A "reading" is called a query result everywhere else.
    unread_readings: usize,
}

/// A block of the chain.
#[derive(Serialize, ToSchema)]
struct Block {
    /// The block's hash.
    hash: HexHash,
    /// The block's number.
    number: u64,
    /// The block's time in Unix seconds.
    timestamp: u64,
}

/// An Exchange, and the contracts that it settles through.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Exchange {
    /// The Exchange's contract.
    address: HexAddress,
    /// The token that fees are paid in. It is the zero address in v3 and v4.
    fee_token: HexAddress,
    /// The contracts that move assets for the Exchange.
    proxies: Proxies,
    /// The protocol's version: `v1`, `v2`, `v3` or `v4`.
    #[schema(value_type = String, pattern = "^v[1-4]$")]
    version: Version,
}

/// An Exchange's asset proxies. Each is null if the Exchange has no such proxy.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Proxies {
    /// The proxy for ERC1155 tokens.
    #[schema(required)]
    erc1155: Option<HexAddress>,
    /// The proxy for ERC20 tokens.
    #[schema(required)]
    erc20: Option<HexAddress>,
    /// The proxy for ERC721 tokens.
    #[schema(required)]
    erc721: Option<HexAddress>,
    /// The proxy for bundles of assets.
    #[schema(required)]
    multi_asset: Option<HexAddress>,
    /// The proxy for conditions, which are checked with a static call.
    #[schema(required)]
    static_call: Option<HexAddress>,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let app = &request.app;
    let status_of = |network| NetworkStatus::new(app, network);
    Ok(Reply::json(&Status {
        networks: app.networks.iter().map(status_of).collect(),
    }))
}

impl NetworkStatus {
    fn new(app: &App, network: &Network) -> Self {
        let view = network.projection.view();
        let health = network.health.read().clone();
        let reason = why_not_ready(app, &health);
        let order_counts = State::ALL.map(|state| (state.name(), view.count(state)));

        Self {
            block: view.tip().map(Block::from),
            exchanges: view.exchanges().iter().map(Exchange::from).collect(),
            log_offset: view.next_offset(),
            network_id: network.id,
            orders: order_counts.into(),
            pending_orders: view.pending_count(),
            ready: reason.is_none(),
            reason,
            rules: view.rules(),
            stale_seconds: health.stale_seconds,
            sync_token: SyncTokenText(view.token()),
            unread_readings: view.unread_count(),
        }
    }
}

impl From<sra_events::Block> for Block {
    fn from(block: sra_events::Block) -> Self {
        Self {
            hash: HexHash(block.hash),
            number: block.number,
            timestamp: block.timestamp,
        }
    }
}

impl From<&sra_protocol::Exchange> for Exchange {
    fn from(exchange: &sra_protocol::Exchange) -> Self {
        let proxies = exchange.proxies;
        Self {
            address: HexAddress(exchange.address),
            fee_token: HexAddress(exchange.fee_token),
            proxies: Proxies {
                erc1155: proxies.erc1155.map(HexAddress),
                erc20: proxies.erc20.map(HexAddress),
                erc721: proxies.erc721.map(HexAddress),
                multi_asset: proxies.multi_asset.map(HexAddress),
                static_call: proxies.static_call.map(HexAddress),
            },
            version: exchange.version,
        }
    }
}
