//! `GET /quote`: the orders to fill for an amount, and the transaction that does it.

mod params;

use sra_protocol::U256;

use super::Call;
use crate::{
    ApiError, Network,
    http::Reply,
    quoting::{planner::Planner, trials},
    wire::quote::Note,
};

/// The node's gas price may rise before the transaction is mined, and the Exchange pays back what it does not need.
const GAS_PRICE_HEADROOM: u64 = 2;

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let params = params::read(&mut call.params, call.dialect);
    let (network, view) = call.open().await?;
    let mut planner = Planner::new(
        call.app,
        &call.caller,
        call.dialect.version,
        network,
        &params,
        &view,
    );

    let reason_not_to_try = if params.taker.is_zero() {
        Some("the request names no taker")
    } else if params.skips_validation {
        Some("the request has skipValidation=true")
    } else {
        None
    };
    let mut plan = match reason_not_to_try {
        None => trials::plan_and_try(&mut planner, view).await?,
        Some(reason) => {
            let mut plan = planner.plan(view).await?;
            plan.answer.notes.push(Note::not_tried(reason));
            plan
        }
    };
    if !plan.protocol_fee_multiplier.is_zero() {
        let max_gas_price = max_gas_price(&call, network, params.gas_price).await?;
        plan.answer
            .pay_protocol_fee(plan.protocol_fee_multiplier, max_gas_price)?;
    }
    Ok(Reply::of(&plan.answer).at_moment(network, plan.moment))
}

async fn max_gas_price(
    call: &Call<'_>,
    network: &Network,
    given: Option<U256>,
) -> Result<U256, ApiError> {
    if let Some(given) = given {
        return Ok(given);
    }
    let asking = tokio::time::timeout(
        call.app.client_timeout(),
        call.app.shared.gas_prices.of(network),
    );
    let price = asking.await.unwrap_or(Err("no answer in time".into()));
    let unknown = |cause| {
        ApiError::unavailable(format!(
            "the protocol fee needs a gas price; pass gasPrice ({cause})"
        ))
    };
    Ok(price
        .map_err(unknown)?
        .saturating_mul(U256::from(GAS_PRICE_HEADROOM)))
}
