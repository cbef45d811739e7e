//! The log as one partition of a Kafka topic.

use std::{collections::BTreeMap, time::Duration};

use async_trait::async_trait;
use bytes::Bytes;
use futures::FutureExt;
use parking_lot::Mutex;
use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{Consumer, StreamConsumer},
    error::{KafkaError, RDKafkaErrorCode},
    producer::{FutureProducer, FutureRecord, Producer},
};
use serde::Deserialize;

use super::{BATCH_BYTES, IDLE_WAIT, Log, LogError, LogReader, Record, check_sizes, topic};

pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// The promises rest on these, so `properties` may not name them.
const PRODUCER_FIXED: [(&str, &str); 2] = [("enable.idempotence", "true"), ("acks", "all")];
const CONSUMER_FIXED: [(&str, &str); 3] =
    [("auto.offset.reset", "error"), ("enable.auto.commit", "false"), ("check.crcs", "true")];
const FORBIDDEN: [&str; 2] = ["request.required.acks", "transactional.id"];

const PRODUCER_DEFAULTS: [(&str, &str); 3] =
    [("linger.ms", "1"), ("message.timeout.ms", "15000"), ("queue.buffering.max.messages", "1000000")];
/// `assign` wants a group id, though no group is joined.
const CONSUMER_DEFAULTS: [(&str, &str); 5] = [
    ("queued.max.messages.kbytes", "16384"),
    ("group.id", "sra-relayer"),
    ("fetch.wait.max.ms", "500"),
    ("fetch.queue.backoff.ms", "5"),
    ("fetch.error.backoff.ms", "100"),
];

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaSettings {
    pub brokers: String,
    pub topic_prefix: String,
    /// -1 takes the cluster's default.
    pub replication_factor: i32,
    /// librdkafka settings, such as those for TLS and SASL.
    pub properties: BTreeMap<String, String>,
}

impl Default for KafkaSettings {
    fn default() -> Self {
        Self {
            brokers: "127.0.0.1:9092".into(),
            topic_prefix: "sra".into(),
            replication_factor: -1,
            properties: BTreeMap::new(),
        }
    }
}

impl KafkaSettings {
    pub fn topic(&self, network_id: u64) -> String {
        format!("{}.{network_id}", self.topic_prefix)
    }

    /// Checks the properties without connecting.
    pub fn validate(&self) -> Result<(), LogError> {
        let fixed = PRODUCER_FIXED.iter().chain(&CONSUMER_FIXED).map(|(name, _)| name);
        if let Some(name) = fixed.chain(&FORBIDDEN).find(|name| self.properties.contains_key(**name)) {
            return Err(LogError::Unusable(format!("the Kafka property {name} may not be set")));
        }
        self.client(&[], &[]).create_native_config().map(drop).map_err(LogError::from)
    }

    pub(super) fn client(&self, defaults: &[(&str, &str)], fixed: &[(&str, &str)]) -> ClientConfig {
        let common = [
            ("bootstrap.servers", &*self.brokers),
            ("socket.nagle.disable", "true"),
            ("reconnect.backoff.max.ms", "1000"),
        ];
        let given = self.properties.iter().map(|(name, value)| (&**name, &**value));
        let all = common.into_iter().chain(defaults.iter().copied()).chain(given).chain(fixed.iter().copied());
        all.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
    }

    fn producer(&self) -> Result<FutureProducer, LogError> {
        Ok(self.client(&PRODUCER_DEFAULTS, &PRODUCER_FIXED).create()?)
    }
}

impl From<KafkaError> for LogError {
    fn from(error: KafkaError) -> Self {
        match error {
            // librdkafka's own text would quote the value, which may be a password.
            KafkaError::ClientConfig(_, _, name, _) => {
                Self::Unusable(format!("the Kafka property {name} is unknown or has a bad value"))
            }
            KafkaError::ClientCreation(cause) => Self::Unusable(cause),
            other => Self::Unavailable(other.to_string()),
        }
    }
}

pub struct KafkaLog {
    settings: KafkaSettings,
    topic: String,
    producer: Mutex<FutureProducer>,
}

impl KafkaLog {
    /// Creates the topic if there is none, and refuses one that has lost events or is set to.
    pub async fn open(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        Self::connect(settings, network_id, true).await
    }

    /// The same, for a topic that must exist.
    pub async fn open_existing(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        Self::connect(settings, network_id, false).await
    }

    async fn connect(settings: &KafkaSettings, network_id: u64, may_create: bool) -> Result<Self, LogError> {
        settings.validate()?;
        // The producer connects and gets its id while the topic is checked.
        let log = Self {
            producer: Mutex::new(settings.producer()?),
            topic: settings.topic(network_id),
            settings: settings.clone(),
        };
        topic::prepare(settings, &log.topic, log.producer()?, may_create).await?;
        Ok(log)
    }

    /// An idempotent producer that has lost track of its sequence is dead for good, and is replaced.
    fn producer(&self) -> Result<FutureProducer, LogError> {
        let mut producer = self.producer.lock();
        if let Some((_, cause)) = producer.client().fatal_error() {
            tracing::warn!(cause, "replacing the Kafka producer");
            *producer = self.settings.producer()?;
        }
        Ok(producer.clone())
    }
}

#[async_trait]
impl Log for KafkaLog {
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        check_sizes(&records)?;
        let producer = self.producer()?;
        let send = |payload: &Bytes| {
            let record = FutureRecord::<(), [u8]>::to(&self.topic).partition(0).payload(payload);
            producer.send_result(record).map_err(|(error, _)| error)
        };
        let mut last_offset = 0;
        for delivery in records.iter().map(send).collect::<Result<Vec<_>, _>>()? {
            let delivery = delivery.await.map_err(|_| LogError::Unavailable("the producer was replaced".into()))?;
            last_offset = delivery.map_err(|(error, _)| error)?.offset;
        }
        match u64::try_from(last_offset) {
            Ok(offset) => Ok(offset),
            // A retry that the broker recognised as a duplicate comes back with no offset.
            Err(_) => Ok(self.end_offset().await?.saturating_sub(1)),
        }
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        topic::end_offset(self.producer()?, &self.topic).await
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        let consumer: StreamConsumer = self.settings.client(&CONSUMER_DEFAULTS, &CONSUMER_FIXED).create()?;
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(&self.topic, 0, Offset::Offset(offset as i64))?;
        consumer.assign(&partitions)?;
        Ok(Box::new(Reader { consumer: Some(consumer), offset, failure: None }))
    }
}

struct Reader {
    /// `None` only while it is dropped.
    consumer: Option<StreamConsumer>,
    offset: u64,
    /// Held back until the records before it have been handed over.
    failure: Option<LogError>,
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let (mut records, mut bytes) = (Vec::new(), 0);
        if let (Some(consumer), None) = (&self.consumer, &self.failure) {
            let mut next = tokio::time::timeout(IDLE_WAIT, consumer.recv()).await.ok();
            while let Some(message) = next {
                match message {
                    Ok(message) => {
                        let payload = Bytes::copy_from_slice(message.payload().unwrap_or_default());
                        bytes += payload.len() + size_of::<Record>();
                        records.push(Record { offset: message.offset() as u64, payload });
                        self.offset = message.offset() as u64 + 1;
                    }
                    Err(error) => self.failure = reading_failure(error, self.offset),
                }
                next =
                    if bytes < BATCH_BYTES && self.failure.is_none() { consumer.recv().now_or_never() } else { None };
            }
        }
        self.failure.clone().filter(|_| records.is_empty()).map_or(Ok(records), Err)
    }
}

/// `None` for what librdkafka mends by itself.
fn reading_failure(error: KafkaError, offset: u64) -> Option<LogError> {
    match error.rdkafka_error_code() {
        Some(
            RDKafkaErrorCode::BrokerTransportFailure | RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::Resolve,
        ) => None,
        Some(
            RDKafkaErrorCode::AutoOffsetReset | RDKafkaErrorCode::OffsetOutOfRange | RDKafkaErrorCode::LogTruncation,
        ) => Some(LogError::Damaged { offset, cause: "the topic no longer has this offset".into() }),
        Some(RDKafkaErrorCode::BadMessage) => {
            Some(LogError::Damaged { offset, cause: "the record fails its checksum".into() })
        }
        _ => Some(error.into()),
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // Closing a consumer blocks, for long if the brokers are down.
        let consumer = self.consumer.take();
        let _ = std::thread::Builder::new().spawn(move || drop(consumer));
    }
}
