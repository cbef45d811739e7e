//! `/v2/order_config` and `POST /v0/fees`.

use serde_json::json;
use sra_protocol::{Order, Version};

use super::Call;
use crate::{
    ApiError,
    http::{Body, Reply},
    wire::{Names, parse_unsigned_order, unsigned_order},
};

/// The form that SRA had until September 2018.
pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let order = unsigned_order(&mut call.params, call.version);
    answer(call, Ok(order)).await
}

pub(super) async fn post(call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let text = call.text(body, call.app.settings.limits.order_body_bytes).await?;
    let (status, order) =
        (if call.version == Version::V1 { 200 } else { 201 }, parse_unsigned_order(&text, call.version));
    Ok(answer(call, order).await?.with_status(status))
}

async fn answer(mut call: Call<'_>, order: Result<Order, ApiError>) -> Result<Reply, ApiError> {
    let (limits, (network, view)) = (&call.app.settings.limits, call.open().await?);
    let mut order = order?;
    network.policy.complete(&mut order);
    ApiError::check(network.check_terms(&view, &order, limits)?.1)?;
    let mut config = json!({
        Names::of(call.version).fee_recipient: order.fee_recipient,
        "makerFee": order.maker_fee.to_string(),
        "takerFee": order.taker_fee.to_string(),
    });
    if call.version == Version::V1 {
        return Ok(Reply::of(&config));
    }
    config["senderAddress"] = json!(order.sender);
    Ok(Reply::of(&config))
}
