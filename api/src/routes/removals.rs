//! `POST /admin/removals`: the operator takes orders off the book, or puts them back. Putting an
//! order back is called *lifting* its removal.

use std::{collections::BTreeSet, sync::Arc};

use sra_events::{Event, RemovalReason};
use sra_projector::{OrderRecord, View};
use sra_protocol::{Address, B256, Order, State, asset::Asset};
use utoipa::ToSchema;
use warp::{Filter, http::Method};

use super::support::endpoint::{Endpoint, body, post};
use crate::{
    admin::removal::RemovalOutcome,
    admission::Submitter,
    error::{ApiError, Appended, FieldError, REQUIRED},
    http::{Body, Reply},
    middleware::{Access, Request, Route, respond},
    network::Network,
    openapi::{Operation, ResponseSpec},
    policy::fee_assets_in_use,
    settings::Limits,
    wire::{
        Fields, Value, ValueError, read,
        scalars::{HexAddress, HexHash},
    },
};

const PATH: &str = "/admin/removals";
/// The most items of a list, in the request and in the answer.
const MAX_LISTED: usize = 1_000;
/// The most orders that one event of the event log removes or puts back.
const ORDERS_PER_EVENT: usize = 1_000;

/// Returns the endpoint's filter.
pub(super) fn endpoint() -> Endpoint {
    let route = Route::unversioned(PATH, Access::Admin);
    let filter = warp::path!("admin" / "removals")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle(request, body)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe() -> Operation {
    Operation::admin(Method::POST, PATH, "postRemovals")
        .summary("Take orders off the book, or put them back")
        .network_parameter("networkId")
        .body::<RemovalChoice>()
        .response(
            ResponseSpec::of::<RemovalOutcome>("The orders that were chosen.").with_block_headers(),
        )
}

/// Chooses orders. An order must match one item of each list that is given.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
struct RemovalChoice {
    /// Only the orders with these hashes.
    #[schema(value_type = Vec<HexHash>, required = false, max_items = 1000)]
    order_hashes: BTreeSet<B256>,
    /// Only the orders of these makers.
    #[schema(value_type = Vec<HexAddress>, required = false, max_items = 1000)]
    makers: BTreeSet<Address>,
    /// Only the orders that trade these tokens, or pay fees in them.
    #[schema(value_type = Vec<HexAddress>, required = false, max_items = 1000)]
    tokens: BTreeSet<Address>,
    /// Only the orders of these Exchanges.
    #[schema(value_type = Vec<HexAddress>, required = false, max_items = 1000)]
    exchanges: BTreeSet<Address>,
    /// Only the orders that the policy would not admit today.
    #[schema(required = false)]
    against_policy: bool,
    /// Report what would be done, and change nothing.
    #[schema(required = false)]
    dry_run: bool,
    /// Put back orders that the operator has removed.
    #[schema(required = false)]
    lift: bool,
}

impl RemovalChoice {
    fn parse(json: &str) -> Result<Self, ApiError> {
        let mut fields = Fields::of_json(json)?;
        let choice = Self {
            dry_run: read::is_set(&mut fields, "dryRun"),
            lift: read::is_set(&mut fields, "lift"),
            order_hashes: read_set(&mut fields, "orderHashes", read::word),
            makers: read_set(&mut fields, "makers", read::address),
            tokens: read_set(&mut fields, "tokens", read::address),
            exchanges: read_set(&mut fields, "exchanges", read::address),
            against_policy: read::is_set(&mut fields, "againstPolicy"),
        };
        fields.check()?;

        // An empty choice would match every order.
        if choice.order_hashes.is_empty() && !choice.looks_at_orders() {
            let reason = "choose orders by orderHashes, makers, tokens, exchanges or againstPolicy";
            return Err(FieldError::new("orderHashes", REQUIRED, reason).into());
        }
        Ok(choice)
    }
}

/// Reads an optional array as a set.
fn read_set<T: Ord>(
    fields: &mut Fields,
    name: &'static str,
    read_item: impl Fn(&Value) -> Result<T, ValueError>,
) -> BTreeSet<T> {
    let items = fields.optional(name, |value| read::array(value, MAX_LISTED, read_item));
    BTreeSet::from_iter(items.unwrap_or_default())
}

/// An order that the request has matched.
struct ChosenOrder {
    hash: B256,
    /// The order's record. It is `None` for a removed order that is past its retention, of which
    /// only the hash is known.
    record: Option<Arc<OrderRecord>>,
}

async fn handle(request: Arc<Request>, body: Body) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let (text, _claim) = request.receive_text(body).await?;
    let choice = RemovalChoice::parse(&text)?;
    let (network, view) = request.network_and_view(request.query()).await?;

    let dry_run = choice.dry_run;
    let lifts = choice.lift;
    let mut unmatched_hashes = choice.order_hashes.clone();

    let owned_network = network.clone();
    let choose = move || {
        if lifts {
            choice.removed_orders(&owned_network, &view)
        } else {
            choice.live_orders(&owned_network, &view)
        }
    };
    let chosen = app.run_heavy(caller, choose).await??;

    for order in &chosen {
        unmatched_hashes.remove(&order.hash);
    }
    let mut outcome = RemovalOutcome {
        count: chosen.len(),
        order_hashes: chosen
            .iter()
            .take(MAX_LISTED)
            .map(|order| order.hash)
            .collect(),
        unmatched_hashes: Vec::from_iter(unmatched_hashes),
        dry_run,
        not_readmitted: 0,
    };

    if !dry_run {
        let limits = &app.settings.limits;
        for orders in chosen.chunks(ORDERS_PER_EVENT) {
            if lifts {
                outcome.not_readmitted += lift(network, orders, limits).await?;
            } else {
                remove(network, orders, limits).await?;
            }
        }
        tracing::info!(
            network = network.id,
            orders = outcome.count,
            lifts,
            "the operator changed the book"
        );
    }
    Ok(Reply::json(&outcome).with_block_headers(network, &network.projection.view()))
}

async fn remove(
    network: &Network,
    orders: &[ChosenOrder],
    limits: &Limits,
) -> Result<(), ApiError> {
    let records: Vec<_> = orders
        .iter()
        .filter_map(|order| order.record.clone())
        .collect();
    network
        .remove(&records, RemovalReason::Operator, limits)
        .await
}

/// Lifts the removal of `orders`, and returns how many of them have not come back into the book.
async fn lift(
    network: &Network,
    orders: &[ChosenOrder],
    limits: &Limits,
) -> Result<usize, ApiError> {
    let event = Event::Reinstatement(orders.iter().map(|order| order.hash).collect());
    let view = network
        .append_and_wait(&[event], limits, Appended::Reinstatement)
        .await?;

    // An order that has left memory must be admitted again.
    let mut missing_count = 0;
    let mut to_admit = Vec::new();
    for order in orders
        .iter()
        .filter(|order| view.get(&order.hash).is_none())
    {
        missing_count += 1;
        if let Some(record) = &order.record {
            to_admit.push(Ok(record.order.clone()));
        }
    }

    let submitter = Submitter {
        limits: *limits,
        chain_reads: None,
        keeps_unfunded: true,
    };
    let screened = network.screen_all(to_admit, limits);
    let verdicts = network.confirm(screened, &submitter).await;
    let admitted_count = verdicts.iter().filter(|verdict| verdict.is_ok()).count();
    Ok(missing_count - admitted_count)
}

impl RemovalChoice {
    /// Returns whether the choice needs more of an order than its hash.
    fn looks_at_orders(&self) -> bool {
        self.against_policy
            || !self.makers.is_empty()
            || !self.tokens.is_empty()
            || !self.exchanges.is_empty()
    }

    /// Returns the matching orders that the operator can remove.
    fn live_orders(&self, network: &Network, view: &View) -> Result<Vec<ChosenOrder>, ApiError> {
        let is_chosen = |record: &Arc<OrderRecord>| {
            // An order that was only evicted for room counts, since it could be posted again.
            let state = record.standing.state;
            let may_be_filled = state == State::Removed || !state.is_finished();
            // Reasons are ordered `Room < Operator < Maker`, and `None` is below them all. So this
            // is true if the operator or the maker has removed the order.
            let is_removed_already = view.removal(&record.hash) >= Some(RemovalReason::Operator);
            may_be_filled && !is_removed_already && self.matches(network, view, &record.order)
        };
        let choose = |record: Arc<OrderRecord>| ChosenOrder {
            hash: record.hash,
            record: Some(record),
        };

        if self.order_hashes.is_empty() {
            let all_orders = view.orders_from(0).cloned();
            return Ok(all_orders.filter(is_chosen).map(choose).collect());
        }

        let mut named_orders = Vec::new();
        for hash in &self.order_hashes {
            if let Some(record) = network.projection.find(view, hash)? {
                named_orders.push(record);
            }
        }
        Ok(named_orders
            .into_iter()
            .filter(is_chosen)
            .map(choose)
            .collect())
    }

    /// Returns the matching orders that the operator has removed.
    fn removed_orders(&self, network: &Network, view: &View) -> Result<Vec<ChosenOrder>, ApiError> {
        let mut chosen = Vec::new();
        for hash in view.removed_for(RemovalReason::Operator) {
            if !allows(&self.order_hashes, &hash) {
                continue;
            }
            let record = network.projection.find(view, &hash)?;
            let is_match = match &record {
                Some(record) => self.matches(network, view, &record.order),
                None => !self.looks_at_orders(),
            };
            if is_match {
                chosen.push(ChosenOrder { hash, record });
            }
        }
        Ok(chosen)
    }

    /// Returns whether `order` matches all of the choice but its hashes.
    fn matches(&self, network: &Network, view: &View, order: &Order) -> bool {
        if !allows(&self.makers, &order.maker) || !allows(&self.exchanges, &order.exchange) {
            return false;
        }
        let has_token = || tokens_of(order).any(|token| self.tokens.contains(&token));
        if !self.tokens.is_empty() && !has_token() {
            return false;
        }
        !self.against_policy || is_against_policy(order, network, view)
    }
}

/// Returns whether a list of the choice lets `item` pass. An empty list lets everything pass.
fn allows<T: Ord>(list: &BTreeSet<T>, item: &T) -> bool {
    list.is_empty() || list.contains(item)
}

fn is_against_policy(order: &Order, network: &Network, view: &View) -> bool {
    let is_exchange_served = network.exchanges.contains(&order.exchange);
    !is_exchange_served || !network.policy.objections(order, view).is_empty()
}

/// Returns every token that the order trades or pays a fee in.
fn tokens_of(order: &Order) -> impl Iterator<Item = Address> {
    let traded_assets = [&order.maker_asset[..], &order.taker_asset[..]];
    let fee_assets = fee_assets_in_use(order).map(|fee| fee.asset);
    traded_assets
        .into_iter()
        .chain(fee_assets)
        .filter_map(|asset_data| Asset::decode(asset_data).ok())
        .flat_map(|asset| asset.tokens())
}
