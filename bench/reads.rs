//! Lists and the order book.

use std::time::{Duration, Instant};

use sra_protocol::{Order, asset};

use crate::{
    harness::{OrderExt, Reply, http_client},
    limits,
    load::{self, Run, Target, Times},
    market::Market,
};

const PAGE_ROUNDS: usize = 500;
const PAGES_TIME: Duration = Duration::from_secs(30);
const BOOK_CONNECTIONS: usize = 16;
const BOOK_TIME: Duration = Duration::from_secs(10);
const ORDERS_PER_SECOND: usize = 100;

/// The median time of the first page, the last page and each filter, on one connection.
pub async fn pages(target: &Target, sample: &Order) {
    let (client, list) = (http_client(), format!("{}/orders?networkId=50&perPage=100", target.url));
    let total = Reply::of(client.get(&list)).await.expect(200).json["total"].as_u64().unwrap();
    let token = |data| asset::token_address(data).unwrap();
    let queries = [
        "page=1".to_owned(),
        format!("page={}", (total / 100).max(1)),
        "makerAssetProxyId=0xf47261b0".into(),
        "takerAssetProxyId=0xf47261b0".into(),
        format!("makerAssetAddress={:#x}", token(&sample.maker_asset)),
        format!("takerAssetAddress={:#x}", token(&sample.taker_asset)),
        format!("exchangeAddress={:#x}", sample.exchange),
        format!("senderAddress={:#x}", sample.sender),
        format!("makerAssetData={}", sample.maker_asset),
        format!("takerAssetData={}", sample.taker_asset),
        format!("traderAssetData={}", sample.maker_asset),
        format!("makerAddress={:#x}", sample.maker),
        format!("takerAddress={:#x}", sample.taker),
        format!("traderAddress={:#x}", sample.maker),
        format!("feeRecipientAddress={:#x}", sample.fee_recipient),
    ];
    // In turns, so that a slow moment of the machine hits all alike.
    let (started, mut turns) = (Instant::now(), (0..PAGE_ROUNDS).flat_map(|_| queries.iter().enumerate()));
    let run = load::run(target, 1, |client| {
        let (_, query) = turns.next().filter(|(index, _)| *index > 0 || started.elapsed() < PAGES_TIME)?;
        Some(client.get(format!("{list}&{query}")))
    })
    .await;
    let median = |index| Times(run.times.0.iter().skip(index).step_by(queries.len()).copied().collect()).ms(0.5);
    let slowest = (2..queries.len()).max_by(|one, other| median(*one).total_cmp(&median(*other))).unwrap();
    println!(
        "pages of {total} orders: first {:.3} ms, last {:.3} ms, slowest filter {:.3} ms ({})",
        median(0),
        median(1),
        median(slowest),
        queries[slowest].split('=').next().unwrap(),
    );
}

/// Random pages of 100 a side, and then bare warp with the same bytes. Orders and blocks arrive during both.
pub async fn order_book(target: &Target, market: &Market) {
    let incoming = market.orders(4 * ORDERS_PER_SECOND * BOOK_TIME.as_secs() as usize);
    let (base, quote) = (&incoming[0].maker_asset, &incoming[0].taker_asset);
    let path = format!("/orderbook?networkId=50&perPage=100&baseAssetData={base}&quoteAssetData={quote}");
    let first = Reply::of(http_client().get(format!("{}{path}", target.url))).await.expect(200);
    let page_count = ["bids", "asks"].map(|side| first.json[side]["total"].as_u64().unwrap() / 100);
    let page_count = page_count[0].min(page_count[1]).max(1);
    let (_process, bare) = limits::start_bare(&first.bytes).await;

    let read = async |target: &Target| -> Run {
        let started = Instant::now();
        load::run(target, BOOK_CONNECTIONS, |client| {
            let url = format!("{}{path}&page={}", target.url, fastrand::u64(1..=page_count));
            (started.elapsed() < BOOK_TIME).then(|| client.get(url))
        })
        .await
    };
    let (ours, limit) = tokio::select! {
        runs = async { (read(target).await, read(&bare).await) } => runs,
        () = trade(target, market, &incoming) => panic!("the orders ran out"),
    };
    println!(
        "order book, {} kB: {:.0} pages/s, p99 {:.1} ms; bare warp {:.0}/s; {:.0}% by the clock, {:.0}% by CPU-second",
        first.bytes.len() / 1000,
        ours.per_second(),
        ours.times.ms(0.99),
        limit.per_second(),
        100.0 * ours.per_second() / limit.per_second(),
        100.0 * ours.per_cpu_second() / limit.per_cpu_second(),
    );
}

/// Every second: new orders, and a block that fills one.
async fn trade(target: &Target, market: &Market, orders: &[Order]) {
    let (client, url) = (http_client(), format!("{}/order?networkId=50", target.url));
    let mut seconds = tokio::time::interval(Duration::from_secs(1));
    for orders in orders.chunks(ORDERS_PER_SECOND) {
        seconds.tick().await;
        let post = async |order: &Order| {
            let reply = Reply::of(client.post(&url).json(&order.wire())).await;
            assert!(reply.status < 300, "{reply:?}");
        };
        futures::future::join_all(orders.iter().map(post)).await;
        market.fill_in_one_block(&orders[..1]).await;
    }
}
