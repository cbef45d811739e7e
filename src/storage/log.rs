//! Opens a network's event log, on Kafka or in files as the configuration says.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use sra_events::log::{EmbeddedLog, KafkaLog, Log, OpenError};

use crate::config::Config;

/// Where a log keeps its records.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogKind {
    /// The files in the data folder.
    Embedded,
    /// The topic that the configuration names.
    Kafka,
}

impl LogKind {
    /// Returns the kind of log that `serve` uses with this configuration.
    pub fn configured_in(config: &Config) -> Self {
        if config.kafka.is_some() {
            Self::Kafka
        } else {
            Self::Embedded
        }
    }
}

/// What a log is opened for.
#[derive(Clone, Copy)]
pub enum Access {
    /// To read a log that exists. A relayer may be running on it.
    Read,
    /// To read and append to a log that exists.
    Append,
    /// To read and append to a log that is created if it does not exist.
    Create,
}

/// Opens the log that `serve` uses for a network.
pub async fn open_log(config: &Config, network_id: u64, access: Access) -> Result<Arc<dyn Log>> {
    open_log_of_kind(config, LogKind::configured_in(config), network_id, access).await
}

/// Opens a network's log of the given kind, whichever kind `serve` uses.
pub async fn open_log_of_kind(
    config: &Config,
    kind: LogKind,
    network_id: u64,
    access: Access,
) -> Result<Arc<dyn Log>> {
    Ok(match kind {
        LogKind::Embedded => Arc::new(open_embedded(config, network_id, access)?),
        LogKind::Kafka => Arc::new(open_kafka(config, network_id, access).await?),
    })
}

fn open_embedded(config: &Config, network_id: u64, access: Access) -> Result<EmbeddedLog> {
    let dir = config.log_dir(network_id);
    Ok(match access {
        Access::Read => EmbeddedLog::open_read_only(&dir)?,
        Access::Append => EmbeddedLog::reopen(&dir)?,
        Access::Create => EmbeddedLog::open_compressing(&dir)?,
    })
}

async fn open_kafka(config: &Config, network_id: u64, access: Access) -> Result<KafkaLog> {
    let kafka = config.kafka.as_ref();
    let settings = kafka
        .context("the configuration has no [kafka] table")?
        .settings();
    match access {
        Access::Read | Access::Append => KafkaLog::reopen(&settings, network_id)
            .await
            .context("Kafka"),
        Access::Create => KafkaLog::open(&settings, network_id).await.context("Kafka"),
    }
}

/// Opens a network's log for `serve`.
///
/// It creates a missing log only if there is no store and `kafka.create_topic` allows it. A store
/// without a log means that the log was lost, and a new, empty log would hide that.
pub async fn open_log_to_serve(config: &Config, network_id: u64) -> Result<Arc<dyn Log>> {
    let store_dir = config.store_dir(network_id);
    let has_store = store_dir.exists();
    let may_create_topic = config.kafka.as_ref().is_none_or(|kafka| kafka.create_topic);
    if may_create_topic && !has_store {
        return open_log(config, network_id, Access::Create).await;
    }

    let advice = if has_store {
        format!(
            "{} was made from another log or network, and may be all that is left of it. Run \
             `sra-relayer log restore --from-store`, or restore a backup. To begin anew, delete \
             the store",
            store_dir.display()
        )
    } else {
        "kafka.create_topic is false: restore the topic, or create it to begin anew".into()
    };

    let log = match open_log(config, network_id, Access::Append).await {
        Ok(log) => log,
        Err(error) if is_log_missing(&error) => return Err(error.context(advice)),
        Err(error) => return Err(error),
    };

    // A restore may just have created the topic, and a first record from here would spoil it.
    if has_store {
        ensure!(log.end_offset().await? > 0, "the log is empty: {advice}");
    }
    Ok(log)
}

fn is_log_missing(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(OpenError::Missing(_)))
}

/// Returns whether a network's log can be opened, and has ever had a record.
pub async fn has_log(config: &Config, network_id: u64) -> bool {
    let Ok(log) = open_log(config, network_id, Access::Read).await else {
        return false;
    };
    log.end_offset().await.is_ok_and(|end| end > 0)
}
