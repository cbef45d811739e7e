//! Lists and the order book.

use std::time::{Duration, Instant};

use sra_protocol::{Address, Order, asset};
use tokio::task::JoinSet;

use crate::{
    harness::{OrderExt, Reply, http_client, pair_of, quote_path},
    limits,
    load::{self, Run, Target, Times},
};

const PAGE_ROUNDS: usize = 500;
const PAGES_TIME: Duration = Duration::from_secs(30);
const BOOK_CONNECTIONS: usize = 16;
const BOOK_TIME: Duration = Duration::from_secs(5);
const CHANGE_EVERY: Duration = Duration::from_millis(100);
pub const QUOTED_ORDERS: usize = 20;

/// The median time of the first page, the last page and each filter, on one connection.
pub async fn pages(target: &Target, sample: &Order, maker: Address) {
    let client = http_client();
    let list = format!("{}/orders?networkId=50&perPage=100", target.url);
    let total = Reply::of(client.get(&list)).await.expect(200).json["total"]
        .as_u64()
        .unwrap();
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
        format!("makerAddress={:#x}", maker),
        format!("takerAddress={:#x}", sample.taker),
        format!("traderAddress={:#x}", maker),
        format!("feeRecipientAddress={:#x}", sample.fee_recipient),
    ];
    // In turns, so that a slow moment of the machine hits all alike.
    let started = Instant::now();
    let mut turns = (0..PAGE_ROUNDS).flat_map(|_| queries.iter().enumerate());
    let run = load::run(target, 1, |client| {
        let (_, query) = turns
            .next()
            .filter(|(index, _)| *index > 0 || started.elapsed() < PAGES_TIME)?;
        Some(client.get(format!("{list}&{query}")))
    })
    .await;
    let median = |index| {
        Times(
            run.times
                .0
                .iter()
                .skip(index)
                .step_by(queries.len())
                .copied()
                .collect(),
        )
        .ms(0.5)
    };
    let slowest = (2..queries.len())
        .max_by(|one, other| median(*one).total_cmp(&median(*other)))
        .unwrap();
    println!(
        "pages of {total} orders: first {:.3} ms, last {:.3} ms, slowest filter {:.3} ms ({})",
        median(0),
        median(1),
        median(slowest),
        queries[slowest].split('=').next().unwrap(),
    );
}

/// The median time of requests that no single index answers, in the pair of `sample`.
pub async fn costlier(target: &Target, sample: &Order) {
    let two_filters = format!(
        "/orders?makerAssetData={}&feeRecipientAddress={}",
        sample.maker_asset, sample.fee_recipient
    );
    let depth = format!("/orderbook/depth?{}", pair_of(sample));
    let untried_quote = quote_over_best_asks(target, sample, "skipValidation=true").await;

    print_median_time(target, "two filters", &two_filters).await;
    print_median_time(target, "depth", &depth).await;
    print_median_time(target, "an untried quote", &untried_quote).await;
}

/// The median time of a quote that is tried on the node.
///
/// The seeded orders have random signatures and would fail the trial. So `best_asks`, which are
/// really signed and undercut them, are posted first.
pub async fn tried_quote(target: &Target, best_asks: &[Order]) {
    for order in best_asks {
        let request = http_client().post(format!("{}/order", target.url));
        Reply::of(request.json(&order.wire())).await.expect(201);
    }
    let path = quote_over_best_asks(target, &best_asks[0], "").await;
    print_median_time(target, "a tried quote", &path).await;
}

/// Returns the path of a quote that takes the best [`QUOTED_ORDERS`] asks in the pair of `sample`.
async fn quote_over_best_asks(target: &Target, sample: &Order, options: &str) -> String {
    let get = async |path: &str| {
        let request = http_client().get(format!("{}{path}", target.url));
        Reply::of(request).await.expect(200).json
    };

    let book = get(&format!(
        "/orderbook?perPage={QUOTED_ORDERS}&{}",
        pair_of(sample)
    ))
    .await;
    let mut amount = 0;
    for record in book["asks"]["records"].as_array().unwrap() {
        let sold = record["order"]["makerAssetAmount"].as_str().unwrap();
        amount += sold.parse::<u128>().unwrap();
    }

    let path = quote_path(sample, &format!("buyAmount={amount}&{options}")).replacen("/v2", "", 1);
    let quote = get(&path).await;
    assert_eq!(
        quote["orders"].as_array().unwrap().len(),
        QUOTED_ORDERS,
        "{quote}"
    );
    path
}

async fn print_median_time(target: &Target, name: &str, path: &str) {
    let url = format!("{}{path}", target.url);
    let mut rounds = 0..PAGE_ROUNDS;
    let run = load::run(target, 1, |client| rounds.next().map(|_| client.get(&url))).await;
    println!("{name}: {:.2} ms", run.times.ms(0.5));
}

/// Pages of 100 a side, and bare warp with the same bytes. All the while, `incoming` are posted to that book.
pub async fn order_book(target: &Target, incoming: &[Order]) {
    let path = format!(
        "/orderbook?networkId=50&perPage=100&{}",
        pair_of(&incoming[0])
    );
    let get = |coding| {
        Reply::of(
            http_client()
                .get(format!("{}{path}", target.url))
                .header("accept-encoding", coding),
        )
    };
    let plain = get("identity").await.expect(200);
    let compressed = get("gzip").await.expect(200);
    let page_count = ["bids", "asks"].map(|side| plain.json[side]["total"].as_u64().unwrap() / 100);
    let page_count = page_count[0].min(page_count[1]).max(1);
    let (_process, bare) = limits::start_bare(&compressed.bytes).await;

    let read = async |target: &Target, coding: &str, pages: u64| -> Run {
        let started = Instant::now();
        load::run(target, BOOK_CONNECTIONS, |client| {
            let url = format!("{}{path}&page={}", target.url, fastrand::u64(1..=pages));
            (started.elapsed() < BOOK_TIME)
                .then(|| client.get(url).header("accept-encoding", coding))
        })
        .await
    };
    let runs = async {
        [
            read(target, "identity", 1).await,
            read(target, "gzip", 1).await,
            read(&bare, "gzip", 1).await,
            read(target, "identity", page_count).await,
        ]
    };
    let [top, top_gzipped, limit, deep] = tokio::select! { runs = runs => runs, () = post(target, incoming) => panic!("the orders ran out") };
    println!(
        "the top of the book, pages/s: {:.0} plain ({} kB), {:.0} with gzip ({} kB), bare warp {:.0}: {:.0}% by the clock, {:.0}% by CPU-second",
        top.per_second(),
        plain.bytes.len() / 1000,
        top_gzipped.per_second(),
        compressed.bytes.len() / 1000,
        limit.per_second(),
        100.0 * top_gzipped.per_second() / limit.per_second(),
        100.0 * top_gzipped.per_cpu_second() / limit.per_cpu_second(),
    );
    println!(
        "any of its {page_count} pages, plain: {:.0}/s, {:.0} a CPU-second",
        deep.per_second(),
        deep.per_cpu_second()
    );
}

async fn post(target: &Target, orders: &[Order]) {
    let client = http_client();
    let url = format!("{}/order?networkId=50", target.url);
    let mut ticks = tokio::time::interval(CHANGE_EVERY);
    let mut posts = JoinSet::new();
    for order in orders {
        ticks.tick().await;
        // Apart, so that a slow node does not slow the changes.
        let request = client.post(&url).json(&order.wire());
        posts.spawn(async { Times::default().take(request).await });
    }
}
