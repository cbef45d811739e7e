//! `POST /v2/order`, `POST /v0/order` and `POST /v2/orders`.

use serde_json::{json, value::RawValue};

use super::Call;
use crate::{
    Admission, ApiError, FieldError, Network,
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
    let orders = orders.into_iter().map(|json| parse_order(json, call.version)).collect();
    let results = network.admit(orders, &call.app.settings.limits).await;
    telemetry::count_admissions(network, &results);
    Ok((network, results))
}
