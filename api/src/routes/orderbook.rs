//! `GET /orderbook`.

use bytes::Bytes;
use sra_projector::View;

use super::{Call, paging::Paging};
use crate::{ApiError, http::Reply, limits::Effort, top_pages::TopPage, wire::render};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let paging = Paging::read(&mut call);
    let pair = call.dialect.base_and_quote(&mut call.params);
    let (network, view) = call.open().await?;
    let top_pages = &call.app.shared.top_pages;
    let key = (network.id, call.dialect.version, pair, paging.per_page);
    let is_top = paging.page == 1;
    let (total, plain, shared, view) = match is_top.then(|| top_pages.get(&key, &view)).flatten() {
        Some(TopPage { total, body }) => (total, body.plain.clone(), Some(body), view),
        None => {
            let render = renderer(&call, paging, key.2.clone());
            let ((total, plain), view) = call
                .app
                .compute(&call.caller, network, view, render)
                .await?;
            (
                total,
                plain.clone(),
                is_top
                    .then(|| top_pages.put(key, &view, total, plain))
                    .flatten(),
                view,
            )
        }
    };
    Ok(Reply {
        shared,
        ..paging.reply(&call, total, plain).at(network, &view)
    })
}

/// It gives the size of the longer side, and the body.
fn renderer(
    call: &Call<'_>,
    paging: Paging,
    [base, quote]: [sra_protocol::Bytes; 2],
) -> impl Fn(&View, Effort) -> Option<(usize, Bytes)> + use<> {
    let version = call.dialect.version;
    let shared = call.app.shared.clone();
    move |view: &View, effort: Effort| {
        let [bids, asks] = [(&quote, &base), (&base, &quote)].map(|(sold, bought)| {
            view.book_side(version, sold, bought, paging.skip(), paging.per_page)
        });
        let size = render::size_of_records(
            bids.entries
                .iter()
                .chain(&asks.entries)
                .map(|entry| &entry.order),
        );
        effort.may_write(size)?;
        let mut body = Vec::with_capacity(size + render::RECORD_BYTES);
        for (opening, side) in [("{\"bids\":", &bids), (",\"asks\":", &asks)] {
            render::put(&mut body, opening);
            paging.write(&mut body, side.total, |out| {
                shared.records.write(out, view, side, paging.skip())
            });
        }
        body.push(b'}');
        Some((bids.total.max(asks.total), body.into()))
    }
}
