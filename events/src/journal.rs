//! A network's log, written as events.

use std::{sync::Arc, time::Instant};

use metrics::{Counter, Histogram, counter, describe_counter, describe_histogram, histogram};
use parking_lot::Mutex;

use crate::{
    Assembler, Event, Genesis, encode,
    log::{Log, LogError, MAX_RECORD_BYTES, record_at},
};

/// One network's log, written as events.
#[derive(Clone)]
pub struct Journal {
    log: Arc<dyn Log>,
    genesis: Genesis,
    max_record_bytes: usize,
    append_seconds: Histogram,
    append_errors: Counter,
    last_failure: Arc<Mutex<Option<LogError>>>,
}

impl Journal {
    /// Starts an empty log, and refuses one that belongs to another network.
    pub async fn open(log: Arc<dyn Log>, network_id: u64) -> Result<Self, LogError> {
        let genesis = Genesis { network_id, log_id: fastrand::u32(..) };
        describe_histogram!("sra_log_append_seconds", "Time until an append is durable, or has failed.");
        describe_counter!("sra_log_append_errors_total", "Appends that failed.");
        let append_seconds = histogram!("sra_log_append_seconds", "network" => network_id.to_string());
        let append_errors = counter!("sra_log_append_errors_total", "network" => network_id.to_string());
        let mut journal = Self {
            log,
            genesis,
            max_record_bytes: MAX_RECORD_BYTES,
            append_seconds,
            append_errors,
            last_failure: Arc::default(),
        };
        if journal.log.end_offset().await? == 0 {
            journal.append(&[Event::Genesis(genesis)]).await?;
        }
        // Of two processes that start a log at once, the first record wins.
        journal.genesis = match Assembler::default().push(&record_at(&*journal.log, 0).await?) {
            Ok(Some(Event::Genesis(first))) if first.network_id == network_id => first,
            Ok(Some(Event::Genesis(first))) => {
                return Err(LogError::Unusable(format!(
                    "it belongs to network {}, not {network_id}",
                    first.network_id
                )));
            }
            Ok(_) => return Err(LogError::Unusable("the record at offset 0 is not a genesis event".into())),
            Err(error) => return Err(LogError::Unusable(error.to_string())),
        };
        Ok(journal)
    }

    /// Cuts events into parts at a smaller size than the log demands.
    pub fn with_max_record_bytes(self, bytes: usize) -> Self {
        Self { max_record_bytes: bytes.min(MAX_RECORD_BYTES), ..self }
    }

    pub fn genesis(&self) -> Genesis {
        self.genesis
    }

    pub fn log(&self) -> &Arc<dyn Log> {
        &self.log
    }

    /// Why the latest append failed, if it did.
    pub fn last_failure(&self) -> Option<LogError> {
        self.last_failure.lock().clone()
    }

    /// Stores the events durably and returns the offset of the last record.
    pub async fn append(&self, events: &[Event]) -> Result<u64, LogError> {
        let mut records = Vec::with_capacity(events.len());
        for event in events {
            records
                .extend(encode(event, self.max_record_bytes).map_err(|error| LogError::Unusable(error.to_string()))?);
        }
        let started = Instant::now();
        let outcome = self.log.append(records).await;
        self.append_seconds.record(started.elapsed());
        self.append_errors.increment(outcome.is_err().into());
        *self.last_failure.lock() = outcome.clone().err();
        outcome
    }
}
