//! `GET /quote`: the orders to fill for an amount, and the transaction that does it.

mod answer;

use answer::Answer;
use sra_projector::{Filler, MAX_SCANNED_ORDERS, QuoteRequest, Target, View};
use sra_protocol::U256;

use super::Call;
use crate::{
    ApiError, FieldError, Network,
    costs::Effort,
    error::{OUT_OF_RANGE, REQUIRED, UNSUPPORTED_OPTION},
    http::{Moment, Reply},
    wire::{
        Fields, Value,
        read::{self, Problem},
        render,
    },
};

/// A quote that must look at more orders is heavy work.
const LIGHT_ORDERS: usize = 500;
/// The node's gas price may rise before the transaction is mined, and the Exchange pays back what it does not need.
const GAS_PRICE_HEADROOM: u64 = 2;

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (dialect, names, params) = (call.dialect, call.dialect.names, &mut call.params);
    let [sell_asset, buy_asset] = names.sell_and_buy.map(|name| params.required(name, dialect.read_asset));
    if !sell_asset.is_empty() && sell_asset == buy_asset {
        params.errors.push(FieldError::new(names.sell_and_buy[1], UNSUPPORTED_OPTION, "it is the asset that is sold"));
    }
    let (target, gas_price) = (read_target(params), params.optional("gasPrice", read::amount));
    let taker = params.optional(names.taker, read::address).unwrap_or_default();
    let exchange = params.optional(names.exchange, read::address);
    let (network, view) = call.open().await?;

    let (filler, usual_fee) = (Filler { taker, sender: taker }, network.policy.usual_taker_fee(&view));
    let request = QuoteRequest { version: dialect.version, sell_asset, buy_asset, target, filler, exchange, usual_fee };
    let make = move |view: &View, effort: Effort| {
        let quote = view.quote(&request, if effort == Effort::Light { LIGHT_ORDERS } else { MAX_SCANNED_ORDERS });
        if quote.is_cut_short && effort == Effort::Light {
            return None;
        }
        // Each order stands in the answer twice, and is encoded slowly once.
        effort.may_write(4 * render::size_of_records(quote.fills.iter().map(|fill| &fill.entry.order)))?;
        Some(Answer::of(&quote, &request, view))
    };
    let (mut answer, view) = call.app.compute(&call.caller, network, view, make).await?;
    let moment = Moment::of(view);
    if answer.has_protocol_fee() {
        answer.pay_protocol_fee(max_gas_price(&call, network, gas_price).await?)?;
    }
    Ok(Reply::of(&answer).at_moment(network, moment))
}

async fn max_gas_price(call: &Call<'_>, network: &Network, given: Option<U256>) -> Result<U256, ApiError> {
    if let Some(given) = given {
        return Ok(given);
    }
    let asking = tokio::time::timeout(call.app.client_timeout(), call.app.lasting.gas_prices.of(network));
    let price = asking.await.unwrap_or(Err("no answer in time".into()));
    let unknown = |cause| ApiError::unavailable(format!("the protocol fee needs a gas price; pass gasPrice ({cause})"));
    Ok(price.map_err(unknown)?.saturating_mul(U256::from(GAS_PRICE_HEADROOM)))
}

fn read_target(params: &mut Fields) -> Target {
    let (has_sell, has_buy) = (params.has("sellAmount"), params.has("buyAmount"));
    if has_sell == has_buy {
        let code = if has_sell { UNSUPPORTED_OPTION } else { REQUIRED };
        params.errors.push(FieldError::new("sellAmount", code, "give either sellAmount or buyAmount"));
    }
    let sell = params.optional("sellAmount", positive_amount).map(Target::Sell);
    sell.unwrap_or(Target::Buy(params.optional("buyAmount", positive_amount).unwrap_or_default()))
}

fn positive_amount(value: &Value) -> Result<U256, Problem> {
    Some(read::amount(value)?).filter(|amount| !amount.is_zero()).ok_or((OUT_OF_RANGE, "expected more than 0".into()))
}
