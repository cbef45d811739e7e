//! `POST /cancellations`: a maker's signature takes orders off this book, with no gas.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use serde::Serialize;
use sra_events::RemovalReason;
use sra_projector::{OrderRecord, Projection, StoreError, View};
use sra_protocol::{Address, B256, Bytes, Cancellation, State, StateQuery};
use utoipa::ToSchema;
use warp::Filter;

use super::support::endpoint::{Endpoint, Mount, body, post};
use crate::{
    admission::cost_of_reading,
    error::{ApiError, FieldError, INVALID_SIGNATURE, RequestError},
    http::{Body, Reply},
    limits::{Effort, Resource},
    middleware::{Access, Request, respond},
    network::{Network, ReadPriority},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, Value, ValueError, read,
        scalars::{HexBytes, HexHash},
    },
};

const PATH: &str = "/cancellations";
const MAX_ORDERS: usize = 1_000;
/// This is room for [`MAX_ORDERS`] hashes, even indented and in UTF-16.
const MAX_BODY_BYTES: usize = 256 << 10;
/// The most state queries that a signature may need for each chain id. It is enough for ten makers
/// that are not the signer.
const MAX_SIGNATURE_QUERIES: usize = 50;
/// A lookup may go to the store, and costs about as much as looking at this many orders in a list.
const COST_OF_A_LOOKUP: usize = 50;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("cancellations")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle(request, body)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    Operation::post(dialect, PATH, "postCancellations")
        .beyond_sra()
        .summary("Take orders off this book with a signature")
        .description(
            "It costs no gas, and the chain knows nothing of it: whoever kept a copy of an order \
             can still fill it.",
        )
        .body::<SignedCancellation>()
        .response(
            ResponseSpec::of::<Cancelled>("The known orders are off the book.")
                .with_block_headers(),
        )
}

/// A request to cancel orders. Sign the EIP-712 type `Cancellation(bytes32[] orderHashes)` in the
/// domain with the name `sra-relayer`, the version `1` and the `chainId`.
#[derive(ToSchema)]
#[schema(as = Cancellation, rename_all = "camelCase")]
struct SignedCancellation {
    /// The orders to cancel.
    #[schema(value_type = Vec<HexHash>, min_items = 1, max_items = 1000)]
    order_hashes: Vec<B256>,
    /// `r`, `s` and `v`, or what a contract wallet takes.
    #[schema(value_type = HexBytes)]
    signature: Bytes,
}

impl SignedCancellation {
    fn parse(json: &str, max_signature_bytes: usize) -> Result<Self, ApiError> {
        let mut fields = Fields::of_json(json)?;
        let order_hashes = fields.required("orderHashes", read_hashes);
        let signature = fields.required("signature", |value| {
            read_signature(value, max_signature_bytes)
        });
        fields.check()?;
        Ok(Self {
            order_hashes,
            signature,
        })
    }
}

fn read_hashes(value: &Value) -> Result<Vec<B256>, ValueError> {
    let hashes = read::array(value, MAX_ORDERS, read::word)?;
    if hashes.is_empty() {
        return Err(ValueError::out_of_range("expected at least one hash"));
    }
    Ok(hashes)
}

/// Reads a signature that is given as bytes, or as an object with `r`, `s` and `v`.
fn read_signature(value: &Value, max_bytes: usize) -> Result<Bytes, ValueError> {
    if value.as_str().starts_with('{') {
        let mut signature = read::object(value, "r, s and v", read::vrs)?;
        // This moves `v` from the front to the end.
        signature.rotate_left(1);
        return Ok(signature.into());
    }

    let signature = read::bytes(value)?;
    if signature.len() > max_bytes {
        let reason = format!("expected {max_bytes} bytes at most");
        return Err(ValueError::out_of_range(reason));
    }
    Ok(signature)
}

/// What has become of each hash of a cancellation.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Cancelled {
    /// The hashes of the orders that are now off the book, and that cannot be posted again.
    order_hashes: Vec<HexHash>,
    /// The relayer has no such orders. It cannot tell whose they are, and did nothing about them.
    unknown_order_hashes: Vec<HexHash>,
}

async fn handle(request: Arc<Request>, body: Body) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let limits = &app.settings.limits;
    let (text, _claim) = request.receive(body, MAX_BODY_BYTES).await?.into_text()?;
    let cancellation = SignedCancellation::parse(&text, limits.asset_data_bytes)?;
    let (network, view) = request.network_and_view(request.query()).await?;

    let projection = network.projection.clone();
    let distinct_hashes = BTreeSet::from_iter(cancellation.order_hashes.iter().copied());
    let work = move |view: &View, effort: Effort| {
        effort.may_look_at(distinct_hashes.len() * COST_OF_A_LOOKUP)?;
        Some(find_orders(&distinct_hashes, &projection, view))
    };
    let (found, view) = app.compute(caller, network, view, work).await?;
    let mut records = found?;

    check_signature(&request, network, &view, &cancellation, &records).await?;
    let answer = Cancelled::new(&cancellation.order_hashes, &records);

    // These orders need no removal in the event log, but the response still lists them as
    // cancelled.
    records.retain(|record| {
        let is_expired = record.standing.state == State::Expired;
        let is_cancelled_already = view.removal(&record.hash) == Some(RemovalReason::Maker);
        !is_expired && !is_cancelled_already
    });
    if !records.is_empty() {
        network
            .remove(&records, RemovalReason::Maker, limits)
            .await?;
    }
    Ok(Reply::json(&answer).with_block_headers(network, &network.projection.view()))
}

/// Returns the orders of those `hashes` that the relayer knows.
fn find_orders(
    hashes: &BTreeSet<B256>,
    projection: &Projection,
    view: &View,
) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
    let mut records = Vec::new();
    for hash in hashes {
        if let Some(record) = projection.find(view, hash)? {
            records.push(record);
        }
    }
    Ok(records)
}

impl Cancelled {
    fn new(hashes: &[B256], found: &[Arc<OrderRecord>]) -> Self {
        let known_hashes = BTreeSet::from_iter(found.iter().map(|record| record.hash));
        let mut answer = Self::default();
        for &hash in hashes {
            if known_hashes.contains(&hash) {
                answer.order_hashes.push(HexHash(hash));
            } else {
                answer.unknown_order_hashes.push(HexHash(hash));
            }
        }
        answer
    }
}

/// The cancellation as it would have been signed for one chain id.
struct SignedMessage<'a> {
    cancellation: Cancellation<'a>,
    /// The account that made the signature, if it is an ECDSA signature of this message.
    signer: Option<Address>,
}

/// An order whose maker is not the signer. Only the chain can tell whether the signature is
/// authorized by that maker, which may be a contract wallet or have registered the signer.
struct UnprovenOrder<'a> {
    record: &'a OrderRecord,
    /// The signature is authorized by the maker if any of these queries returns true.
    queries: Vec<StateQuery>,
}

/// Fails unless the signature is authorized by the maker of every one of `records`.
async fn check_signature(
    request: &Request,
    network: &Network,
    view: &View,
    signed: &SignedCancellation,
    records: &[Arc<OrderRecord>],
) -> Result<(), ApiError> {
    let mut messages = Vec::new();
    for chain_id in chain_ids(network, view) {
        let cancellation = Cancellation::new(chain_id, &signed.order_hashes, &signed.signature);
        messages.push(SignedMessage {
            signer: cancellation.signer(),
            cancellation,
        });
    }

    let unproven = unproven_orders(records, &messages);
    let queries = BTreeSet::from_iter(unproven.iter().flat_map(|order| order.queries.clone()));
    let has_too_many_orders = unproven.len() > MAX_SIGNATURE_QUERIES;
    let has_too_many_queries = queries.len() > MAX_SIGNATURE_QUERIES * messages.len();
    if has_too_many_orders || has_too_many_queries {
        let reason =
            "the orders are of too many other makers than the signer; cancel each maker's apart";
        return Err(FieldError::new("signature", INVALID_SIGNATURE, reason).into());
    }

    let true_queries = queries_that_hold(request, network, Vec::from_iter(queries)).await?;
    for UnprovenOrder { record, queries } in unproven {
        if !queries.iter().any(|query| true_queries.contains(query)) {
            let reason = format!(
                "it does not speak for {:#x}, the maker of order {}; nothing is cancelled",
                record.order.maker, record.hash
            );
            return Err(FieldError::new("signature", INVALID_SIGNATURE, reason).into());
        }
    }
    Ok(())
}

/// Returns the chain ids that a cancellation may be signed for. A chain's contracts may have
/// another id than its network has.
fn chain_ids(network: &Network, view: &View) -> BTreeSet<u64> {
    let mut chain_ids = BTreeSet::from([network.id]);
    for exchange in view.exchanges() {
        if let Some(terms) = view.terms(exchange.address) {
            chain_ids.insert(terms.chain_id);
        }
    }
    chain_ids
}

/// Returns the orders whose makers have signed none of `messages` themselves. It stops as soon as
/// there are more than [`MAX_SIGNATURE_QUERIES`].
fn unproven_orders<'a>(
    records: &'a [Arc<OrderRecord>],
    messages: &[SignedMessage],
) -> Vec<UnprovenOrder<'a>> {
    let mut unproven = Vec::new();
    let mut seen = BTreeSet::new();

    for record in records {
        let order = &record.order;
        if messages
            .iter()
            .any(|message| message.signer == Some(order.maker))
        {
            continue;
        }
        // A maker's orders with the same Exchange and signature type need the same queries.
        let signature_type = order.signature_bytes().last();
        if !seen.insert((order.maker, order.exchange, signature_type)) {
            continue;
        }

        let mut queries = Vec::new();
        for message in messages {
            queries.extend(
                message
                    .cancellation
                    .authorization_queries(order, message.signer),
            );
        }
        unproven.push(UnprovenOrder { record, queries });
        if unproven.len() > MAX_SIGNATURE_QUERIES {
            break;
        }
    }
    unproven
}

/// Asks the node, and returns those of `queries` that are true.
async fn queries_that_hold(
    request: &Request,
    network: &Network,
    queries: Vec<StateQuery>,
) -> Result<Vec<StateQuery>, ApiError> {
    if queries.is_empty() {
        return Ok(queries);
    }
    let not_checkable = |cause: &str| RequestError::SignatureNotCheckable {
        cause: cause.into(),
    };

    let app = &request.app;
    let cost = queries.iter().map(cost_of_reading).sum();
    let _claim = app
        .account(Resource::ChainReads, request.caller.share())
        .claim(cost)?;

    let timeout = Duration::from_millis(app.settings.limits.submit_timeout_ms);
    let reading = network.chain.read_in(ReadPriority::Costly, queries.clone());
    let (_block, results) = tokio::time::timeout(timeout, reading)
        .await
        .map_err(|_| not_checkable("no answer in time"))?
        .map_err(|cause| not_checkable(&cause))?;

    let mut true_queries = Vec::new();
    for (query, result) in queries.into_iter().zip(results) {
        let result = result.ok_or_else(|| not_checkable("the node fails on a call"))?;
        if !result.is_zero() {
            true_queries.push(query);
        }
    }
    Ok(true_queries)
}
