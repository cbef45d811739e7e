//! The `[kafka]` table.

use std::collections::BTreeMap;

use serde::Deserialize;
use sra_events::log::KafkaSettings;

/// The keys of [`KafkaSettings`], and the one that only `serve` heeds.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaConfig {
    pub brokers: String,
    pub topic_prefix: String,
    pub replication_factor: i32,
    pub trust_topic_settings: bool,
    pub properties: BTreeMap<String, String>,
    /// Whether `serve` may create a missing topic. A new topic would take the place of a deleted one that is to be restored.
    pub create_topic: bool,
}

impl Default for KafkaConfig {
    fn default() -> Self {
        let KafkaSettings {
            brokers,
            topic_prefix,
            replication_factor,
            trust_topic_settings,
            properties,
        } = KafkaSettings::default();
        Self {
            brokers,
            topic_prefix,
            replication_factor,
            trust_topic_settings,
            properties,
            create_topic: true,
        }
    }
}

impl KafkaConfig {
    /// Returns what the Kafka clients are made from.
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
