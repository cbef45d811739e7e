//! Requests that cost much memory or time.

use std::sync::Arc;

use futures::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    sync::Semaphore,
};

use super::{limited, used};
use crate::harness::{abuse::*, *};

#[tokio::test]
async fn bodies_that_unpack_to_much_are_held_within_a_share() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let settings = limited(&chain)
        .rpc_urls(&[&proxy.url])
        .network("rpc_timeout_ms = 60000");
    let relayer = settings
        .config("limits = { request_bytes = 4000000, submit_timeout_ms = 60000 }")
        .start()
        .await;
    let gate = Arc::new(Semaphore::new(0));
    let held = gate.clone();
    proxy.inject(move |method, _| (method == "eth_call").then(|| Fault::Hold(held.clone())));

    let post = async |text: String| {
        let request = client_at(2)
            .post(relayer.url("/v2/orders"))
            .header("content-encoding", "gzip");
        Reply::of(request.body(gzip(&text))).await.status
    };
    let large = || {
        Value::from_iter((0..20).map(|_| chain.large_bad_signature(trader(50)).wire())).to_string()
    };
    let meanwhile = async {
        eventually("refusals", async || {
            relayer
                .metric("sra_http_requests_total", &[r#"status="429""#])
                .await
                == 8.0
        })
        .await;
        assert!(used(&relayer, "request_bytes").await < 1_500_000);
        gate.close();
    };
    let (statuses, ()) = tokio::join!(join_all((0..10).map(|_| post(large()))), meanwhile);
    assert_eq!(statuses.iter().filter(|status| **status == 207).count(), 2);

    // Padding is let go of once it is parsed, and tiny items are never gathered.
    assert_eq!(
        post(format!(
            "[{}{}]",
            " ".repeat(8_000_000),
            chain.order(maker()).wire()
        ))
        .await,
        207
    );
    assert_eq!(post(format!("[{}0]", "0,".repeat(1_000_000))).await, 400);
    let members = format!(r#"{{{}"a":0}}"#, r#""a":0,"#.repeat(10_000));
    let reply = Reply::of(relayer.request(Method::POST, "/v2/order").body(members))
        .await
        .expect(400);
    assert!(reply.text().contains("500 members"));
    assert_eq!(used(&relayer, "request_bytes").await, 0);
}

#[tokio::test]
async fn answers_that_are_not_read_and_connections_have_a_share() {
    let chain = Chain::start().await;
    let limits =
        "limits = { response_bytes = 8000000, connections = 40, submit_timeout_ms = 60000 }";
    let relayer = limited(&chain).config(limits).start().await;
    // A page of them is more than the system takes off the relayer's hands.
    let order = |_| {
        let order = chain.large_condition(trader(50));
        sra_protocol::Order {
            taker_asset: order.maker_asset.clone(),
            ..order
        }
        .signed()
    };
    relayer
        .admit_all(&Vec::from_iter((0..100).map(order)))
        .await;

    let mut stalled = connect_from(2, relayer.address()).await;
    stalled
        .write_all(b"GET /v2/orders HTTP/1.1\r\nHost: a\r\n\r\n")
        .await
        .unwrap();
    eventually("the answer to be held", async || {
        used(&relayer, "response_bytes").await > 0
    })
    .await;
    let page = async |host| Reply::of(client_at(host).get(relayer.url("/v2/orders"))).await;
    assert_eq!(
        (page(2).await.header("retry-after"), page(3).await.status),
        ("2", 200)
    );
    drop(stalled);
    eventually("its end", async || {
        used(&relayer, "response_bytes").await == 0
    })
    .await;

    let _idle = join_all((0..10).map(|_| connect_from(4, relayer.address()))).await;
    let mut refusal = String::new();
    connect_from(4, relayer.address())
        .await
        .read_to_string(&mut refusal)
        .await
        .unwrap();
    assert!(
        refusal.starts_with("HTTP/1.1 429") && refusal.contains("too many connections"),
        "{refusal}"
    );
    Reply::of(client_at(5).get(relayer.url("/healthz")))
        .await
        .expect(200);
}

#[tokio::test]
async fn heavy_queries_run_on_threads_of_low_priority_and_on_the_view_of_their_turn() {
    let chain = Chain::start().await;
    let mut relayer = limited(&chain).start().await;
    relayer
        .admit_all(&Vec::from_iter((0..1_200).map(|_| chain.order(maker()))))
        .await;
    let tasks = format!("/proc/{}/task", relayer.process().id());
    // The CPU time of the threads with a lowered priority, and that of the others.
    let ticks = || {
        let stats = std::fs::read_dir(&tasks)
            .unwrap()
            .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("stat")).ok());
        stats.fold([0, 0], |mut sums, stat| {
            let fields = Vec::from_iter(
                stat.rsplit_once(") ")
                    .unwrap()
                    .1
                    .split(' ')
                    .map(|field| field.parse().unwrap_or(0i64)),
            );
            sums[usize::from(stat.contains("(heavy)") && fields[16] >= 10)] +=
                fields[11] + fields[12];
            sums
        })
    };
    let before = ticks();
    let keys = ["-remainingTakerAssetAmount"; 32].join(",");
    let client = client_at(2);
    let url = relayer.url(&format!("/v2/orders?perPage=1000&sort={keys}"));
    let sort = async |_| Reply::of(client.get(&url)).await.expect(200).json["total"].as_u64();
    let post_meanwhile = async {
        eventually("the sorts to wait", async || {
            used(&relayer, "heavy_jobs").await > 25
        })
        .await;
        relayer.admit(&chain.order(maker())).await;
    };
    let (totals, ()) = tokio::join!(join_all((0..100).map(sort)), post_meanwhile);
    assert_eq!(
        totals.into_iter().max(),
        Some(Some(1_201)),
        "a query holds no view while it waits"
    );
    let [others, lowered] = [0, 1].map(|index| ticks()[index] - before[index]);
    assert!(lowered > others, "{lowered} against {others}");
}

#[tokio::test]
async fn small_slips_get_plain_answers() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain).with_admin().start().await;
    let token = chain.contracts.token_a;
    let data = erc20(chain.contracts.token_b);
    for (path, field) in [
        (
            format!("/v2/orderbook?baseAssetData={token}&quoteAssetData={data}"),
            "baseAssetData",
        ),
        (
            format!("/v3/orders?makerAssetData={data},{token}"),
            "makerAssetData",
        ),
    ] {
        let reply = relayer.get(&path).await.expect(400);
        assert_eq!(reply.refusals(), [(field, 1001)]);
        assert!(reply.text().contains(&erc20(token).to_string()));
    }
    Reply::of(
        relayer
            .request(Method::GET, "/v2/orders")
            .basic_auth("proxy", Some("user")),
    )
    .await
    .expect(200);
    Reply::of(
        relayer
            .request(Method::GET, "/v2/orders")
            .bearer_auth("wrong"),
    )
    .await
    .expect(401);

    let upgrade = relayer
        .request(Method::GET, "/v2")
        .header("upgrade", "websocket")
        .header("sec-websocket-version", "13");
    let reply = Reply::of(upgrade.header("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA==")).await;
    assert_eq!((reply.status, &reply.json["code"]), (426, &json!(426)));
}
