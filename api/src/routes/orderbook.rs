//! `GET /orderbook`.

use sra_projector::View;

use super::{Call, paging::Paging};
use crate::{ApiError, costs::Effort, http::Reply, wire::render};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (paging, [base, quote]) = (Paging::read(&mut call), call.dialect.base_and_quote(&mut call.params));
    let (network, view) = call.open().await?;
    let (version, lasting) = (call.dialect.version, call.app.lasting.clone());
    let render = move |view: &View, effort: Effort| {
        let [bids, asks] = [(&quote, &base), (&base, &quote)]
            .map(|(sold, bought)| view.book_side(version, sold, bought, paging.skip(), paging.per_page));
        let size = render::size_of_records(bids.entries.iter().chain(&asks.entries).map(|entry| &entry.order));
        effort.may_write(size)?;
        let mut body = Vec::with_capacity(size + render::RECORD_BYTES);
        for (opening, side) in [("{\"bids\":", &bids), (",\"asks\":", &asks)] {
            render::put(&mut body, opening);
            paging.write(&mut body, side.total, |out| lasting.records.write(out, view, side, paging.skip()));
        }
        body.push(b'}');
        Some((bids.total.max(asks.total), body))
    };
    let (total, body) = call.compute(&view, render).await?;
    Ok(paging.reply(&call, total, body).at(network, &view))
}
