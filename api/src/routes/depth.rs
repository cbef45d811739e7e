//! `GET /orderbook/depth`.

use serde_json::json;
use sra_projector::{Filler, Level, View};
use sra_protocol::U256;

use super::Call;
use crate::{
    ApiError,
    http::Reply,
    limits::Effort,
    wire::{Names, price, read},
};

/// Against that of looking at one in a list.
const COST_OF_AN_ORDER: usize = 10;

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let [base, quote] = call.dialect.base_and_quote(&mut call.params);
    let names = call.dialect.names;
    let levels = call
        .params
        .optional("levels", read::within(1..=1_000))
        .unwrap_or(100);
    let taker = call
        .params
        .optional(names.taker, read::address)
        .unwrap_or_default();
    let filler = Filler {
        taker,
        sender: call
            .params
            .optional(names.sender, read::address)
            .unwrap_or(taker),
    };
    let (network, view) = call.open().await?;
    let version = call.dialect.version;
    let render = move |view: &View, effort: Effort| {
        let sides = [(&quote, &base, true), (&base, &quote, false)];
        let order_count: usize = sides
            .iter()
            .map(|side| view.book_side(version, side.0, side.1, 0, 0).total)
            .sum();
        effort.may_look_at(order_count * COST_OF_AN_ORDER)?;
        let [bids, asks] = sides.map(|(sold, bought, is_bid)| {
            let depth = view.depth_for(filler, version, sold, bought, levels);
            let levels =
                Vec::from_iter(depth.levels.iter().map(|level| show(level, is_bid, names)));
            json!({ "levels": levels, "truncated": depth.truncated })
        });
        Some(Reply::of(&json!({ "bids": bids, "asks": asks })))
    };
    let (reply, view) = call
        .app
        .compute(&call.caller, network, view, render)
        .await?;
    Ok(reply.at(network, &view))
}

fn show(level: &Level, is_bid: bool, names: &Names) -> serde_json::Value {
    let base_first = |maker: U256, taker: U256| {
        if is_bid {
            (taker, maker)
        } else {
            (maker, taker)
        }
    };
    let (base_amount, quote_amount) = base_first(level.maker_amount, level.taker_amount);
    let (per_base, per_quote) = base_first(level.first.maker_amount, level.first.taker_amount);
    json!({
        "price": price(per_quote, per_base),
        names.base_and_quote_amounts[0]: base_amount.to_string(),
        names.base_and_quote_amounts[1]: quote_amount.to_string(),
        "orders": level.orders,
    })
}
