//! Brokers that are set up otherwise than the shared one.

use sra_events::log::{KafkaLog, KafkaSettings, Log};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, tcp},
};

use super::eventually_metric;
use crate::{harness::*, tools::read};

#[tokio::test]
async fn a_broker_that_creates_topics_and_takes_small_batches() {
    let chain = Chain::start().await;
    let kafka = Kafka::start(
        1,
        "auto.create.topics.enable=true\nmessage.max.bytes=901000",
    )
    .await;
    let settings = KafkaSettings {
        brokers: kafka.brokers().into(),
        ..Default::default()
    };
    let mut random = fastrand::Rng::with_seed(1);
    let mut incompressible = |length| Vec::from_iter((0..length).map(|_| random.u8(..))).into();
    let records = Vec::from_iter(
        [1_000; 3_000]
            .into_iter()
            .chain([900_000, 400_000, 499_000])
            .map(&mut incompressible),
    );
    assert_eq!(
        KafkaLog::open(&settings, 1)
            .await
            .unwrap()
            .append(records)
            .await
            .unwrap(),
        3_002
    );

    let mut relayer = Relayer::on(&chain)
        .kafka(kafka.brokers(), "deleted")
        .config("limits.submit_timeout_ms = 2000")
        .start()
        .await;
    relayer.admit(&chain.order(maker())).await;
    kafka.delete_topic("deleted.50").await;
    let post = relayer
        .request(reqwest::Method::POST, "/v2/order")
        .json(&chain.order(maker()).wire());
    assert!(
        Reply::try_of(post)
            .await
            .ok()
            .is_none_or(|reply| reply.status == 503)
    );
    eventually("the loss to be named", async || {
        relayer.stderr().contains("topic deleted.50 does not exist")
    })
    .await;
    relayer.kill();
    relayer.run(&["serve"]).await.expect(2, "does not exist");
    assert!(!kafka.has_topic("deleted.50"));
}

#[tokio::test]
async fn the_documented_acls_are_enough() {
    let chain = Chain::start().await;
    let port = free_port();
    let properties = format!(
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT\n\
         listeners=PLAINTEXT://127.0.0.1:{{port}},SASL://127.0.0.1:{port},CONTROLLER://127.0.0.1:{{controller_port}}\n\
         sasl.enabled.mechanisms=PLAIN\nlistener.name.sasl.plain.sasl.jaas.config=\
         org.apache.kafka.common.security.plain.PlainLoginModule required user_relayer=\"secret\";\n\
         authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\nsuper.users=User:ANONYMOUS"
    );
    let kafka = Kafka::start(1, &properties).await;
    let docs = read("docs/log.md").replace("\\\n", "");
    let documented = docs
        .lines()
        .find_map(|line| line.strip_prefix(r#"kafka-acls.sh --bootstrap-server "$BROKERS" "#))
        .unwrap();
    kafka
        .tool(
            "AclCommand",
            &Vec::from_iter(documented.split_whitespace()).join(" "),
        )
        .await;

    let client = "[kafka.properties]\n'security.protocol' = 'SASL_PLAINTEXT'\n'sasl.mechanism' = 'PLAIN'\n\
        'sasl.username' = 'relayer'\n'sasl.password' = 'secret'";
    let prefix = KafkaSettings::default().topic_prefix;
    let mut relayer = Relayer::on(&chain)
        .kafka(&format!("127.0.0.1:{port}"), &prefix)
        .config(client)
        .with_admin()
        .start()
        .await;
    for _ in 0..6 {
        relayer.admit(&chain.order(maker())).await;
        assert!(!relayer.stderr().contains("ERROR"), "{}", relayer.stderr());
        relayer.restart().await;
    }
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(relayer.get("/v2/orders").await.json["total"], 6);
    assert_eq!(
        relayer
            .metric("sra_log_risk", &[r#"kind="unchecked""#])
            .await,
        0.0
    );
}

/// Passes Kafka's frames on with one setting misspelt, so that the broker refuses it and the client never sees it.
async fn misspell(
    mut from: tcp::OwnedReadHalf,
    mut to: tcp::OwnedWriteHalf,
) -> std::io::Result<()> {
    const SETTING: &[u8] = b"unclean.leader.election.enable";
    loop {
        let length = from.read_u32().await?;
        let mut frame = vec![0; length as usize];
        from.read_exact(&mut frame).await?;
        while let Some(at) = frame
            .windows(SETTING.len())
            .position(|window| window == SETTING)
        {
            frame[at] = b'x';
        }
        to.write_all(&[&length.to_be_bytes()[..], &frame].concat())
            .await?;
    }
}

#[tokio::test]
async fn a_service_that_refuses_and_hides_a_setting_gives_a_warning_and_a_way_on() {
    let chain = Chain::start().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let front = listener.local_addr().unwrap().to_string();
    let kafka = Kafka::start(1, &format!("advertised.listeners=PLAINTEXT://{front}")).await;
    let broker = kafka.brokers().to_owned();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let client = client.into_split();
            let broker = TcpStream::connect(&broker).await.unwrap().into_split();
            tokio::spawn(misspell(client.0, broker.1));
            tokio::spawn(misspell(broker.0, client.1));
        }
    });
    let relayer = Relayer::on(&chain).kafka(&front, "managed").start().await;
    relayer.admit(&chain.order(maker())).await;
    eventually_metric(&relayer, "sra_log_risk", &[r#"kind="unchecked""#], 1.0).await;
    assert!(
        relayer
            .stderr()
            .contains("the broker refuses to create this")
    );
    eventually("the way on", async || {
        relayer
            .stderr()
            .contains("kafka.trust_topic_settings = true")
    })
    .await;

    let relayer = relayer
        .reconfigure()
        .config("kafka.trust_topic_settings = true")
        .start()
        .await;
    eventually_metric(&relayer, "sra_log_risk", &[r#"kind="few_copies""#], 1.0).await;
    assert_eq!(relayer.metric("sra_log_risk", &[]).await, 1.0);
}
