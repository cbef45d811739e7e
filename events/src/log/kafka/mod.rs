//! The Kafka log, which keeps its records in a topic with one partition.
//!
//! - `log` implements the trait, and `reader` reads the partition.
//! - `settings` is the operator's configuration, and `clients` makes librdkafka's clients from it.
//! - `topic` creates and describes the topic, and `audit` judges whether it is safe to use.

mod audit;
mod clients;
mod log;
mod reader;
mod settings;
mod topic;

pub use log::KafkaLog;
pub use settings::KafkaSettings;
