//! `POST /order` and `POST /orders`.

use std::sync::Arc;

use serde::Serialize;
use serde_json::value::RawValue;
use sra_protocol::{Address, B256, Order, Version};

use super::Call;
use crate::{
    Admission, ApiError, FieldError, Network, Refusal,
    admission::Verdicts,
    app::App,
    error::OUT_OF_RANGE,
    http::{Body, Reply},
    telemetry,
    wire::{Value, parse_order, read},
};

const MAX_BATCH_ORDERS: usize = 1_000;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Created {
    order_hash: B256,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome<'a> {
    status: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    order_hash: Option<B256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a ApiError>,
}

#[derive(Serialize)]
struct Outcomes<'a> {
    results: Vec<Outcome<'a>>,
}

pub(super) async fn one(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let text = call.text(body, call.app.settings.limits.order_body_bytes).await?;
    let (network, verdicts) = admit(&mut call, [&*text]).await?;
    let order_hash = verdicts.into_iter().next().unwrap_or(Err(ApiError::new(500, "the order got no verdict")))?.hash;
    let location = format!("{}/order/{order_hash}?{}={}", call.route.prefix, call.dialect.names.network, network.id);
    let reply =
        if call.dialect.version == Version::V4 { Reply::empty(200) } else { Reply::of(&Created { order_hash }) };
    Ok(reply
        .with_status(call.dialect.post_statuses[0])
        .with("location", location)
        .at(network, &network.projection.view()))
}

pub(super) async fn batch(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let text = call.text(body, call.app.settings.limits.batch_body_bytes).await?;
    // Cutting it up does not recurse, and each order's nesting is checked when it is read.
    let orders: Vec<&RawValue> = serde_json::from_str(&text).map_err(ApiError::malformed)?;
    if orders.len() > MAX_BATCH_ORDERS {
        return Err(FieldError::new(
            "orders",
            OUT_OF_RANGE,
            format!("a batch may have {MAX_BATCH_ORDERS} orders at most"),
        )
        .into());
    }
    let wants_each = call.dialect.version != Version::V4 || call.params.optional("verdicts", read::flag) == Some(true);
    let (network, verdicts) = admit(&mut call, Vec::from_iter(orders.iter().map(|order| order.get()))).await?;
    let reply = if wants_each { each_verdict(&verdicts) } else { one_verdict(verdicts)? };
    Ok(reply.at(network, &network.projection.view()))
}

fn each_verdict(verdicts: &Verdicts) -> Reply {
    let outcomes = verdicts.iter().map(|verdict| match verdict {
        Ok(Admission { hash, .. }) => Outcome { status: 201, order_hash: Some(*hash), error: None },
        Err(error) => Outcome { status: error.status, order_hash: None, error: Some(error) },
    });
    Reply::of(&Outcomes { results: outcomes.collect() }).with_status(207)
}

/// As 0x-api answers. The orders that are not named have been admitted.
fn one_verdict(verdicts: Verdicts) -> Result<Reply, ApiError> {
    let mut errors = Vec::new();
    for (index, error) in verdicts.into_iter().enumerate().filter_map(|(index, verdict)| Some((index, verdict.err()?)))
    {
        if error.validation_errors.is_empty() {
            return Err(error);
        }
        let placed = |error: FieldError| FieldError { field: format!("[{index}].{}", error.field).into(), ..error };
        errors.extend(error.validation_errors.into_iter().map(placed));
    }
    ApiError::check(errors).map(|()| Reply::empty(200))
}

async fn admit<'a>(
    call: &mut Call<'a>,
    orders: impl IntoIterator<Item = &str>,
) -> Result<(&'a Network, Verdicts), ApiError> {
    let (app, version) = (call.app, call.dialect.version);
    let orders = Vec::from_iter(orders.into_iter().map(|json| parse_order(json, version)));
    choose_network_by_order(call, orders.iter().flatten().next());
    let skips_confirmation =
        version == Version::V4 && call.params.optional("skipConfirmation", read::flag) == Some(true);
    let (network, _) = call.open().await?;
    if !network.policy.accept_orders {
        return Err(ApiError::submission_disabled());
    }
    let name = |order: &Result<Order, _>| order.as_ref().ok().map(|order| (order.hash(), order.maker));
    let names = Vec::from_iter(orders.iter().filter(|_| app.settings.log_refusals).map(name));
    let screened = network.screen_all(orders, &app.settings.limits).await;
    let (early_verdicts, own_app, network_id) =
        (skips_confirmation.then(|| screened.verdicts.clone()), Arc::<App>::clone(app), network.id);
    let confirmation = async move {
        let Some(network) = own_app.networks.iter().find(|network| network.id == network_id) else { return Vec::new() };
        let verdicts = network.confirm(screened, &own_app.settings.limits).await;
        telemetry::count_admissions(network, &verdicts);
        log_refusals(network, names, &verdicts);
        verdicts
    };
    let Some(early_verdicts) = early_verdicts else { return Ok((network, confirmation.await)) };
    app.tasks.spawn(confirmation);
    Ok((network, early_verdicts))
}

/// A client of one chain's API names the chain only in its orders.
fn choose_network_by_order(call: &mut Call, order: Option<&Order>) {
    let is_served = |id: &u64| call.app.networks.iter().any(|network| network.id == *id);
    let chain_id =
        order.filter(|order| order.version.has_chain_id()).map(|order| order.extras().chain_id).filter(is_served);
    if let Some(id) = chain_id.filter(|_| !call.params.has("chainId")) {
        call.params.items.push(("chainId".into(), Value::Text(id.to_string().into())));
    }
}

/// `names` has the hash and the maker of each order that could be read, or is empty.
fn log_refusals(network: &Network, names: Vec<Option<(B256, Address)>>, verdicts: &Verdicts) {
    for (name, verdict) in names.into_iter().zip(verdicts) {
        let Some(error) = verdict.as_ref().err().filter(|error| error.status == 400) else { continue };
        let (order, maker) = name.map(|(hash, maker)| (hash.to_string(), format!("{maker:#x}"))).unzip();
        let (cause, reason) = (Refusal::of(error).label(), error.to_string());
        tracing::info!(network = network.id, order, maker, cause, reason, "order refused");
    }
}
