//! `POST /v2/order`, `POST /v0/order` and `POST /v2/orders`.

use serde_json::{json, value::RawValue};
use sra_protocol::Order;

use super::Call;
use crate::{
    Admission, ApiError, FieldError, Network, Refusal,
    error::OUT_OF_RANGE,
    http::{Body, Reply},
    telemetry,
    wire::{Names, parse_order},
};

const MAX_BATCH_ORDERS: usize = 1_000;

pub(super) async fn one(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let text = call.text(body, call.app.settings.limits.order_body_bytes).await?;
    let (network, results) = admit(&mut call, [&*text]).await?;
    let hash = results.into_iter().next().unwrap_or(Err(ApiError::new(500, "the order got no verdict")))?.hash;
    let location = format!("{}/order/{hash}?networkId={}", Names::of(call.version).prefix, network.id);
    let reply = Reply::json(format!(r#"{{"orderHash":"{hash}"}}"#)).with_status(201).with("location", location);
    Ok(reply.at(network, &network.projection.view()))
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
    let (network, results) = admit(&mut call, Vec::from_iter(orders.iter().map(|order| order.get()))).await?;
    let result = |result: &Result<Admission, ApiError>| match result {
        Ok(admission) => format!(r#"{{"status":201,"orderHash":"{}"}}"#, admission.hash),
        Err(error) => json!({ "status": error.status, "error": error }).to_string(),
    };
    let results = Vec::from_iter(results.iter().map(result)).join(",");
    let reply = Reply::json(format!(r#"{{"results":[{results}]}}"#)).with_status(207);
    Ok(reply.at(network, &network.projection.view()))
}

async fn admit<'a>(
    call: &mut Call<'a>,
    orders: impl IntoIterator<Item = &str>,
) -> Result<(&'a Network, Vec<Result<Admission, ApiError>>), ApiError> {
    let (network, _) = call.open().await?;
    if !network.policy.accept_orders {
        return Err(ApiError::submission_disabled());
    }
    let orders = Vec::from_iter(orders.into_iter().map(|json| parse_order(json, call.version)));
    let name = |order: &Result<Order, _>| order.as_ref().ok().map(|order| (order.hash(), order.maker));
    let names = Vec::from_iter(orders.iter().filter(|_| call.app.settings.log_refusals).map(name));
    let results = network.admit(orders, &call.app.settings.limits).await;
    telemetry::count_admissions(network, &results);
    for (name, result) in names.into_iter().zip(&results) {
        let Some(error) = result.as_ref().err().filter(|error| error.status != 503) else { continue };
        let (order, maker) = name.map(|(hash, maker)| (hash.to_string(), format!("{maker:#x}"))).unzip();
        let (cause, reason) = (Refusal::of(error).label(), error.to_string());
        tracing::info!(network = network.id, order, maker, cause, reason, "order refused");
    }
    Ok((network, results))
}
