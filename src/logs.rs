//! Opening a network's log in the form that the configuration names.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use sra_events::log::{EmbeddedLog, KafkaLog, Log};

use crate::config::Config;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogKind {
    Embedded,
    Kafka,
}

impl LogKind {
    /// Returns the kind that `serve` uses.
    pub fn of(config: &Config) -> Self {
        if config.kafka.is_some() {
            Self::Kafka
        } else {
            Self::Embedded
        }
    }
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
    open_kind(config, LogKind::of(config), network_id, access).await
}

/// Opens the log for `serve`. It begins a new log only where that cannot hide the loss of an earlier one.
pub async fn open_to_serve(config: &Config, network_id: u64) -> Result<Arc<dyn Log>> {
    let store = config.store_dir(network_id);
    let has_store = store.exists();
    let may_create_topic = config.kafka.as_ref().is_none_or(|kafka| kafka.create_topic);
    if may_create_topic && !has_store {
        return open(config, network_id, Access::Create).await;
    }
    let advice = if has_store {
        format!(
            "{} was made from another log or network, and may be all that is left of it. Run `sra-relayer log restore \
             --from-store`, or restore a backup. To begin anew, delete the store",
            store.display()
        )
    } else {
        "kafka.create_topic is false: restore the topic, or create it to begin anew".into()
    };
    let log = open(config, network_id, Access::Append)
        .await
        .map_err(|error| {
            let is_absent = ["does not exist", "holds no log"]
                .iter()
                .any(|words| format!("{error:#}").contains(words));
            if is_absent {
                error.context(advice.clone())
            } else {
                error
            }
        })?;
    // A first record of ours would spoil a restore that has just created the topic.
    ensure!(
        !has_store || log.end_offset().await? > 0,
        "the log is empty: {advice}"
    );
    Ok(log)
}

pub async fn exists(config: &Config, network_id: u64) -> bool {
    let Ok(log) = open(config, network_id, Access::Read).await else {
        return false;
    };
    log.end_offset().await.is_ok_and(|end| end > 0)
}

pub async fn open_kind(
    config: &Config,
    kind: LogKind,
    network_id: u64,
    access: Access,
) -> Result<Arc<dyn Log>> {
    let dir = config.log_dir(network_id);
    let kafka = || {
        config
            .kafka
            .as_ref()
            .map(|kafka| kafka.settings())
            .context("the configuration has no [kafka] table")
    };
    Ok(match (kind, access) {
        (LogKind::Embedded, Access::Read) => Arc::new(EmbeddedLog::open_read_only(&dir)?),
        (LogKind::Embedded, Access::Append) => Arc::new(
            EmbeddedLog::open_read_only(&dir).and_then(|_| EmbeddedLog::open_compressing(&dir))?,
        ),
        (LogKind::Embedded, Access::Create) => Arc::new(EmbeddedLog::open_compressing(&dir)?),
        (LogKind::Kafka, Access::Create) => Arc::new(
            KafkaLog::open(&kafka()?, network_id)
                .await
                .context("Kafka")?,
        ),
        (LogKind::Kafka, _) => Arc::new(
            KafkaLog::open_existing(&kafka()?, network_id)
                .await
                .context("Kafka")?,
        ),
    })
}
