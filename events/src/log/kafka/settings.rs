//! The `[kafka]` table, and the clients that are made from it.

use std::{collections::BTreeMap, time::Duration};

use rdkafka::{
    ClientConfig, ClientContext,
    consumer::{ConsumerContext, StreamConsumer},
    error::{KafkaError, RDKafkaErrorCode},
    producer::FutureProducer,
};
use serde::Deserialize;

use crate::log::LogError;

pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// The promises rest on these, so `properties` may not name them.
const PRODUCER_FIXED: [(&str, &str); 2] = [("enable.idempotence", "true"), ("acks", "all")];
const CONSUMER_FIXED: [(&str, &str); 3] = [
    ("auto.offset.reset", "error"),
    ("enable.auto.commit", "false"),
    ("check.crcs", "true"),
];
const FORBIDDEN: [&str; 2] = ["request.required.acks", "transactional.id"];

/// These hold whatever `properties` says. A topic that a broker makes by itself would not keep its records, and another
/// producer's open transaction must not hold up a reader.
const NO_TOPIC_CREATION: (&str, &str) = ("allow.auto.create.topics", "false");
const NO_WAIT_FOR_TRANSACTIONS: (&str, &str) = ("isolation.level", "read_uncommitted");

/// gzip is the codec that every client reads, and unlike snappy and lz4 it shortens hex. A batch stays below the least
/// `max.message.bytes` that a topic may have.
const PRODUCER_DEFAULTS: [(&str, &str); 6] = [
    ("linger.ms", "1"),
    ("message.timeout.ms", "15000"),
    ("queue.buffering.max.messages", "1000000"),
    ("compression.codec", "gzip"),
    ("compression.level", "1"),
    ("batch.size", "500000"),
];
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
    /// For a new topic. -1 is three, or one on each broker if there are fewer.
    pub replication_factor: i32,
    /// The operator vouches for the settings that the broker will not show.
    pub trust_topic_settings: bool,
    /// librdkafka settings, such as those for TLS and SASL.
    pub properties: BTreeMap<String, String>,
}

impl Default for KafkaSettings {
    fn default() -> Self {
        Self {
            brokers: "127.0.0.1:9092".into(),
            topic_prefix: "sra".into(),
            replication_factor: -1,
            trust_topic_settings: false,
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
        let fixed = PRODUCER_FIXED
            .iter()
            .chain(&CONSUMER_FIXED)
            .map(|(name, _)| name);
        if let Some(name) = fixed
            .chain(&FORBIDDEN)
            .find(|name| self.properties.contains_key(**name))
        {
            return Err(LogError::Unusable(format!(
                "the Kafka property {name} may not be set"
            )));
        }
        self.client(&[], &[])
            .create_native_config()
            .map(drop)
            .map_err(LogError::from)
    }

    pub(super) fn client<'a>(
        &'a self,
        defaults: &[(&str, &str)],
        fixed: &[(&str, &str)],
    ) -> ClientConfig {
        let common = [
            ("bootstrap.servers", &*self.brokers),
            ("socket.nagle.disable", "true"),
            ("reconnect.backoff.max.ms", "1000"),
        ];
        // Under its other name, the default would contend with it.
        let own_name = |name: &'a str| {
            if name == "compression.type" {
                "compression.codec"
            } else {
                name
            }
        };
        let given = self
            .properties
            .iter()
            .map(|(name, value)| (own_name(name), &**value));
        let all = common
            .into_iter()
            .chain(defaults.iter().copied())
            .chain(given)
            .chain(fixed.iter().copied())
            .chain([NO_TOPIC_CREATION]);
        all.map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect()
    }

    pub(super) fn producer(&self) -> Result<FutureProducer, LogError> {
        Ok(self.client(&PRODUCER_DEFAULTS, &PRODUCER_FIXED).create()?)
    }

    pub(super) fn consumer(&self) -> Result<GrouplessConsumer, LogError> {
        let fixed = [&CONSUMER_FIXED[..], &[NO_WAIT_FOR_TRANSACTIONS]].concat();
        Ok(self
            .client(&CONSUMER_DEFAULTS, &fixed)
            .create_with_context(Groupless)?)
    }
}

/// A consumer that is assigned its partition, and joins no group.
pub(super) type GrouplessConsumer = StreamConsumer<Groupless>;

/// librdkafka looks for the group's coordinator although no group is joined. This keeps a refusal of that out of the log.
pub(super) struct Groupless;

impl ClientContext for Groupless {
    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::GroupAuthorizationFailed) {
            tracing::error!(%error, reason, "the Kafka consumer reports an error");
        }
    }
}

impl ConsumerContext for Groupless {}

impl From<KafkaError> for LogError {
    fn from(error: KafkaError) -> Self {
        match error {
            // librdkafka's own text would quote the value, which may be a password.
            KafkaError::ClientConfig(_, _, name, _) => Self::Unusable(format!(
                "the Kafka property {name} is unknown or has a bad value"
            )),
            KafkaError::ClientCreation(cause) => Self::Unusable(cause),
            other => Self::Unavailable(other.to_string()),
        }
    }
}
