//! Starting the relayer, and the operator's commands.

use serde_json::{Value, json};
use sra_protocol::{Bytes, Order};

use crate::harness::*;

#[track_caller]
fn expect(output: &Output, code: i32, text: &str) {
    output.clone().expect(code, text);
}

#[tokio::test]
async fn an_rpc_url_is_enough_on_a_known_network() {
    let chain = Chain::start_with(42, &[]).await;
    let folder = tempfile::tempdir().unwrap();
    let mut serve = relayer_command(&[
        "serve",
        "--rpc-url",
        &chain.url,
        "--listen",
        "127.0.0.1:0",
        "--metrics-listen",
        "127.0.0.1:0",
    ]);
    expect(
        &Process::run(serve.current_dir(folder.path())).await,
        2,
        "no v1 Exchange is at 0x90fe2af704b34e0224bf2299c838e04d4dcf1364",
    );

    // The real contracts, with their storage, go to Kovan's addresses.
    let compressed: Bytes =
        serde_json::from_value(chain.rpc("anvil_dumpState", json!([])).await).unwrap();
    let accounts =
        serde_json::from_reader::<_, Value>(flate2::read::GzDecoder::new(&compressed[..])).unwrap()
            ["accounts"]
            .take();
    let v1 = "0x90fe2af704b34e0224bf2299c838e04d4dcf1364";
    let v2 = "0x30589010550762d2f0d06f650d8e8b6ade6dbf4b";
    for (original, address) in [
        (chain.contracts.exchange_v1, v1),
        (chain.contracts.exchange, v2),
    ] {
        let account = &accounts[format!("{original:#x}")];
        chain
            .rpc("anvil_setCode", json!([address, account["code"]]))
            .await;
        for (slot, value) in account["storage"].as_object().unwrap() {
            chain
                .rpc("anvil_setStorageAt", json!([address, slot, value]))
                .await;
        }
    }
    chain.mine(1).await;
    let process = Process::spawn(&mut serve);
    let api = eventually_some("its address", async || {
        Some(process.stdout().split([' ', '=']).nth(2)?.to_owned())
    })
    .await;
    let mut status = relayer_command(&["status", "--url", &format!("http://{api}")]);
    eventually("readiness", async || {
        Process::run(&mut status)
            .await
            .stdout
            .contains("network 42: ready")
    })
    .await;
}

#[tokio::test]
async fn a_wrong_setup_is_refused_with_its_cause() {
    let chain = Chain::start().await;
    let token = format!("{:#x}", chain.contracts.token_a);
    for (settings, cause) in [
        (
            Relayer::on(&chain).network("id = 1"),
            "is on network 50, not 1",
        ),
        (
            Relayer::on(&chain).network(&format!("v2_exchanges = ['{token}']")),
            &format!("no v2 Exchange is at {token}"),
        ),
        (
            Relayer::on(&chain).network("pol_interval_ms = 1"),
            "networks[0].pol_interval_ms",
        ),
        (Relayer::on(&chain).role("api"), "need [kafka]"),
        (
            Relayer::on(&chain).config("kafka.properties.acks = '1'"),
            "acks may not be set",
        ),
    ] {
        expect(&settings.build().run(&["serve"]).await, 2, cause);
    }
    expect(
        &Relayer::start(&chain)
            .await
            .run(&[
                "serve",
                "--listen",
                "127.0.0.1:0",
                "--metrics-listen",
                "127.0.0.1:0",
            ])
            .await,
        2,
        "in use",
    );
}

#[tokio::test]
async fn config_check_reads_what_windows_saves_and_prints_no_secret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let check = async |text: &str| {
        std::fs::write(
            &file,
            Vec::from_iter(
                format!("\u{feff}{text}")
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes),
            ),
        )
        .unwrap();
        let output =
            Process::run(relayer_command(&["config", "check", "--config"]).arg(file.path())).await;
        assert!(!format!("{output:?}").contains("secret"));
        output
    };
    expect(
        &check("[[networks]]\r\nid = 1\r\nrpc_urls = [\"http://127.0.0.1:1/secret\"]\r\n").await,
        0,
        "0x080bf510",
    );
    expect(
        &check("[[networks]]\r\nrpc_urls = [\"http://127.0.0.1:1/secret]\r\n").await,
        2,
        "line 2",
    );
    expect(&check("data_dir = \"C:\\data\"").await, 2, "single quotes");
}

#[tokio::test]
async fn verify_lists_exactly_the_orders_that_differ() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let orders = [
        chain.order(maker()),
        chain.order_v1(maker()),
        chain.order(trader(5)),
    ];
    for order in &orders {
        relayer.admit(order).await;
    }
    chain.cancel(&orders[2]).await;
    relayer.settled().await;
    expect(
        &relayer.run(&["verify"]).await,
        0,
        "3 orders checked, 0 differ",
    );

    chain
        .set_balance_silently(chain.contracts.token_a, maker(), 5)
        .await;
    relayer.settled().await;
    let output = relayer.run(&["verify"]).await;
    expect(
        &output,
        1,
        "chain FILLABLE filled=0 remaining=1000 fillable=5",
    );
    assert_eq!(
        orders.map(|order| output.stdout.contains(&order.hash().to_string())),
        [true, true, false]
    );
}

#[tokio::test]
async fn orders_move_by_export_and_import() {
    let chain = Chain::start().await;
    let file = tempfile::NamedTempFile::new().unwrap();
    let (source, by_file, by_url) = tokio::join!(
        Relayer::start(&chain),
        Relayer::start(&chain),
        Relayer::start(&chain)
    );
    let orders = Vec::from_iter((0..150).map(|_| chain.order(maker())));
    source
        .post("/v2/orders", &orders.iter().map(Order::wire).collect())
        .await
        .expect(207);
    source.admit(&chain.order_v1(maker())).await;
    let exported = source.run(&["export"]).await.stdout;
    assert_eq!(exported.lines().count(), 151);
    expect(
        &by_url.run(&["import", &source.url("/v2")]).await,
        0,
        "150 orders imported, 0 refused",
    );
    expect(
        &by_url.run(&["import", &source.url("/v0")]).await,
        0,
        "1 orders imported",
    );
    assert_eq!(by_url.run(&["export"]).await.stdout, exported);

    chain.cancel(&orders[1]).await;
    let import = ["import", file.path().to_str().unwrap()];
    expect(&by_file.run(&import).await, 2, "it is empty");
    std::fs::write(&file, format!("{exported}{{oops")).unwrap();
    expect(&by_file.run(&import).await, 2, "line 152");
    std::fs::write(
        &file,
        format!("\u{feff}{}", exported.replace('\n', "\r\n\r\n")),
    )
    .unwrap();
    expect(
        &by_file.run(&import).await,
        1,
        "order 2 refused: salt: the order is cancelled\n150 orders imported, 1 refused",
    );
}

#[tokio::test]
async fn a_log_is_tailed_rebuilt_and_copied_to_kafka_and_back() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    relayer.admit(&order).await;
    let answer = async |relayer: &Relayer| {
        let reply = relayer.get("/v2/orders").await;
        (reply.header("x-sync-token").to_owned(), reply.json)
    };
    let before = answer(&relayer).await;
    let tail = relayer.run(&["log", "tail"]).await.stdout;
    assert_eq!(
        serde_json::from_str::<Value>(tail.lines().last().unwrap()).unwrap()["event"]["order"]["hash"],
        order.hash().to_string()
    );
    expect(
        &relayer.run(&["rebuild"]).await,
        2,
        "stop the relayer first",
    );
    relayer.kill();
    expect(
        &relayer.run(&["rebuild"]).await,
        0,
        &format!("1 live orders, sync token {}", before.0),
    );

    let brokers = Kafka::shared().await.brokers();
    let mut relayer = relayer.reconfigure().kafka(brokers, "copied").build();
    expect(
        &relayer.run(&["log", "copy", "--to", "kafka"]).await,
        0,
        "records copied",
    );
    relayer.restart().await;
    assert_eq!(answer(&relayer).await, before);
    relayer.admit(&chain.order(maker())).await;
    // The order, and the timeline that the relayer started on the copy.
    expect(
        &relayer.run(&["log", "copy", "--to", "embedded"]).await,
        0,
        "2 records copied",
    );

    let mut stranger = Relayer::start(&chain).await;
    stranger.kill();
    expect(
        &stranger
            .reconfigure()
            .kafka(brokers, "copied")
            .build()
            .run(&["log", "copy", "--to", "embedded"])
            .await,
        2,
        "another log",
    );
}
