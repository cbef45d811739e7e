//! Creating a Kafka topic, and checking that it keeps every event in one order.

use std::time::Duration;

use rdkafka::{
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    client::DefaultClientContext,
    error::RDKafkaErrorCode,
    producer::{FutureProducer, Producer},
};
use tokio::time::Instant;

use super::{KafkaSettings, LogError, MAX_RECORD_BYTES, blocking, kafka::REQUEST_TIMEOUT};

const KEEP_FOR_EVER: [(&str, &str); 3] =
    [("retention.ms", "-1"), ("retention.bytes", "-1"), ("cleanup.policy", "delete")];
/// A new topic takes a moment to get a leader, and a new cluster to answer.
const PREPARE_TIMEOUT: Duration = Duration::from_secs(20);
const RETRY_AFTER: Duration = Duration::from_millis(100);

type Admin = AdminClient<DefaultClientContext>;

pub(super) async fn prepare(
    settings: &KafkaSettings,
    topic: &str,
    producer: FutureProducer,
    may_create: bool,
) -> Result<(), LogError> {
    let admin: Admin = settings.client(&[], &[]).create()?;
    let deadline = Instant::now() + PREPARE_TIMEOUT;
    loop {
        let attempt = async {
            match partition_count(producer.clone(), topic).await? {
                Some(1) => {}
                Some(count) => {
                    return Err(LogError::Unusable(format!(
                        "topic {topic} has {count} partitions; one order of events needs exactly 1"
                    )));
                }
                None if may_create => create(&admin, topic, settings.replication_factor).await?,
                None => return Err(LogError::Unusable(format!("topic {topic} does not exist"))),
            }
            check_settings(&admin, topic).await?;
            end_offset(producer.clone(), topic).await.map(drop)
        };
        match attempt.await {
            Err(LogError::Unavailable(_)) if Instant::now() < deadline => tokio::time::sleep(RETRY_AFTER).await,
            outcome => return outcome,
        }
    }
}

/// Fails on a topic whose start has been deleted.
pub(super) async fn end_offset(producer: FutureProducer, topic: &str) -> Result<u64, LogError> {
    let topic = topic.to_owned();
    blocking(move || match producer.client().fetch_watermarks(&topic, 0, REQUEST_TIMEOUT)? {
        (0, end) if end >= 0 => Ok(end as u64),
        (start @ 1.., _) => Err(LogError::Unusable(format!("topic {topic} has lost its events before offset {start}"))),
        _ => Err(LogError::Unavailable("the partition has no leader".into())),
    })
    .await
}

async fn partition_count(producer: FutureProducer, topic: &str) -> Result<Option<usize>, LogError> {
    let topic = topic.to_owned();
    // Asking for the one topic by name could make the broker create it, with default retention.
    blocking(move || {
        let metadata = producer.client().fetch_metadata(None, REQUEST_TIMEOUT)?;
        Ok(metadata.topics().iter().find(|listed| listed.name() == topic).map(|listed| listed.partitions().len()))
    })
    .await
}

fn options() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))
}

async fn create(admin: &Admin, topic: &str, replication_factor: i32) -> Result<(), LogError> {
    let mut new_topic = NewTopic::new(topic, 1, TopicReplication::Fixed(replication_factor));
    new_topic.config.extend(KEEP_FOR_EVER.into_iter().chain([("unclean.leader.election.enable", "false")]));
    match admin.create_topics([&new_topic], &options()).await?.pop() {
        Some(Ok(_) | Err((_, RDKafkaErrorCode::TopicAlreadyExists))) => Ok(()),
        Some(Err((_, code @ (RDKafkaErrorCode::RequestTimedOut | RDKafkaErrorCode::NotController)))) => {
            Err(LogError::Unavailable(code.to_string()))
        }
        Some(Err((_, code))) => Err(LogError::Unusable(format!("topic {topic} cannot be created: {code}"))),
        None => Err(LogError::Unavailable("the broker did not answer".into())),
    }
}

async fn check_settings(admin: &Admin, topic: &str) -> Result<(), LogError> {
    let described =
        admin.describe_configs([&ResourceSpecifier::Topic(topic)], &options()).await?.pop().and_then(Result::ok);
    let value = |name: &str| {
        let value = described.as_ref().and_then(|config| config.get(name)?.value.clone());
        value.ok_or_else(|| LogError::Unavailable(format!("the settings of topic {topic} cannot be read")))
    };
    for (name, wanted) in KEEP_FOR_EVER {
        let found = value(name)?;
        if found != wanted {
            return Err(LogError::Unusable(format!(
                "topic {topic} is set to lose events: {name} is {found} and must be {wanted}"
            )));
        }
    }
    // A batch's own framing takes a few bytes.
    let least = MAX_RECORD_BYTES + 1_000;
    if value("max.message.bytes")?.parse().is_ok_and(|bytes: usize| bytes < least) {
        return Err(LogError::Unusable(format!("topic {topic} needs a max.message.bytes of at least {least}")));
    }
    Ok(())
}
