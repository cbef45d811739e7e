//! `GET /orderbook`.

use super::{Call, paging::Paging};
use crate::{ApiError, http::Reply, wire::render};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (paging, [base, quote]) = (Paging::read(&mut call), call.dialect.base_and_quote(&mut call.params));
    let (network, view) = call.open().await?;
    let [bids, asks] = [(&quote, &base), (&base, &quote)]
        .map(|(sold, bought)| view.book_side(call.dialect.version, sold, bought, paging.skip(), paging.per_page));
    let mut body = Vec::with_capacity((bids.entries.len() + asks.entries.len() + 1) * render::RECORD_BYTES);
    for (opening, side) in [("{\"bids\":", &bids), (",\"asks\":", &asks)] {
        render::put(&mut body, opening);
        paging.write(&mut body, side.total, |out| call.app.records.write(out, &view, side, paging.skip()));
    }
    body.push(b'}');
    Ok(paging.reply(&call, bids.total.max(asks.total), body).at(network, &view))
}
