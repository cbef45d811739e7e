//! Writes events to a network's log.
//!
//! A [`Log`] stores opaque records. The [`Journal`] wraps one, and encodes events into its records.

use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::{
    append_monitor::AppendMonitor,
    codec::encode::encode_for,
    event::Event,
    log::{Log, LogError, MAX_RECORD_BYTES, genesis::find_genesis},
    payload::genesis::Genesis,
};

/// A network's log as its writers see it. It encodes events, and marks them with the log's id.
///
/// Clones write to the same log. The [crate's page](crate) has an example.
#[derive(Clone)]
pub struct Journal {
    log: Arc<dyn Log>,
    genesis: Genesis,
    max_record_bytes: usize,
    monitor: Arc<AppendMonitor>,
    /// The encoded `Event::Timeline`, while it is not known to be in the log. It is put in front of
    /// every append until one succeeds, so that no other event of this process can come before it.
    unwritten_timeline: Arc<Mutex<Option<Bytes>>>,
}

impl Journal {
    /// Registers the metrics of appends, so that they exist even while the log does not answer.
    pub fn register_metrics(network_id: u64) {
        AppendMonitor::new(network_id);
    }

    /// Opens a network's log, and writes a genesis if the log is empty.
    ///
    /// Fails if the log belongs to another network.
    pub async fn open(log: Arc<dyn Log>, network_id: u64) -> Result<Self, LogError> {
        let proposed_genesis = Genesis {
            network_id,
            log_id: fastrand::u32(..),
        };
        let mut journal = Self {
            log,
            genesis: proposed_genesis,
            max_record_bytes: MAX_RECORD_BYTES,
            monitor: Arc::new(AppendMonitor::new(network_id)),
            unwritten_timeline: Arc::default(),
        };

        let mut found = find_genesis(&*journal.log).await?;
        if found.is_none() {
            journal.append(&[Event::Genesis(proposed_genesis)]).await?;
            // Another process may have started the log at the same time. The first record wins.
            found = find_genesis(&*journal.log).await?;
        }

        let Some(genesis) = found else {
            return Err(LogError::Unusable(
                "it holds only records that are not ours".into(),
            ));
        };
        if genesis.network_id != network_id {
            return Err(LogError::Unusable(format!(
                "it belongs to network {}, not {network_id}",
                genesis.network_id
            )));
        }
        journal.genesis = genesis;
        Ok(journal)
    }

    /// Starts a new timeline if the log may have been restored from a copy.
    ///
    /// A restored log may lack changes that clients have seen. The new
    /// [timeline](crate::snapshot::Timeline) keeps their sync tokens from being mistaken for
    /// positions of new changes.
    ///
    /// Call it before any other append. A log that takes no record now, as on a full disk, gets the
    /// timeline with the first append that succeeds.
    pub async fn start_timeline_if_restored(&self) -> Result<(), LogError> {
        if !self.log.may_be_restored().await? {
            return Ok(());
        }

        let id = fastrand::u32(..);
        let timeline = self.encode_whole(&Event::Timeline { id })?;
        *self.unwritten_timeline.lock() = Some(timeline);

        // An append of no records writes just the timeline.
        match self.append_records(Vec::new()).await {
            Ok(_) | Err(LogError::Unavailable(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Makes the journal cut events into parts at a smaller size than the log demands.
    pub fn with_max_record_bytes(self, bytes: usize) -> Self {
        Self {
            max_record_bytes: bytes.min(MAX_RECORD_BYTES),
            ..self
        }
    }

    /// Returns the log's genesis.
    pub fn genesis(&self) -> Genesis {
        self.genesis
    }

    /// Returns the log that the journal writes to.
    pub fn log(&self) -> &Arc<dyn Log> {
        &self.log
    }

    /// Returns why the latest append failed, if it did.
    pub fn last_failure(&self) -> Option<LogError> {
        self.monitor.last_failure()
    }

    /// Stores the events durably, and returns the offset of the last record.
    pub async fn append(&self, events: &[Event]) -> Result<u64, LogError> {
        let mut records = Vec::with_capacity(events.len());
        for event in events {
            let parts = encode_for(Some(self.genesis.log_id), event, self.max_record_bytes);
            records.extend(parts.map_err(unencodable)?);
        }
        self.append_records(records).await
    }

    /// Encodes an event as one record for this log, whatever its size.
    ///
    /// The events of a snapshot need this, because readers recognize them by their first bytes.
    pub fn encode_whole(&self, event: &Event) -> Result<Bytes, LogError> {
        encode_whole(self.genesis.log_id, event)
    }

    /// Stores records that are encoded already, and returns the offset of the last one.
    pub async fn append_records(&self, mut records: Vec<Bytes>) -> Result<u64, LogError> {
        let timeline = self.unwritten_timeline.lock().clone();
        if let Some(timeline) = &timeline {
            records.insert(0, timeline.clone());
        }

        let timer = self.monitor.start();
        let result = self.log.append(records).await;
        if timeline.is_some() && result.is_ok() {
            *self.unwritten_timeline.lock() = None;
        }
        timer.finish(&result);
        result
    }
}

/// Encodes an event as one record for the log with this id, whatever its size.
pub fn encode_whole(log_id: u32, event: &Event) -> Result<Bytes, LogError> {
    let mut records = encode_for(Some(log_id), event, usize::MAX).map_err(unencodable)?;
    Ok(records.swap_remove(0))
}

fn unencodable(error: serde_json::Error) -> LogError {
    LogError::Unusable(error.to_string())
}
