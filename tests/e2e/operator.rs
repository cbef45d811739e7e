//! The operator's control of the book: policy, removals, reloads, and moving a book.

use std::process::Command;

use reqwest::Method;
use serde_json::json;
use sra_protocol::{Order, State, U256, Version, keccak256};

use crate::harness::{abuse::static_call, *};

async fn states(relayer: &Relayer, orders: &[Order]) -> Vec<State> {
    futures::future::join_all(
        orders
            .iter()
            .map(async |order| relayer.order_status(order).await.state),
    )
    .await
}

#[tokio::test]
async fn deny_lists_kinds_and_the_allow_list_reach_into_every_asset() {
    let chain = Chain::start().await;
    let Contracts {
        token_a,
        token_b,
        weth,
        ..
    } = chain.contracts;
    let condition = static_call(maker(), &[], keccak256([]));
    let bundle = async |parts: [_; 2]| {
        chain
            .encode("MultiAsset(uint256[],bytes[])", json!([[1, 1], parts]))
            .await
    };
    let buying = |taker_asset| {
        Order {
            taker_asset,
            ..chain.unsigned_order(maker())
        }
        .signed()
    };
    let refusal = async |relayer: &Relayer, order: &Order| {
        relayer.submit(order).await.expect(400).refusals()[0].1
    };

    let denying = format!(
        "policy = {{ deny_makers = ['{}'], deny_tokens = ['{weth}'] }}",
        trader(1)
    );
    let relayer = Relayer::on(&chain).network(&denying).start().await;
    for order in chain.order_of_each_version(trader(1)) {
        assert_eq!(refusal(&relayer, &order).await, 1003);
    }
    assert_eq!(
        refusal(
            &relayer,
            &buying(bundle([erc20(token_b), erc20(weth)]).await)
        )
        .await,
        1003
    );

    let listing =
        format!("policy.tokens = [{{ address = '{token_a}' }}, {{ address = '{token_b}' }}]");
    let relayer = relayer.reconfigure().network(&listing).start().await;
    let with_condition = buying(bundle([erc20(token_b), condition.clone()]).await);
    assert_eq!(
        refusal(
            &relayer,
            &buying(bundle([condition.clone(), condition.clone()]).await)
        )
        .await,
        1003
    );
    assert_eq!(
        refusal(
            &relayer,
            &Order {
                maker_asset: condition,
                ..chain.unsigned_order(maker())
            }
            .signed()
        )
        .await,
        1003
    );
    relayer.admit(&with_condition).await;

    let relayer = relayer
        .reconfigure()
        .network("policy.asset_kinds = ['erc20', 'multi_asset']")
        .start()
        .await;
    assert_eq!(
        refusal(&relayer, &buying(with_condition.taker_asset)).await,
        1006
    );
    let summary = relayer
        .run(&["config", "check"])
        .await
        .expect(0, &format!("policy: denies token {weth:#x}"));
    assert!(summary.stdout.contains("asset kind MultiAsset"));
}

#[tokio::test]
async fn a_removal_holds_on_every_replica_after_a_rebuild_and_out_of_memory_until_it_is_lifted() {
    let chain = Chain::start().await;
    let brokers = Kafka::shared().await.brokers();
    let settings = || Relayer::on(&chain).kafka(brokers, "removals");
    let relayer = settings().with_admin().start().await;
    let mut replica = settings().role("api").start().await;
    let orders = chain.order_of_each_version(maker());
    let kept = chain.order(trader(1));
    for order in orders.iter().chain([&kept]) {
        relayer.admit(order).await;
    }
    let by_maker = ["remove", "--maker", &maker().to_string()].map(String::from);
    let token = relayer.status().await["syncToken"].take();
    let remove =
        async |more: &[&str]| Process::run(relayer.command(&[]).args(&by_maker).args(more)).await;
    remove(&["--dry-run"])
        .await
        .expect(0, "4 orders would be removed");
    remove(&["--api-key", "plain"])
        .await
        .expect(2, "needs an admin key");
    replica
        .run(&["remove", "--against-policy"])
        .await
        .expect(2, "this is off");
    relayer
        .post("/admin/removals", &json!({ "makers": [maker()] }))
        .await
        .expect(401);
    Reply::of(
        relayer
            .request(Method::POST, "/admin/removals")
            .bearer_auth(ADMIN_KEY)
            .body("{}"),
    )
    .await
    .expect(400);
    assert_eq!(states(&relayer, &orders).await, [State::Fillable; 4]);

    remove(&[]).await.expect(0, "4 orders removed");
    let change = relayer
        .get(&format!(
            "/v2/order_events?syncToken={}",
            token.as_str().unwrap()
        ))
        .await
        .json["records"][0]
        .take();
    assert_eq!(
        (
            &change["cause"],
            &change["metaData"]["remainingFillableTakerAssetAmount"]
        ),
        (&json!("REMOVAL"), &json!("0"))
    );
    replica.lose_store();
    replica.restart().await;
    assert_eq!(states(&replica, &orders).await, [State::Removed; 4]);
    assert_eq!(replica.listed("/v2/orders").await, [kept.hash()]);
    assert_eq!(replica.run(&["export"]).await.stdout.lines().count(), 1);
    replica.run(&["verify"]).await.expect(0, "0 differ");

    chain.fill(&orders[1], 100).await;
    remove(&["--lift", "--order", &orders[1].hash().to_string()])
        .await
        .expect(0, "1 orders put back");
    relayer.settled().await;
    assert_eq!(
        relayer.order_status(&orders[1]).await,
        chain.order_status(&orders[1]).await
    );

    relayer.age_out_of_memory(&chain).await;
    assert_eq!(relayer.status().await["orders"]["REMOVED"], 0);
    replica.restart().await;
    assert!(replica.meta_data(&orders[3]).await["readAtBlockNumber"].is_u64());
    for order in [&orders[0], &orders[2], &orders[3]] {
        assert!(
            replica
                .submit(order)
                .await
                .expect(400)
                .text()
                .contains("removed")
        );
    }
    remove(&["--lift"]).await.expect(0, "3 orders put back");
    assert_eq!(states(&relayer, &orders).await, [State::Fillable; 4]);
}

#[tokio::test]
async fn sighup_takes_a_new_policy_keeps_the_old_one_for_a_bad_file_and_remove_follows_it() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain)
        .with_admin()
        .env("SRA_RELAYER_PORT", "tcp://127.0.0.1:3000")
        .start()
        .await;
    assert!(relayer.stderr().contains("SRA_RELAYER_PORT"));
    let Contracts {
        zrx, exchange_20, ..
    } = chain.contracts;
    let orders = [
        chain.order(maker()),
        chain.order(trader(1)),
        Order {
            taker_asset: erc20(zrx),
            ..chain.unsigned_order(maker())
        }
        .signed(),
        Order {
            exchange: exchange_20,
            ..chain.unsigned_order(maker())
        }
        .signed(),
    ];
    relayer.admit_all(&orders).await;
    let good = std::fs::read_to_string(relayer.config_path()).unwrap();
    let mut socket = Socket::open(&relayer, "/v2").await;
    socket
        .subscribe(
            "orders",
            json!(1),
            json!({ "syncToken": relayer.status().await["syncToken"] }),
        )
        .await;

    let denying = format!(
        "{}\n[networks.policy]\ndeny_makers = ['{}']\n",
        good.replace("plain", "new"),
        trader(1)
    );
    let (before, after) = denying.split_once("[rate_limit]").unwrap();
    let (rate_limit, policy) = after.split_once("[networks.policy]").unwrap();
    let denying = format!("{before}[networks.policy]{policy}[rate_limit]{rate_limit}");
    for (text, line) in [
        (&*denying, "reloaded policy"),
        ("limits.connections = 0\n[[networks]]", "must be above 0"),
    ] {
        std::fs::write(relayer.config_path(), text).unwrap();
        relayer.process().signal("HUP");
        eventually(line, async || relayer.stderr().contains(line)).await;
        relayer.submit(&chain.order(trader(1))).await.expect(400);
        Reply::of(
            relayer
                .request(Method::GET, "/v2/orders")
                .bearer_auth("plain"),
        )
        .await
        .expect(401);
    }
    std::fs::write(relayer.config_path(), denying).unwrap();
    for (choice, order) in [
        (&["--against-policy"][..], 1),
        (&["--token", &zrx.to_string()], 2),
        (&["--exchange", &exchange_20.to_string()], 3),
    ] {
        let output = relayer.run(&[&["remove"], choice].concat()).await;
        output.expect(0, &format!("{}\n1 orders removed", orders[order].hash()));
        assert_eq!(
            socket.next().await["payload"][0]["metaData"]["state"],
            "REMOVED"
        );
    }
    relayer
        .run(&["remove", "--order", &keccak256("no order").to_string()])
        .await
        .expect(1, "0 orders removed");
}

#[tokio::test]
async fn a_whole_book_moves_or_the_import_says_what_it_left() {
    let chain = Chain::start().await;
    let (source, plain, with_key) = tokio::join!(
        Relayer::start(&chain),
        Relayer::start(&chain),
        Relayer::on(&chain).with_admin().start()
    );
    for order in [
        chain.order_of_each_version(maker()),
        chain.order_of_each_version(trader(1)),
    ]
    .concat()
    {
        source.admit(&order).await;
    }
    chain
        .set_balance(chain.contracts.token_a, trader(1), 0)
        .await;
    source.settled().await;

    let filtered = source.url(&format!("/v2/orders?makerAddress={}&page=3", maker()));
    plain
        .run(&["import", &filtered])
        .await
        .expect(0, "1 orders imported, 0 refused")
        .expect(0, "only the v2 orders");
    plain
        .run(&["import", &source.url("/")])
        .await
        .expect(1, "4 orders imported, 4 refused")
        .expect(1, "admin");
    with_key
        .run(&["import", &source.url("")])
        .await
        .expect(0, "8 orders imported, 0 refused");
    assert_eq!(
        with_key.run(&["export"]).await.stdout,
        source.run(&["export"]).await.stdout
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    let last = chain.order_in(Version::V4, maker());
    let refused = Order {
        expiration: U256::ONE,
        ..chain.order(maker())
    }
    .wire();
    std::fs::write(
        &file,
        format!("{}{}", format!("{refused}\n").repeat(1_500), last.wire()),
    )
    .unwrap();
    let import = plain.command(&["import", file.path().to_str().unwrap()]);
    let mut shell = Command::new("bash");
    shell
        .args(["-c", r#"set -o pipefail; "$@" | head -n 1"#, "-"])
        .arg(import.get_program())
        .args(import.get_args());
    Process::run(&mut shell).await.expect(1, "order 1 refused");
    plain.order(&last).await.expect(200);
}

#[tokio::test]
async fn the_offline_commands_take_a_data_folder() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    relayer.admit(&chain.order(maker())).await;
    relayer.kill();
    for (command, text) in [
        (&["log", "tail"][..], "genesis"),
        (&["rebuild"], "1 live orders"),
    ] {
        let mut command = relayer_command(command);
        Process::run(
            command
                .arg("--data-dir")
                .arg(relayer.network_dir().parent().unwrap()),
        )
        .await
        .expect(0, text);
    }
}
