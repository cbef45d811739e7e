//! The operator's Kafka settings, and how they combine with the relayer's own client properties.

use std::collections::BTreeMap;

use rdkafka::{ClientConfig, error::KafkaError};
use serde::Deserialize;

use crate::log::error::LogError;

/// The name and the value of a librdkafka property.
type Property = (&'static str, &'static str);

/// What every client gets unless the operator says otherwise.
const COMMON_DEFAULTS: &[Property] = &[
    ("socket.nagle.disable", "true"),
    ("reconnect.backoff.max.ms", "1000"),
];

/// What the producer gets unless the operator says otherwise.
const PRODUCER_DEFAULTS: &[Property] = &[
    ("linger.ms", "1"),
    ("message.timeout.ms", "15000"),
    ("queue.buffering.max.messages", "1000000"),
    // Every Kafka client reads gzip, and unlike snappy and lz4 it makes hex shorter.
    ("compression.codec", "gzip"),
    ("compression.level", "1"),
    // A batch stays below the least `max.message.bytes` that a topic may have.
    ("batch.size", "500000"),
];

/// What a consumer gets unless the operator says otherwise.
const CONSUMER_DEFAULTS: &[Property] = &[
    ("queued.max.messages.kbytes", "16384"),
    // librdkafka needs a group id to assign a partition, although no group is joined.
    ("group.id", "sra-relayer"),
    ("fetch.wait.max.ms", "500"),
    ("fetch.queue.backoff.ms", "5"),
    ("fetch.error.backoff.ms", "100"),
];

/// The producer properties that make appends durable and ordered. The operator may not set them.
const PRODUCER_REQUIRED: &[Property] = &[("enable.idempotence", "true"), ("acks", "all")];

/// The consumer properties that make sure that a reader skips no record. The operator may not set
/// them.
const CONSUMER_REQUIRED: &[Property] = &[
    ("auto.offset.reset", "error"),
    ("enable.auto.commit", "false"),
    ("check.crcs", "true"),
];

/// The operator may not set these either. The first is another name for `acks`.
const FORBIDDEN_NAMES: [&str; 2] = ["request.required.acks", "transactional.id"];

/// The `[kafka]` table of the configuration.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaSettings {
    /// The bootstrap servers, as `host:port` with commas between them.
    pub brokers: String,
    /// A network's topic is named `<topic_prefix>.<network id>`.
    pub topic_prefix: String,
    /// The number of replicas for a new topic.
    ///
    /// The value -1 means three, or one on each broker if there are fewer brokers.
    pub replication_factor: i32,
    /// Whether the operator vouches for the topic's settings that the broker will not show.
    pub trust_topic_settings: bool,
    /// Further librdkafka properties, such as those for TLS and SASL.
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
    /// Returns the name of the topic that holds a network's log.
    pub fn topic(&self, network_id: u64) -> String {
        format!("{}.{network_id}", self.topic_prefix)
    }

    /// Checks the operator's properties without connecting to a broker.
    pub fn validate(&self) -> Result<(), LogError> {
        let required = PRODUCER_REQUIRED.iter().chain(CONSUMER_REQUIRED);
        let required_names = required.map(|(name, _value)| *name);
        for name in required_names.chain(FORBIDDEN_NAMES) {
            if self.properties.contains_key(name) {
                return Err(LogError::Unusable(format!(
                    "the Kafka property {name} may not be set"
                )));
            }
        }

        // librdkafka refuses unknown names and bad values at this point.
        self.admin_config().create_native_config()?;
        Ok(())
    }

    pub(super) fn admin_config(&self) -> ClientConfig {
        self.client_config(&[], &[])
    }

    pub(super) fn producer_config(&self) -> ClientConfig {
        self.client_config(PRODUCER_DEFAULTS, PRODUCER_REQUIRED)
    }

    pub(super) fn consumer_config(&self) -> ClientConfig {
        let mut config = self.client_config(CONSUMER_DEFAULTS, CONSUMER_REQUIRED);
        // Another producer's open transaction must not hold up a reader.
        config.set("isolation.level", "read_uncommitted");
        config
    }

    /// Lays the operator's properties over the `defaults`, and the `required` ones over those.
    fn client_config(&self, defaults: &[Property], required: &[Property]) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.brokers);
        for &(name, value) in COMMON_DEFAULTS.iter().chain(defaults) {
            config.set(name, value);
        }

        for (name, value) in &self.properties {
            config.set(canonical_name(name), value);
        }

        for &(name, value) in required {
            config.set(name, value);
        }
        // A topic that a broker creates by itself would not keep its records for ever.
        config.set("allow.auto.create.topics", "false");
        config
    }
}

/// Returns the name under which the defaults list a property.
///
/// librdkafka has two names for the codec. If both were set, either value could win.
fn canonical_name(name: &str) -> &str {
    match name {
        "compression.type" => "compression.codec",
        other => other,
    }
}

impl From<KafkaError> for LogError {
    fn from(error: KafkaError) -> Self {
        match error {
            // librdkafka's own text would quote the value, which may be a password.
            KafkaError::ClientConfig(_code, _description, name, _value) => Self::Unusable(format!(
                "the Kafka property {name} is unknown or has a bad value"
            )),
            KafkaError::ClientCreation(cause) => Self::Unusable(cause),
            other => Self::Unavailable(other.to_string()),
        }
    }
}
