//! Opening a network's log in the form that the configuration names.

use std::sync::Arc;

use anyhow::{Context, Result};
use sra_events::log::{EmbeddedLog, KafkaLog, Log};

use crate::config::Config;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogKind {
    Embedded,
    Kafka,
}

#[derive(Clone, Copy)]
pub enum Access {
    /// The log must exist, and a relayer may be running on it.
    Read,
    Write,
}

pub async fn open(config: &Config, network_id: u64, access: Access) -> Result<Arc<dyn Log>> {
    open_kind(config, if config.kafka.is_some() { LogKind::Kafka } else { LogKind::Embedded }, network_id, access).await
}

pub async fn exists(config: &Config, network_id: u64) -> bool {
    let Ok(log) = open(config, network_id, Access::Read).await else { return false };
    log.end_offset().await.is_ok_and(|end| end > 0)
}

pub async fn open_kind(config: &Config, kind: LogKind, network_id: u64, access: Access) -> Result<Arc<dyn Log>> {
    let dir = config.network_dir(network_id).join("log");
    let kafka = || config.kafka.as_ref().context("the configuration has no [kafka] table");
    Ok(match (kind, access) {
        (LogKind::Embedded, Access::Read) => Arc::new(EmbeddedLog::open_read_only(&dir)?),
        (LogKind::Embedded, Access::Write) => Arc::new(EmbeddedLog::open(&dir)?),
        (LogKind::Kafka, Access::Read) => {
            Arc::new(KafkaLog::open_existing(kafka()?, network_id).await.context("Kafka")?)
        }
        (LogKind::Kafka, Access::Write) => Arc::new(KafkaLog::open(kafka()?, network_id).await.context("Kafka")?),
    })
}
