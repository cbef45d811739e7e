//! A network's log, written as events.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use metrics::{Counter, Histogram, counter, describe_counter, describe_histogram, histogram};
use parking_lot::Mutex;

use crate::{
    Event, Genesis,
    codec::{encode_for, encode_whole},
    find_genesis,
    log::{Log, LogError, MAX_RECORD_BYTES},
};

/// An append that is given up sooner says more about its client than about the log.
const LEAST_FAILED_WAIT: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Journal {
    log: Arc<dyn Log>,
    genesis: Genesis,
    max_record_bytes: usize,
    appends: Arc<Appends>,
    /// The record of a new timeline. It goes before every append until the log is known to have it.
    unwritten_timeline: Arc<Mutex<Option<Bytes>>>,
}

struct Appends {
    seconds: Histogram,
    errors: Counter,
    last_failure: Mutex<Option<LogError>>,
}

impl Appends {
    fn new(network_id: u64) -> Self {
        describe_histogram!(
            "sra_log_append_seconds",
            "Time until an append is durable, or has failed."
        );
        describe_counter!(
            "sra_log_append_errors_total",
            "Appends that failed, or took too long to wait for."
        );
        let labels = [("network", network_id.to_string())];
        let seconds = histogram!("sra_log_append_seconds", &labels);
        let errors = counter!("sra_log_append_errors_total", &labels);
        Self {
            seconds,
            errors,
            last_failure: Mutex::default(),
        }
    }
}

/// Counts when it is dropped, so that an append which its caller gives up on counts too.
struct Attempt<'a> {
    appends: &'a Appends,
    started: Instant,
    outcome: Option<Result<u64, LogError>>,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        let failure = match self.outcome.take() {
            Some(outcome) => outcome.err(),
            None if self.started.elapsed() < LEAST_FAILED_WAIT => return,
            None => Some(LogError::Unavailable("an append took too long".into())),
        };
        self.appends.seconds.record(self.started.elapsed());
        self.appends.errors.increment(failure.is_some().into());
        *self.appends.last_failure.lock() = failure;
    }
}

impl Journal {
    /// So that they exist while the log does not answer.
    pub fn register_metrics(network_id: u64) {
        Appends::new(network_id);
    }

    /// Starts an empty log, and refuses one that belongs to another network.
    pub async fn open(log: Arc<dyn Log>, network_id: u64) -> Result<Self, LogError> {
        let genesis = Genesis {
            network_id,
            log_id: fastrand::u32(..),
        };
        let appends = Arc::new(Appends::new(network_id));
        let journal = Self {
            log,
            genesis,
            max_record_bytes: MAX_RECORD_BYTES,
            appends,
            unwritten_timeline: Arc::default(),
        };
        let mut found = find_genesis(&*journal.log).await?;
        if found.is_none() {
            journal.append(&[Event::Genesis(genesis)]).await?;
            // Of two processes that start a log at once, the first record wins.
            found = find_genesis(&*journal.log).await?;
        }
        match found {
            Some(genesis) if genesis.network_id == network_id => Ok(Self { genesis, ..journal }),
            Some(other) => Err(LogError::Unusable(format!(
                "it belongs to network {}, not {network_id}",
                other.network_id
            ))),
            None => Err(LogError::Unusable(
                "it holds only records that are not ours".into(),
            )),
        }
    }

    /// Starts a new timeline if the log may have been restored from a copy. Call it before any other append.
    ///
    /// A log that takes no record now, as on a full disk, gets the timeline with the first append that succeeds.
    pub async fn start_timeline_if_restored(&self) -> Result<(), LogError> {
        if !self.log.may_be_restored().await? {
            return Ok(());
        }
        *self.unwritten_timeline.lock() = Some(self.encode_whole(&Event::Timeline {
            id: fastrand::u32(..),
        })?);
        match self.append_records(Vec::new()).await {
            Ok(_) | Err(LogError::Unavailable(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Cuts events into parts at a smaller size than the log demands.
    pub fn with_max_record_bytes(self, bytes: usize) -> Self {
        Self {
            max_record_bytes: bytes.min(MAX_RECORD_BYTES),
            ..self
        }
    }

    pub fn genesis(&self) -> Genesis {
        self.genesis
    }

    pub fn log(&self) -> &Arc<dyn Log> {
        &self.log
    }

    /// Why the latest append failed, if it did.
    pub fn last_failure(&self) -> Option<LogError> {
        self.appends.last_failure.lock().clone()
    }

    /// Stores the events durably and returns the offset of the last record.
    pub async fn append(&self, events: &[Event]) -> Result<u64, LogError> {
        let mut records = Vec::with_capacity(events.len());
        for event in events {
            records.extend(self.encode(event)?);
        }
        self.append_records(records).await
    }

    /// For the events of a snapshot, which readers find by their first bytes.
    pub fn encode_whole(&self, event: &Event) -> Result<Bytes, LogError> {
        encode_whole(self.genesis.log_id, event)
    }

    pub async fn append_records(&self, mut records: Vec<Bytes>) -> Result<u64, LogError> {
        let timeline = self.unwritten_timeline.lock().clone();
        if let Some(timeline) = &timeline {
            records.insert(0, timeline.clone());
        }
        let mut attempt = Attempt {
            appends: &self.appends,
            started: Instant::now(),
            outcome: None,
        };
        let outcome = self.log.append(records).await;
        if timeline.is_some() && outcome.is_ok() {
            *self.unwritten_timeline.lock() = None;
        }
        attempt.outcome.insert(outcome).clone()
    }

    fn encode(&self, event: &Event) -> Result<Vec<Bytes>, LogError> {
        encode_for(Some(self.genesis.log_id), event, self.max_record_bytes)
            .map_err(|error| LogError::Unusable(error.to_string()))
    }
}
