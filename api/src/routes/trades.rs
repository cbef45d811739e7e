//! `GET /trades`: the fills of this book's orders, newest first.

use serde_json::{Value as Json, json};
use sra_projector::{Trade, TradeFilter, View};
use sra_protocol::Bytes;

use super::{Call, paging::Paging};
use crate::{
    ApiError,
    http::Reply,
    limits::Effort,
    wire::{Dialect, price, read, render},
};

/// Of a trade's JSON, without its assets. It is slower to make than an order's, and so counts for more.
const TRADE_BYTES: usize = 4_000;

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let dialect = call.dialect;
    let paging = Paging::read(&mut call);
    let params = &mut call.params;
    let names_a_pair = dialect
        .names
        .base_and_quote
        .iter()
        .any(|name| params.has(name));
    let filter = TradeFilter {
        pair: names_a_pair.then(|| dialect.base_and_quote(params)),
        maker: params.optional(dialect.names.maker, read::address),
        taker: params.optional(dialect.names.taker, read::address),
    };
    let (network, view) = call.open().await?;
    let render = move |view: &View, effort: Effort| {
        effort.may_look_at(view.trades_scanned_by(dialect.version, &filter))?;
        let page = view.trades(dialect.version, &filter, paging.skip(), paging.per_page);
        effort.may_write(
            page.entries
                .iter()
                .map(|it| TRADE_BYTES + 2 * (it.maker_asset.len() + it.taker_asset.len()))
                .sum(),
        )?;
        let base = filter.pair.as_ref().map(|[base, _]| base);
        Some((
            page.total,
            paging.body_of(
                page.total,
                page.entries.iter().map(|trade| show(trade, base, dialect)),
            ),
        ))
    };
    let ((total, body), view) = call
        .app
        .compute(&call.caller, network, view, render)
        .await?;
    Ok(paging.reply(&call, total, body).at(network, &view))
}

/// With no `base`, the maker's asset is the base.
fn show(
    trade: &Trade,
    base: Option<&Bytes>,
    Dialect {
        names, show_asset, ..
    }: &Dialect,
) -> Json {
    let taker_buys = base.is_none_or(|base| *base == trade.maker_asset);
    let (base_amount, quote_amount) = if taker_buys {
        (trade.maker_amount, trade.taker_amount)
    } else {
        (trade.taker_amount, trade.maker_amount)
    };
    json!({
        "orderHash": trade.order_hash,
        "transactionHash": trade.transaction_hash,
        "blockNumber": trade.block.number,
        "blockHash": trade.block.hash,
        "logIndex": trade.log_index,
        "timestamp": trade.block.timestamp,
        "time": render::time_text(trade.block.timestamp.min(i64::MAX as u64 / 1000) * 1000),
        "isTimeEstimated": trade.is_time_estimated,
        names.maker: trade.maker,
        names.taker: trade.taker,
        names.maker_asset: show_asset(&trade.maker_asset),
        names.taker_asset: show_asset(&trade.taker_asset),
        names.filled[0]: trade.maker_amount.to_string(),
        names.filled[1]: trade.taker_amount.to_string(),
        "side": if taker_buys { "BUY" } else { "SELL" },
        "price": price(quote_amount, base_amount),
    })
}
