//! `/order_config`, and v0's `POST /fees`.

use sra_protocol::Order;

use super::Call;
use crate::{
    ApiError,
    http::{Body, Reply},
    wire::parse_unsigned_order,
};

/// The form that SRA had until September 2018.
pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let draft = (call.dialect.read_draft)(&mut call.params);
    answer(call, Ok(draft)).await
}

pub(super) async fn post(call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let (text, _claim) = call.text(body).await?;
    let [_, status] = call.dialect.post_statuses;
    let draft = parse_unsigned_order(&text, call.dialect.version);
    Ok(answer(call, draft).await?.with_status(status))
}

async fn answer(mut call: Call<'_>, draft: Result<Order, ApiError>) -> Result<Reply, ApiError> {
    let limits = &call.app.settings.limits;
    let (network, view) = call.open().await?;
    let order = network.policy.complete(draft?, &view);
    ApiError::check(network.check_terms(&view, &order, limits)?.1)?;
    Ok(Reply::of(&(call.dialect.show_config)(&order)))
}
