//! Judges whether a topic keeps every record, and keeps them in one order.

use std::{collections::BTreeMap, fmt};

use crate::log::{error::LogError, risk::Risk, traits::MAX_RECORD_BYTES};

/// A setting of a topic, with the value that the log wants it to have.
#[derive(Clone, Copy)]
pub struct WantedSetting {
    /// Kafka's name for the setting.
    pub key: &'static str,
    /// The value that is safe.
    pub value: &'static str,
}

impl WantedSetting {
    const fn new(key: &'static str, value: &'static str) -> Self {
        Self { key, value }
    }
}

impl fmt::Display for WantedSetting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.key, self.value)
    }
}

/// With these settings a topic never deletes or compacts records by itself.
pub const UNLIMITED_RETENTION: [WantedSetting; 3] = [
    WantedSetting::new("retention.ms", "-1"),
    WantedSetting::new("retention.bytes", "-1"),
    WantedSetting::new("cleanup.policy", "delete"),
];

/// With this setting a replica that lacks records never becomes the leader.
pub const CLEAN_ELECTIONS: WantedSetting =
    WantedSetting::new("unclean.leader.election.enable", "false");

/// A topic needs this many replicas to be safe from the loss of a disk.
pub const SAFE_REPLICAS: usize = 3;

/// The least `max.message.bytes` that a topic may have. A batch adds some framing to a record.
const MIN_MESSAGE_BYTES: usize = MAX_RECORD_BYTES + 1_000;

/// How a topic is spread over the brokers.
pub struct TopicLayout {
    /// The number of partitions.
    pub partitions: usize,
    /// The number of replicas of the first partition.
    pub replicas: usize,
    /// The number of those replicas that are in sync.
    pub in_sync_replicas: usize,
}

/// What the brokers say about a topic.
pub struct TopicDescription {
    /// The name of the topic.
    pub name: String,
    /// The topic's partitions and replicas.
    pub layout: TopicLayout,
    /// The settings that the broker shows. A managed service may hide some or all of them.
    pub settings: BTreeMap<String, String>,
}

impl TopicDescription {
    /// Fails if the topic cannot serve as a log at all.
    pub fn check_usable(&self) -> Result<(), LogError> {
        let name = &self.name;

        let partitions = self.layout.partitions;
        if partitions != 1 {
            return Err(LogError::Unusable(format!(
                "topic {name} has {partitions} partitions; one order of events needs exactly 1"
            )));
        }

        if let Some(problem) = self.retention_problem() {
            return Err(LogError::Unusable(problem));
        }

        let max_message_bytes = self.numeric_setting("max.message.bytes");
        if max_message_bytes.is_some_and(|bytes| bytes < MIN_MESSAGE_BYTES) {
            return Err(LogError::Unusable(format!(
                "topic {name} needs a max.message.bytes of at least {MIN_MESSAGE_BYTES}"
            )));
        }
        Ok(())
    }

    /// Returns the ways in which the topic could lose records that it has acknowledged.
    pub fn risks(&self, trusts_hidden_settings: bool) -> Vec<Risk> {
        let name = &self.name;
        let replicas = self.layout.replicas;
        let in_sync_replicas = self.layout.in_sync_replicas;
        let mut risks = Vec::new();

        if replicas < SAFE_REPLICAS {
            risks.push(Risk {
                kind: Risk::FEW_COPIES,
                advice: format!(
                    "topic {name} has {replicas} of the {SAFE_REPLICAS} copies that a lost disk \
                     calls for: raise its replication factor"
                ),
            });
        }

        if in_sync_replicas < replicas {
            risks.push(Risk {
                kind: Risk::OUT_OF_SYNC,
                advice: format!(
                    "only {in_sync_replicas} of the {replicas} copies of topic {name} are in \
                     sync: look after the brokers"
                ),
            });
        }

        if replicas > 1 && self.numeric_setting("min.insync.replicas") == Some(1) {
            risks.push(Risk {
                kind: Risk::LONE_ACKS,
                advice: format!(
                    "topic {name} acknowledges what one copy has: set its min.insync.replicas to 2"
                ),
            });
        }

        if self.wrong_value(CLEAN_ELECTIONS).is_some() {
            let key = CLEAN_ELECTIONS.key;
            risks.push(Risk {
                kind: Risk::UNCLEAN_ELECTIONS,
                advice: format!(
                    "topic {name} may elect a leader that lacks events: set its {key} to false"
                ),
            });
        }

        if let Some(advice) = self.retention_problem() {
            risks.push(Risk {
                kind: Risk::RETENTION,
                advice,
            });
        }

        let hidden_settings = self.hidden_settings();
        if !hidden_settings.is_empty() && !trusts_hidden_settings {
            let hidden = list_settings(&hidden_settings);
            risks.push(Risk {
                kind: Risk::UNCHECKED,
                advice: format!(
                    "the broker does not show these settings of topic {name}: make sure of \
                     {hidden} by other means, and then set kafka.trust_topic_settings = true"
                ),
            });
        }

        risks
    }

    /// Describes the first setting that would make the topic drop records, if there is one.
    fn retention_problem(&self) -> Option<String> {
        for wanted in UNLIMITED_RETENTION {
            if let Some(found) = self.wrong_value(wanted) {
                return Some(format!(
                    "topic {} is set to lose events: {} is {found} and must be {}",
                    self.name, wanted.key, wanted.value
                ));
            }
        }
        None
    }

    /// Returns the settings that matter to the log, and that the broker does not show.
    fn hidden_settings(&self) -> Vec<WantedSetting> {
        UNLIMITED_RETENTION
            .into_iter()
            .chain([CLEAN_ELECTIONS])
            .filter(|wanted| !self.settings.contains_key(wanted.key))
            .collect()
    }

    /// Returns the topic's value for a setting, if the broker shows it and it is not as wanted.
    fn wrong_value(&self, wanted: WantedSetting) -> Option<&str> {
        let found = self.settings.get(wanted.key)?;
        (found != wanted.value).then_some(found.as_str())
    }

    fn numeric_setting(&self, key: &str) -> Option<usize> {
        self.settings.get(key)?.parse().ok()
    }
}

/// Formats settings for a message, as in `retention.ms=-1, retention.bytes=-1`.
pub fn list_settings(settings: &[WantedSetting]) -> String {
    let texts: Vec<String> = settings.iter().map(WantedSetting::to_string).collect();
    texts.join(", ")
}
