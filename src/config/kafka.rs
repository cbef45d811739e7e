//! The `[kafka]` table.

use std::collections::BTreeMap;

use serde::Deserialize;
use sra_events::log::KafkaSettings;

/// The keys of [`KafkaSettings`], and one more that only `serve` uses.
///
/// The keys are repeated here because serde cannot refuse unknown keys in a flattened struct.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaConfig {
    /// The bootstrap servers, as `host:port` with commas between them.
    pub brokers: String,
    /// A network's topic is named `<topic_prefix>.<network id>`.
    pub topic_prefix: String,
    /// The number of replicas for a new topic. The value -1 lets the relayer choose.
    pub replication_factor: i32,
    /// Whether the operator vouches for the topic's settings that the broker will not show.
    pub trust_topic_settings: bool,
    /// Further librdkafka properties, such as those for TLS and SASL.
    pub properties: BTreeMap<String, String>,
    /// Whether `serve` may create a missing topic.
    ///
    /// An operator turns this off so that no new topic takes the place of a deleted one that is
    /// to be restored.
    pub create_topic: bool,
}

impl Default for KafkaConfig {
    fn default() -> Self {
        let defaults = KafkaSettings::default();
        Self {
            brokers: defaults.brokers,
            topic_prefix: defaults.topic_prefix,
            replication_factor: defaults.replication_factor,
            trust_topic_settings: defaults.trust_topic_settings,
            properties: defaults.properties,
            create_topic: true,
        }
    }
}

impl KafkaConfig {
    /// Returns the settings that a Kafka log is opened with.
    pub fn settings(&self) -> KafkaSettings {
        KafkaSettings {
            brokers: self.brokers.clone(),
            topic_prefix: self.topic_prefix.clone(),
            replication_factor: self.replication_factor,
            trust_topic_settings: self.trust_topic_settings,
            properties: self.properties.clone(),
        }
    }
}
