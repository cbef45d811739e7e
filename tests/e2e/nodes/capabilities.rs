//! Nodes that lack a method, a parameter or an honest bloom, and `node check`.

use serde_json::{Value, json};
use sra_protocol::{B256, Order, keccak256};
use tokio::io::AsyncReadExt;

use super::Scene;
use crate::{harness::*, tools::succeeds};

fn no_calls_by_hash(method: &str, params: &Value) -> Option<Fault> {
    let by_hash = ["eth_call", "eth_getCode"].contains(&method) && params[1].is_object();
    assert!(
        !(by_hash && method == "eth_call"),
        "this call kills ganache-cli"
    );
    Fault::error(-32602, "invalid argument 1: hex string without 0x prefix").filter(|_| by_hash)
}

#[tokio::test]
async fn a_node_without_the_net_namespace_is_known_by_its_chain_id() {
    let lacks = |method: &str, _: &Value| {
        Fault::error(-32601, "the method does not exist/is not available")
            .filter(|_| !method.starts_with("eth_"))
    };
    let scene = Scene::start_behind("", lacks).await;
    scene.chain.fill(&scene.order, 100).await;
    scene.expect_agreement().await;
    let headers = scene.proxy.take_traffic().last_headers;
    assert!(
        headers["user-agent"]
            .as_bytes()
            .starts_with(b"sra-relayer/")
            && headers["accept-encoding"] == "gzip"
    );
}

#[tokio::test]
async fn without_eip_1898_calls_go_by_number_and_a_reorg_between_the_checks_spoils_none() {
    let scene = Scene::start_behind("", no_calls_by_hash).await;
    let fork = scene.chain.snapshot().await;
    let gate = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    let mut held = Some(gate.clone());
    scene.proxy.inject(move |method, params| {
        held.take_if(|_| method == "eth_call")
            .map(Fault::Hold)
            .or(no_calls_by_hash(method, params))
    });
    scene.chain.fill(&scene.order, 100).await;
    scene.proxy.struck(1).await;
    scene.chain.reorg_to(fork, 1).await;
    gate.close();
    scene.expect_agreement().await;
    let changes = scene.relayer.get("/v2/order_events?cause=FILL").await.json;
    assert_eq!(changes["records"], json!([]));
    assert!(
        scene.fallbacks("calls_by_number").await > 0.0
            && scene.relayer.stderr().contains("EIP-1898")
    );
}

#[tokio::test]
async fn parent_hashes_that_lead_nowhere_stall_nothing() {
    let scene = Scene::start("").await;
    scene.proxy.inject(|method, _| {
        method
            .starts_with("eth_getBlockBy")
            .then_some(Fault::Edit(|block| block["parentHash"] = json!(B256::ZERO)))
    });
    for blocks in [0, 10] {
        scene.chain.mine(blocks).await;
        scene.chain.fill(&scene.order, 100).await;
        scene.expect_agreement().await;
    }
    assert_eq!(
        (
            scene.relayer.metric("sra_reorgs_total", &[]).await,
            scene.fills_in_history().await
        ),
        (0.0, 2)
    );
}

#[tokio::test]
async fn no_bloom_rules_a_block_out() {
    let scene = Scene::start("").await;
    let edits: [fn(&mut Value); 3] = [
        |block| block["logsBloom"] = json!(format!("0x{}", "f".repeat(512))),
        |block| block["logsBloom"] = json!(format!("0x{}", "0".repeat(512))),
        // Of some earlier block.
        |block| block["logsBloom"] = json!(format!("0x{:0>512}", "70f")),
    ];
    for edit in edits {
        scene.proxy.inject(move |method, _| {
            method
                .starts_with("eth_getBlockBy")
                .then_some(Fault::Edit(edit))
        });
        scene.chain.fill(&scene.order, 100).await;
        scene.expect_agreement().await;
        scene.chain.mine(1).await;
        scene.expect_agreement().await;
    }
    assert_eq!(
        (
            scene.fills_in_history().await,
            scene.fallbacks("everything_read").await
        ),
        (3, 0.0)
    );
}

#[tokio::test]
async fn where_logs_need_an_address_unrelated_transfers_cost_no_reading() {
    let scene = Scene::start_behind("", Fault::logs_need_an_address).await;
    let token = scene.add_crowd(600).await;
    scene.proxy.take_traffic();
    for _ in 0..5 {
        scene
            .chain
            .send(taker(), token, "bustle(uint256)", json!([1]))
            .await;
        scene.relayer.settled().await;
    }
    assert_eq!(scene.proxy.take_traffic().count("eth_call"), 0);
    scene
        .chain
        .set_balance(scene.chain.contracts.token_a, maker(), 70)
        .await;
    scene.expect_agreement().await;
    assert!(
        scene.fallbacks("logs_by_address").await > 0.0
            && scene.relayer.stderr().contains("logs_by_address")
    );
}

#[tokio::test]
async fn batches_shrink_to_what_the_node_takes() {
    let too_large = |method: &str, params: &Value| {
        Fault::error(-32000, "contract creation code storage out of gas")
            .filter(|_| method == "eth_call" && params[0].to_string().len() > 8_000)
    };
    let scene = Scene::start_behind("", too_large).await;
    scene.add_crowd(100).await;
    assert!(scene.fallbacks("smaller_batches").await > 0.0);
}

#[tokio::test]
async fn a_call_that_fails_alone_holds_up_no_other_and_its_order_says_when_it_was_read() {
    let scene = Scene::start("").await;
    let Scene {
        chain,
        relayer,
        proxy,
        ..
    } = &scene;
    let switch = chain.deploy("Switch", json!([])).await;
    let call = chain.encode("isOn()", json!([])).await;
    let expected = keccak256(u(1).to_be_bytes::<32>());
    let maker_asset = chain
        .encode(
            "StaticCall(address,bytes,bytes32)",
            json!([switch, call, expected]),
        )
        .await;
    let conditional = || {
        Order {
            maker_asset: maker_asset.clone(),
            ..chain.unsigned_order(trader(1))
        }
        .signed()
    };
    let failing = conditional();
    relayer.admit(&failing).await;
    relayer.settled().await;

    let read_at = chain.head().await.number;
    let target = format!("{switch:x}");
    proxy.inject(move |method, params| {
        Fault::error(-32000, "internal error")
            .filter(|_| method == "eth_call" && params.to_string().contains(&target))
    });
    chain.cancel(&scene.order).await;
    chain
        .send(maker(), switch, "set(bool)", json!([false]))
        .await;
    scene.expect_agreement().await;
    assert_eq!(
        relayer.meta_data(&failing).await["readAtBlockNumber"],
        read_at
    );
    let batch = relayer
        .post(
            "/v2/orders",
            &json!([conditional().wire(), chain.order(maker()).wire()]),
        )
        .await
        .json;
    assert_eq!(
        [
            &batch["results"][0]["status"],
            &batch["results"][1]["status"]
        ],
        [503, 201]
    );

    proxy.heal();
    eventually_eq("its reading", json!("CONDITION"), async || {
        relayer.meta_data(&failing).await["limitedBy"].take()
    })
    .await;
    assert_eq!(
        relayer.meta_data(&failing).await.get("readAtBlockNumber"),
        None
    );
}

#[tokio::test]
async fn a_sockets_password_is_sent() {
    let chain = Chain::start().await;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ws://user:p%40ss@{}", listener.local_addr().unwrap());
    let _relayer = Relayer::on(&chain)
        .rpc_urls(&[&chain.url, &url])
        .start()
        .await;
    let mut stream = listener.accept().await.unwrap().0;
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(stream.read_u8().await.unwrap());
    }
    let head = String::from_utf8(head).unwrap();
    assert!(
        head.contains("Basic dXNlcjpwQHNz") && !head.contains("user:"),
        "{head}"
    );
}

#[tokio::test]
async fn node_check_names_what_each_node_lacks_and_what_to_change() {
    let chain = Chain::start().await;
    chain.mine(200).await;
    let poor = Proxy::start(&chain).await;
    let closed = Proxy::start(&chain).await;
    poor.inject(|method, params| {
        [
            no_calls_by_hash,
            Fault::no_overrides,
            Fault::logs_need_an_address,
            Fault::ten_blocks_of_logs,
        ]
        .iter()
        .find_map(|rule| rule(method, params))
    });
    closed.inject(|_, _| Some(Fault::Page(403, "invalid host specified")));
    let check = async |urls: &[&str]| {
        let output = Relayer::on(&chain)
            .rpc_urls(urls)
            .build()
            .run(&["node", "check"])
            .await;
        assert!(!output.stdout.contains("127.0.0.1"), "{output:?}");
        (
            output.status.code(),
            output
                .stdout
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "),
        )
    };

    let (code, text) = check(&[&chain.url, &chain.ws_url()]).await;
    assert!(
        code == Some(0)
            && text.contains("client anvil")
            && text.contains("new heads yes")
            && !text.contains("costly"),
        "{text}"
    );
    let (code, text) = check(&[&poor.url]).await;
    for lack in [
        "calls by block hash no",
        "state overrides no",
        "logs without an address no",
        "capped, but 10 blocks",
    ] {
        assert!(code == Some(0) && text.contains(lack), "{lack}: {text}");
    }
    let (code, text) = check(&[&chain.url, &closed.url]).await;
    assert!(
        code == Some(1) && text.contains("--http.vhosts") && !text.contains("unreachable"),
        "{text}"
    );
}

#[tokio::test]
async fn the_reader_program_is_its_source_compiled() {
    succeeds(
        std::process::Command::new("node")
            .arg(repository().join("tests/chain/reader.js"))
            .arg("--check"),
    )
    .await;
}
