//! Compares the answers of every route with recorded ones, so that no change to the wire format
//! goes unnoticed.
//!
//! After an intended change, renew the recording with
//! `RECORD_ANSWERS=1 scripts/test --test e2e recorded`, and read its diff.

mod transcript;

use reqwest::Method;
use serde_json::{Value, json};
use sra_protocol::{B256, Order, Version};
use transcript::Transcript;

use crate::harness::*;

const RECORDING: &str = "tests/e2e/fixtures/recorded-answers.jsonl";

/// The orders expire at the start of the year 2100. A fixed expiry keeps their hashes the same.
const EXPIRY: u128 = 4_102_444_800;

/// The orders of one protocol version that the requests are about.
struct Book {
    /// Sells token A, and gets partly filled.
    ask: Order,
    /// Buys token A, for another maker.
    bid: Order,
    /// Gets cancelled, without gas where the version has a route for that.
    cancelled: Order,
    /// An order that is refused, because its maker has no funds.
    unfunded: Order,
}

impl Book {
    fn new(chain: &Chain, version: Version) -> Self {
        let terms = |maker, salt| Order {
            salt: u(salt),
            expiration: u(EXPIRY),
            ..chain.unsigned_order(maker)
        };
        let signed = |order| chain.in_version(version, order).signed();

        let bid = Order {
            maker_asset: erc20(chain.contracts.token_b),
            taker_asset: erc20(chain.contracts.token_a),
            maker_amount: u(900),
            ..terms(trader(1), 2)
        };
        Self {
            ask: signed(terms(maker(), 1)),
            bid: signed(bid),
            cancelled: signed(terms(trader(2), 3)),
            unfunded: signed(terms(trader(99), 4)),
        }
    }

    fn version(&self) -> Version {
        self.ask.version
    }

    /// Returns the whole path of one of this version's routes.
    fn path(&self, route: &str) -> String {
        format!("{}{route}", prefix(self.version()))
    }

    /// Returns the query parameters that name the pair.
    fn pair(&self) -> String {
        if self.version() != Version::V1 {
            return pair_of(&self.ask);
        }
        let base = self.ask.maker_token();
        let quote = self.ask.taker_token();
        format!("baseTokenAddress={base}&quoteTokenAddress={quote}")
    }
}

#[tokio::test]
async fn every_route_gives_its_recorded_answers() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .with_admin()
        .network("sweep_reads = 0")
        .start()
        .await;
    let mut transcript = Transcript::start(&relayer).await;

    for version in Version::ALL {
        let book = Book::new(&chain, version);
        post_orders(&mut transcript, &book).await;
        relayer.settled().await;
        chain.fill(&book.ask, 100).await;
        relayer.settled().await;

        read_orders(&mut transcript, &book).await;
        if version == Version::V1 {
            use_routes_of_v0(&mut transcript, &book).await;
        } else {
            use_later_routes(&mut transcript, &book).await;
            trade(&mut transcript, &book).await;
        }
        subscribe(&mut transcript, &book).await;
    }
    use_aliases(&mut transcript, &Book::new(&chain, Version::V4)).await;
    misuse_http(&mut transcript).await;
    use_unversioned_routes(&mut transcript).await;

    transcript.compare_with(RECORDING);
}

async fn post_orders(transcript: &mut Transcript<'_>, book: &Book) {
    let path = book.path("/order");
    for order in [&book.ask, &book.bid, &book.cancelled] {
        transcript.post(&path, &order.wire()).await;
    }

    let wrongly_signed = Order {
        salt: u(5),
        ..book.ask.clone()
    };
    let mut malformed = book.ask.wire();
    for field in malformed.as_object_mut().unwrap().values_mut() {
        *field = json!("x");
    }
    let repeated = book.ask.wire();
    for body in [
        repeated,
        book.unfunded.wire(),
        wrongly_signed.wire(),
        malformed,
        json!({}),
        json!([]),
    ] {
        transcript.post(&path, &body).await;
    }
}

async fn read_orders(transcript: &mut Transcript<'_>, book: &Book) {
    let pair = book.pair();
    let hash = book.ask.hash();
    for route in [
        "/orders".to_owned(),
        "/orders?per_page=1&page=2".to_owned(),
        "/orders?perPage=1&cursor=start".to_owned(),
        "/orders?page=0&perPage=x&state=NONE&syncToken=x".to_owned(),
        "/orders?networkId=7".to_owned(),
        "/orders?state=UNFUNDED".to_owned(),
        format!("/orderbook?{pair}"),
        "/orderbook".to_owned(),
        format!("/order/{hash}"),
        format!("/order/{}", B256::ZERO),
        "/order/x".to_owned(),
    ] {
        transcript.get(&book.path(&route)).await;
    }
}

async fn use_routes_of_v0(transcript: &mut Transcript<'_>, book: &Book) {
    let state = format!("/v0/order/{}/state", book.ask.hash());
    transcript.get(&state).await;
    transcript.get("/v0/token_pairs").await;
    transcript.get("/v0/token_pairs?tokenA=x").await;
    transcript.get("/v0/quote").await;
    transcript.post("/v0/fees", &book.ask.wire()).await;
    transcript.post("/v0/fees", &json!({})).await;
}

async fn use_later_routes(transcript: &mut Transcript<'_>, book: &Book) {
    let order = book.ask.wire();
    let fields_as_query: Vec<String> = order
        .as_object()
        .unwrap()
        .iter()
        .filter_map(|(name, value)| Some(format!("{name}={}", value.as_str()?)))
        .collect();

    for route in [
        "/orders?fields=orderHash,salt&sort=-createdAt".to_owned(),
        "/orders?fields=x&sort=x&f[x][gt]=1".to_owned(),
        "/orders?fields=salt&f[createdAt][gte]=2020-01-01T00:00:00Z".to_owned(),
        format!("/order/{}/events", book.ask.hash()),
        "/order_events?cause=FILL".to_owned(),
        "/order_events?cause=x&syncToken=x".to_owned(),
        "/asset_pairs".to_owned(),
        "/asset_pairs?page=x".to_owned(),
        "/fee_recipients".to_owned(),
        format!("/order_config?{}", fields_as_query.join("&")),
        "/order_config".to_owned(),
    ] {
        transcript.get(&book.path(&route)).await;
    }

    let order_config = book.path("/order_config");
    transcript.post(&order_config, &order).await;
    transcript.post(&order_config, &json!({})).await;

    let mixed_batch = json!([order, book.unfunded.wire(), 1]);
    for route in ["/orders", "/orders?verdicts=true"] {
        transcript.post(&book.path(route), &mixed_batch).await;
    }
    let batches = book.path("/orders");
    transcript.post(&batches, &json!([order])).await;
    transcript.post(&batches, &json!({})).await;
}

async fn trade(transcript: &mut Transcript<'_>, book: &Book) {
    let cancellations = book.path("/cancellations");
    let hashes = [book.cancelled.hash(), B256::ZERO];
    for signer in [taker(), book.cancelled.maker] {
        let body = cancellation(signer, &hashes);
        transcript.post(&cancellations, &body).await;
    }
    transcript.post(&cancellations, &json!({})).await;

    for parameters in [
        "sellAmount=50&gasPrice=1",
        "buyAmount=5000&gasPrice=1&timeInForce=IOC&skipValidation=true",
        "sellAmount=50&maxPrice=0.1",
        "sellAmount=x&allow=x&timeInForce=x&maxPrice=x",
    ] {
        transcript.get(&quote_path(&book.ask, parameters)).await;
    }

    transcript
        .wait_for_token_symbols(&book.path("/markets"))
        .await;
    let pair = book.pair();
    for route in [
        "/quote".to_owned(),
        format!("/order/{}", book.cancelled.hash()),
        format!("/orderbook/depth?{pair}"),
        "/orderbook/depth?levels=0".to_owned(),
        "/trades".to_owned(),
        format!("/trades?{pair}"),
        "/trades?perPage=0".to_owned(),
        "/markets".to_owned(),
        "/markets?search=nothing".to_owned(),
    ] {
        transcript.get(&book.path(&route)).await;
    }
}

async fn subscribe(transcript: &mut Transcript<'_>, book: &Book) {
    let path = book.path("");
    let subscription = |channel: &str, payload: Value| {
        json!({
            "type": "subscribe",
            "channel": channel,
            "requestId": 1,
            "payload": payload,
        })
    };

    transcript.get(&path).await;
    let unknown_channel = subscription("x", json!({}));
    transcript.send_on_socket(&path, unknown_channel).await;

    if book.version() == Version::V1 {
        let base = book.ask.maker_token();
        let quote = book.ask.taker_token();
        let payload = json!({
            "baseTokenAddress": base,
            "quoteTokenAddress": quote,
            "snapshot": true,
            "limit": 1,
        });
        let message = subscription("orderbook", payload);
        transcript.send_on_socket(&path, message).await;
    } else {
        let payload = json!({ "syncToken": transcript.first_sync_token() });
        let mut message = subscription("orders", payload);
        message["requestId"] = json!("1");
        transcript.send_on_socket(&path, message).await;
    }
}

async fn use_aliases(transcript: &mut Transcript<'_>, v4_book: &Book) {
    let pair = v4_book.pair();
    for path in [
        "/sra/v3/orders?perPage=1".to_owned(),
        "/sra/v4".to_owned(),
        "/sra/v4/orders?perPage=1".to_owned(),
        format!("/sra/v4/orders?unfillable=true&maker={}", trader(2)),
        format!("/orderbook/v1?{pair}"),
        format!("/orderbook/v1/depth?{pair}"),
        "/v2/fee_recipients/".to_owned(),
        "//v2//fee_recipients".to_owned(),
    ] {
        transcript.get(&path).await;
    }

    for path in [
        "/sra/v4/order/persistent",
        "/orderbook/v1/order?skipConfirmation=true",
    ] {
        transcript.post(path, &v4_book.ask.wire()).await;
    }
}

async fn misuse_http(transcript: &mut Transcript<'_>) {
    for path in ["/v2/orders", "/v2/order", "/v2/trades", "/v2/x", "/healthz"] {
        for method in [Method::HEAD, Method::OPTIONS, Method::DELETE] {
            transcript.send(method, path, |request| request).await;
        }
    }
    transcript.get("/v2/order").await;
    transcript.get("/sra/v4/order/persistent").await;
    transcript.post("/v2/trades", &json!({})).await;

    for (name, value) in [
        ("accept", "application/problem+json"),
        ("authorization", "Bearer wrong"),
        ("x-sync-token", "x"),
        ("x-flow-id", "a-flow"),
    ] {
        for path in ["/v2/orders?page=0", "/v2/fee_recipients", "/v2/x"] {
            transcript
                .send(Method::GET, path, |request| request.header(name, value))
                .await;
        }
    }

    for (name, value) in [
        ("content-type", "application/json"),
        ("content-type", "application/json; charset=x"),
        ("content-encoding", "br"),
    ] {
        transcript
            .send(Method::POST, "/v2/order", |request| {
                request.header(name, value).body("{")
            })
            .await;
    }
}

async fn use_unversioned_routes(transcript: &mut Transcript<'_>) {
    for path in ["/healthz", "/readyz", "/status", "/admin/compactions"] {
        transcript.get(path).await;
    }
    for path in ["/", "/app.css", "/app.js", "/openapi.json"] {
        transcript.send(Method::HEAD, path, |request| request).await;
    }

    let dry_run = json!({ "makers": [trader(1)], "dryRun": true });
    let removal = json!({ "makers": [trader(1)], "reason": "a test" });
    for (key, body) in [
        ("plain", &dry_run),
        (ADMIN_KEY, &json!({})),
        (ADMIN_KEY, &dry_run),
        (ADMIN_KEY, &removal),
    ] {
        transcript
            .send(Method::POST, "/admin/removals", |request| {
                request.bearer_auth(key).json(body)
            })
            .await;
    }
    for method in [Method::GET, Method::POST] {
        transcript
            .send(method, "/admin/compactions", |request| {
                request.bearer_auth(ADMIN_KEY)
            })
            .await;
    }
}
