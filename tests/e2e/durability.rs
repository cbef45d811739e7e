//! No order that got 201 is lost, whatever is killed, filled up or damaged.

use std::{
    cell::{Cell, RefCell},
    process::Command,
};

use sra_events::log::{EmbeddedLog, Log};
use sra_protocol::Order;

use crate::harness::*;

/// Keeps posting to a URL, and remembers what got 201.
#[derive(Default)]
struct Load {
    kept: RefCell<Vec<Order>>,
    is_stopped: Cell<bool>,
}

impl Load {
    async fn during(&self, chain: &Chain, url: String, faults: impl Future<Output = ()>) {
        let client = http_client();
        let post = async || {
            while !self.is_stopped.get() {
                let order = chain.order(maker());
                match Reply::try_of(client.post(&url).json(&order.wire())).await {
                    Ok(reply) if reply.status == 201 => self.kept.borrow_mut().push(order),
                    Ok(reply) => drop(reply.expect(503)),
                    Err(_) => {}
                }
                // Paces the load; nothing waits on it.
                tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            }
        };
        tokio::join!(post(), post(), post(), async {
            faults.await;
            self.is_stopped.set(true);
        });
    }

    async fn until_more_are_kept(&self, count: usize) {
        let target = self.kept.borrow().len() + count;
        eventually("more admissions", async || {
            self.kept.borrow().len() >= target
        })
        .await;
    }

    fn latest(&self) -> Order {
        self.kept.borrow().last().unwrap().clone()
    }

    async fn expect_all_at(&self, chain: &Chain, relayer: &Relayer) {
        relayer.settled().await;
        let kept = self.kept.borrow().clone();
        for orders in kept.chunks(50) {
            for (order, on_chain) in orders.iter().zip(chain.order_statuses(orders).await) {
                eventually("the order to reach this replica", async || {
                    relayer.order(order).await.status == 200
                })
                .await;
                assert_eq!(relayer.order_status(order).await, on_chain);
            }
        }
        println!("{} orders with 201, none lost", kept.len());
    }
}

/// `DURABILITY_KILLS` sets how many.
#[tokio::test]
async fn the_embedded_log_survives_kills_at_random_moments() {
    let chain = Chain::start().await;
    let load = Load::default();
    let mut random = fastrand::Rng::with_seed(6);
    let mut relayer = Relayer::start(&chain).await;
    load.during(&chain, relayer.url("/v2/order"), async {
        for _ in 0..std::env::var("DURABILITY_KILLS").map_or(5, |kills| kills.parse().unwrap()) {
            load.until_more_are_kept(random.usize(1..10)).await;
            chain.fill(&load.latest(), 1).await;
            relayer.spawn();
        }
        relayer.wait_for("/readyz").await;
    })
    .await;
    load.expect_all_at(&chain, &relayer).await;
}

#[tokio::test]
async fn a_full_disk_gives_503_and_loses_nothing() {
    let chain = Chain::start().await;
    let load = Load::default();
    let mut relayer = Relayer::on(&chain)
        .with_admin()
        .network("stale_after_ms = 2000")
        .build();
    relayer.spawn_with_files_of_at_most(32);
    relayer.wait_for("/readyz").await;
    load.during(&chain, relayer.url("/v2/order"), async {
        eventually("a failed append", async || {
            relayer.metric("sra_log_append_errors_total", &[]).await > 0.0
        })
        .await;
    })
    .await;
    relayer.submit(&chain.order(maker())).await.expect(503);
    load.expect_all_at(&chain, &relayer).await;
    eventually("the disk to be named", async || {
        chain.mine(1).await;
        relayer
            .get("/readyz")
            .await
            .text()
            .contains("blocks cannot be recorded: the log is unavailable: File too large")
    })
    .await;

    relayer.spawn_with_files_of_at_most(0);
    relayer
        .wait_for(&format!("/v2/order/{}", load.latest().hash()))
        .await;
    assert_eq!(relayer.metric("sra_store_failed", &[]).await, 1.0);

    // The failed store may hold this order, so the operator must not be told that there is none.
    let removal = serde_json::json!({ "orderHashes": [sra_protocol::B256::ZERO], "dryRun": true });
    let request = relayer.request(reqwest::Method::POST, "/admin/removals");
    Reply::of(request.bearer_auth(ADMIN_KEY).json(&removal))
        .await
        .expect(503);

    relayer.restart().await;
    relayer.admit(&chain.order(maker())).await;
    load.expect_all_at(&chain, &relayer).await;
}

#[tokio::test]
async fn a_torn_tail_and_a_damaged_store_are_mended_and_an_unknown_record_is_named() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    let log_dir = relayer.network_dir().join("log");
    let store = relayer.network_dir().join("sled");
    relayer.admit(&order).await;
    let before = relayer.order(&order).await.json;
    for damaged in ["conf", "db"] {
        assert!(relayer.terminate().await.status.success());
        let segment = log_dir.join("00000000000000000000.log");
        std::fs::write(
            &segment,
            [std::fs::read(&segment).unwrap(), vec![0, 0, 1]].concat(),
        )
        .unwrap();
        let mut bytes = std::fs::read(store.join(damaged)).unwrap();
        bytes.iter_mut().step_by(7).for_each(|byte| *byte ^= 0x55);
        std::fs::write(store.join(damaged), bytes).unwrap();
        relayer.restart().await;
        assert_eq!(relayer.order(&order).await.json, before, "{damaged}");
    }
    assert!(store.with_extension("damaged").exists());

    relayer.kill();
    let offset = EmbeddedLog::open(&log_dir)
        .unwrap()
        .append(vec![r#"{"v":9}"#.into()])
        .await
        .unwrap();
    let output = relayer.run(&["serve"]).await;
    assert!(
        !output.status.success()
            && output
                .stderr
                .contains(&format!("offset {offset} has format version 9")),
        "{output:?}"
    );
}

#[tokio::test]
async fn a_three_broker_cluster_survives_losing_each_part_and_then_all_brokers() {
    let chain = Chain::start().await;
    let mut kafka = Kafka::start(3, "default.replication.factor=1").await;
    let load = Load::default();
    let settings = |role| {
        Relayer::on(&chain)
            .kafka(kafka.brokers(), "cluster")
            .config("limits.submit_timeout_ms = 3000")
            .role(role)
    };
    let mut watcher = settings("watcher").start().await;
    let replica = settings("api").start().await;
    let mut other = settings("api").start().await;
    load.during(&chain, replica.url("/v2/order"), async {
        load.until_more_are_kept(10).await;
        assert_eq!(
            replica
                .metric("sra_log_risk", &[r#"kind="few_copies""#])
                .await,
            0.0
        );
        let leader = kafka.leader_of("cluster.50");
        kafka.kill(leader);
        watcher.kill();
        other.kill();
        chain.fill(&load.latest(), 100).await;
        load.until_more_are_kept(10).await;
        eventually("the lost copy to show", async || {
            replica.stderr().contains("only 2 of the 3 copies")
        })
        .await;
        kafka.run(leader);
        watcher.restart().await;
        other.restart().await;

        (1..=3).for_each(|node| kafka.kill(node));
        chain.fill(&load.latest(), 200).await;
        replica.submit(&chain.order(maker())).await.expect(503);
        eventually("a counted append", async || {
            replica.metric("sra_log_append_errors_total", &[]).await > 0.0
        })
        .await;
        replica.order(&load.latest()).await.expect(200);
        eventually("not ready", async || {
            replica.get("/readyz").await.status == 503
        })
        .await;
        (1..=3).for_each(|node| kafka.run(node));
        load.until_more_are_kept(10).await;
    })
    .await;
    load.expect_all_at(&chain, &replica).await;
    load.expect_all_at(&chain, &other).await;
}

#[tokio::test]
async fn a_broker_that_demands_tls_and_scram_is_reached_through_properties() {
    let chain = Chain::start().await;
    let keys = tempfile::tempdir().unwrap();
    let port = free_port();
    let dir = keys.path().display();
    let make_keys = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2 -subj /CN=broker \
        -addext subjectAltName=IP:127.0.0.1 && cat key.pem cert.pem > broker.pem";
    assert!(
        Process::run(
            Command::new("sh")
                .args(["-c", make_keys])
                .current_dir(keys.path())
        )
        .await
        .status
        .success()
    );
    let listeners = format!(
        "PLAINTEXT://127.0.0.1:{{port}},SASL_SSL://127.0.0.1:{port},CONTROLLER://127.0.0.1:{{controller_port}}"
    );
    let properties = format!(
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT\n\
         listeners={listeners}\nssl.keystore.type=PEM\nssl.keystore.location={dir}/broker.pem\nsasl.enabled.mechanisms=SCRAM-SHA-512\n\
         listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;"
    );
    let kafka = Kafka::start(1, &properties).await;
    kafka.add_scram_user("relayer", "hunter2").await;

    let client = format!(
        "[kafka.properties]\n'security.protocol' = 'SASL_SSL'\n'sasl.mechanism' = 'SCRAM-SHA-512'\n'sasl.username' = 'relayer'\n'ssl.ca.location' = '{dir}/cert.pem'"
    );
    let settings = Relayer::on(&chain)
        .kafka(&format!("127.0.0.1:{port}"), "secure")
        .config(&client)
        .config("log_level = 'debug'");
    let relayer = settings
        .env("SRA_KAFKA_PROPERTIES_SASL_PASSWORD", "hunter2")
        .start()
        .await;
    relayer.admit(&chain.order(maker())).await;
    assert!(!relayer.stderr().contains("hunter2"));

    let mut wrong = relayer
        .reconfigure()
        .env("SRA_KAFKA_PROPERTIES_SASL_PASSWORD", "hunter3")
        .build();
    wrong.spawn();
    eventually("the cause in the log", async || {
        wrong.stderr().contains("invalid credentials")
    })
    .await;
    assert!(!wrong.stderr().contains("hunter3"));
}
