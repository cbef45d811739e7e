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
    /// The log must exist.
    Append,
    Create,
}

pub async fn open(config: &Config, network_id: u64, access: Access) -> Result<Arc<dyn Log>> {
    open_kind(config, if config.kafka.is_some() { LogKind::Kafka } else { LogKind::Embedded }, network_id, access).await
}

/// A store shows that there was a log, and a new one in its place would hide the loss.
pub async fn open_to_serve(config: &Config, network_id: u64) -> Result<Arc<dyn Log>> {
    let store = config.store_dir(network_id);
    if !store.exists() {
        return open(config, network_id, Access::Create).await;
    }
    open(config, network_id, Access::Append).await.map_err(|error| {
        let is_absent = ["does not exist", "holds no log"].iter().any(|words| format!("{error:#}").contains(words));
        let advice = format!(
            "{} was made from another log or network; restore that log, or delete the store to begin anew",
            store.display()
        );
        if is_absent { error.context(advice) } else { error }
    })
}

pub async fn exists(config: &Config, network_id: u64) -> bool {
    let Ok(log) = open(config, network_id, Access::Read).await else { return false };
    log.end_offset().await.is_ok_and(|end| end > 0)
}

pub async fn open_kind(config: &Config, kind: LogKind, network_id: u64, access: Access) -> Result<Arc<dyn Log>> {
    let dir = config.log_dir(network_id);
    let kafka = || config.kafka.as_ref().context("the configuration has no [kafka] table");
    Ok(match (kind, access) {
        (LogKind::Embedded, Access::Read) => Arc::new(EmbeddedLog::open_read_only(&dir)?),
        (LogKind::Embedded, Access::Append) => {
            Arc::new(EmbeddedLog::open_read_only(&dir).and_then(|_| EmbeddedLog::open_compressing(&dir))?)
        }
        (LogKind::Embedded, Access::Create) => Arc::new(EmbeddedLog::open_compressing(&dir)?),
        (LogKind::Kafka, Access::Create) => Arc::new(KafkaLog::open(kafka()?, network_id).await.context("Kafka")?),
        (LogKind::Kafka, _) => Arc::new(KafkaLog::open_existing(kafka()?, network_id).await.context("Kafka")?),
    })
}
