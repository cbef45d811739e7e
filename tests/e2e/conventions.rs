//! The HTTP conventions, and input as people send it.

use std::io::{Read, Write};

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use reqwest::Method;
use serde_json::json;
use sra_protocol::Bytes;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::harness::*;

async fn send(
    relayer: &Relayer,
    method: Method,
    path: &str,
    headers: &[(&str, &str)],
    body: impl Into<Vec<u8>>,
) -> Reply {
    let request = headers
        .iter()
        .fold(relayer.request(method, path), |request, (name, value)| {
            request.header(*name, *value)
        });
    Reply::of(request.body(body.into())).await
}

async fn get(relayer: &Relayer, path: &str, headers: &[(&str, &str)]) -> Reply {
    send(relayer, Method::GET, path, headers, "").await
}

/// Sends the bytes and reads until the relayer closes the connection.
async fn raw(relayer: &Relayer, request: &str) -> String {
    let mut stream = TcpStream::connect(relayer.address()).await.unwrap();
    let mut response = String::new();
    stream.write_all(request.as_bytes()).await.unwrap();
    tokio::time::timeout(DEADLINE, stream.read_to_string(&mut response))
        .await
        .unwrap()
        .unwrap();
    response
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn links_tags_compression_and_ids() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("log_format = 'json'")
        .start()
        .await;
    relayer
        .post(
            "/v2/orders",
            &(0..7).map(|_| chain.order(maker()).wire()).collect(),
        )
        .await
        .expect(207);
    let filter = format!("/v2/orders?maker_address={:#x}&perPage=2", maker());
    let path = format!("{filter}&page=2");
    let page = get(
        &relayer,
        &path,
        &[("x-flow-id", "flow\"1"), ("original-request-id", "abc")],
    )
    .await;
    let links = [("first", 1), ("prev", 1), ("next", 3), ("last", 4)]
        .map(|(rel, page)| format!("<{filter}&page={page}>; rel=\"{rel}\""));
    assert_eq!(
        [page.header("link"), page.header("x-total-count")],
        [&links.join(", "), "7"]
    );
    assert_eq!(
        [
            "x-flow-id",
            "original-request-id",
            "access-control-allow-origin"
        ]
        .map(|name| page.header(name)),
        ["flow\"1", "abc", "*"]
    );
    let line = eventually_some("the log line", async || {
        relayer
            .stderr()
            .lines()
            .find(|line| line.contains(page.header("request-id")))
            .map(String::from)
    })
    .await;
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&line).unwrap()["flow_id"],
        "flow\"1"
    );
    assert_eq!(
        get(&relayer, &path, &[("x-flow-id", "two words")])
            .await
            .refusals(),
        [("x-flow-id", 1001)]
    );

    let compressed = get(&relayer, &path, &[("accept-encoding", "br, gzip;q=0.5")]).await;
    let mut decompressed = Vec::new();
    GzDecoder::new(&compressed.bytes[..])
        .read_to_end(&mut decompressed)
        .unwrap();
    assert_eq!(
        (
            &decompressed,
            &get(&relayer, &path, &[("accept-encoding", "gzip;q=0")])
                .await
                .bytes
        ),
        (&page.bytes, &page.bytes)
    );
    let head = send(&relayer, Method::HEAD, &path, &[], "").await;
    assert_eq!(
        (head.bytes.len(), head.header("content-length")),
        (0, &*page.bytes.len().to_string())
    );
    get(&relayer, &path, &[("if-none-match", page.header("etag"))])
        .await
        .expect(304);
    relayer.admit(&chain.order(maker())).await;
    get(&relayer, &path, &[("if-none-match", page.header("etag"))])
        .await
        .expect(200);
    assert_eq!(
        send(&relayer, Method::OPTIONS, "/v2/order", &[], "")
            .await
            .expect(204)
            .header("access-control-allow-methods"),
        "POST, OPTIONS"
    );
}

#[tokio::test]
async fn every_error_is_json() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let post = async |headers: &[(&str, &str)], body: &[u8]| {
        send(&relayer, Method::POST, "/v2/order", headers, body).await
    };
    let not_allowed = send(&relayer, Method::DELETE, "/v2/orders", &[], "").await;
    assert_eq!(not_allowed.header("allow"), "GET, HEAD, POST, OPTIONS");
    for (reply, status, code) in [
        (relayer.get("/v2/nothing").await, 404, 404),
        (not_allowed, 405, 405),
        (post(&[], &[b' '; (128 << 10) + 1]).await, 413, 413),
        (
            post(&[("content-encoding", "gzip")], &gzip(&[b' '; 1 << 20])).await,
            413,
            413,
        ),
        (
            post(&[("content-type", "application/xml")], b"{}").await,
            415,
            415,
        ),
        (post(&[("content-encoding", "br")], b"{}").await, 415, 415),
        (post(&[], b"{").await, 400, 101),
        (
            post(
                &[],
                format!("{{\"a\":{}{}}}", "[".repeat(40), "]".repeat(40)).as_bytes(),
            )
            .await,
            400,
            101,
        ),
        (post(&[], b"{}").await, 400, 100),
    ] {
        assert_eq!(reply.expect(status).json["code"], code);
    }
    let problem = get(
        &relayer,
        "/v2/order/0x12",
        &[("accept", "application/problem+json")],
    )
    .await;
    assert_eq!(
        (problem.header("content-type"), &problem.json["status"]),
        ("application/problem+json", &json!(400))
    );
    assert_eq!(problem.refusals(), [("orderHash", 1001)]);
}

#[tokio::test]
async fn a_client_that_sends_all_of_a_large_body_before_it_reads_gets_its_413() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let body = " ".repeat(16 << 20);
    let head = "POST /v2/order HTTP/1.1\r\nHost: x\r\nConnection: close\r\n";
    for rest in [
        format!("Content-Length: {}\r\n\r\n{body}", body.len()),
        format!(
            "Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{body}\r\n0\r\n\r\n",
            body.len()
        ),
    ] {
        assert!(
            raw(&relayer, &format!("{head}{rest}"))
                .await
                .starts_with("HTTP/1.1 413")
        );
    }
}

#[tokio::test]
async fn untidy_bodies_give_the_clean_ones_result() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    let mut untidy = order.wire();
    untidy["makerAddress"] = json!(order.maker.to_checksum(None));
    let signature = Bytes::copy_from_slice(order.signature_bytes());
    untidy["signature"] = json!(signature.to_string().to_uppercase());
    untidy["makerAssetAmount"] = json!(1000);
    untidy["metaData"] = json!({ "chainId": 50, "note": "é" });
    let text = format!("{untidy:#}\n").replace('\n', "\r\n");
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (header, body) in [
        (
            ("content-type", "application/json; charset=UTF-8"),
            format!("\u{feff}{text}").into_bytes(),
        ),
        (
            ("content-type", "application/json"),
            utf16(&format!("\u{feff}{text}")),
        ),
        (
            ("content-type", "application/json;charset=utf-16le"),
            utf16(&text),
        ),
        (("content-encoding", "gzip"), gzip(text.as_bytes())),
    ] {
        assert_eq!(
            send(&relayer, Method::POST, "/v2/order/", &[header], body)
                .await
                .expect(201)
                .json["orderHash"],
            json!(order.hash())
        );
    }
    let head = "POST /v2/order HTTP/1.1\r\nHost: x\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n";
    let response = raw(
        &relayer,
        &format!(
            "{head}1\r\n{{\r\n{:x}\r\n{}\r\n0\r\n\r\n",
            text.len() - 1,
            &text[1..]
        ),
    )
    .await;
    assert!(response.starts_with("HTTP/1.1 201"), "{response}");
    assert_eq!(relayer.order(&order).await.json["order"], order.wire());
}

#[tokio::test]
async fn slow_and_surplus_connections_are_ended() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("limits.client_timeout_ms = 500")
        .start()
        .await;
    assert!(
        raw(
            &relayer,
            "POST /v2/order HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"
        )
        .await
        .starts_with("HTTP/1.1 408")
    );
    assert!(
        !raw(&relayer, "GET /healthz HTTP/1.1\r\nHo")
            .await
            .contains("200")
    );

    // The harness's own connection takes the one place.
    let relayer = relayer
        .reconfigure()
        .config("limits = { connections = 1, client_timeout_ms = 90000 }")
        .start()
        .await;
    let refusal = raw(&relayer, "").await;
    assert!(
        refusal.starts_with("HTTP/1.1 503") && refusal.ends_with("too many connections\"}"),
        "{refusal}"
    );
}

#[tokio::test]
async fn clients_and_keys_have_their_own_rate_limits() {
    let chain = Chain::start().await;
    let limits = "rate_limit.requests_per_hour = 2\nauth = { require_key_to_post = true, keys = [{ key = 'k', requests_per_hour = 5 }] }";
    let relayer = Relayer::on(&chain).config(limits).start().await;
    let from = async |relayer: &Relayer, client: &str| {
        get(relayer, "/v2/orders", &[("x-forwarded-for", client)]).await
    };
    assert_eq!(
        from(&relayer, "127.0.0.2")
            .await
            .header("x-ratelimit-remaining"),
        "1"
    );
    let order = chain.order(maker());
    assert_eq!(
        relayer
            .submit(&order)
            .await
            .expect(401)
            .header("www-authenticate"),
        "Bearer"
    );
    let throttled = from(&relayer, "127.0.0.3").await.expect(429);
    assert_eq!(throttled.json["code"], 103);
    assert!(
        throttled
            .header("x-ratelimit-reset")
            .parse::<u64>()
            .unwrap()
            > now_seconds()
            && throttled.header("retry-after") != "0"
    );
    let keyed = send(
        &relayer,
        Method::POST,
        "/v2/order",
        &[("authorization", "Bearer k")],
        order.wire().to_string(),
    )
    .await;
    assert_eq!(keyed.expect(201).header("x-ratelimit-remaining"), "4");

    let relayer = relayer
        .reconfigure()
        .config("rate_limit.trusted_proxies = ['127.0.0.1']")
        .start()
        .await;
    get(&relayer, "/v2/orders", &[("authorization", "Bearer wrong")])
        .await
        .expect(401);
    for client in ["127.0.0.2", "127.0.0.3"] {
        assert_eq!(
            from(&relayer, client).await.header("x-ratelimit-remaining"),
            "1"
        );
    }
}

#[tokio::test]
async fn the_compressed_top_of_a_book_is_never_stale_or_another_books() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    let flipped = sra_protocol::Order {
        maker_asset: order.taker_asset.clone(),
        taker_asset: order.maker_asset.clone(),
        ..order.clone()
    };
    relayer.admit(&order).await;
    for remaining in ["900", "800"] {
        chain.fill(&order, 100).await;
        relayer.settled().await;
        for (like, side) in [(&order, "asks"), (&order, "asks"), (&flipped, "bids")] {
            let path = format!("/v2/orderbook?{}", pair_of(like));
            let compressed = Reply::of(
                relayer
                    .request(reqwest::Method::GET, &path)
                    .header("accept-encoding", "gzip"),
            )
            .await;
            let book: serde_json::Value =
                serde_json::from_reader(flate2::read::GzDecoder::new(&compressed.bytes[..]))
                    .unwrap();
            assert_eq!(
                book[side]["records"][0]["metaData"]["remainingTakerAssetAmount"],
                remaining
            );
            let plain = relayer.get(&path).await;
            assert_eq!(
                (&plain.json, plain.header("etag")),
                (&book, compressed.header("etag"))
            );
        }
    }
}
