//! `POST /v2/order_config` and `POST /v0/fees`.

use serde_json::json;
use sra_protocol::Version;

use super::Call;
use crate::{
    ApiError,
    http::{Body, Reply},
    wire::{Names, parse_unsigned_order},
};

pub(super) async fn post(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let limits = &call.app.settings.limits;
    let text = call.text(body, limits.order_body_bytes).await?;
    let (network, view) = call.open().await?;
    let mut order = parse_unsigned_order(&text, call.version)?;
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
    Ok(Reply::of(&config).with_status(201))
}
