//! Records how the appends to a network's log go, for metrics and for readiness checks.

use std::time::{Duration, Instant};

use metrics::{Counter, Histogram, counter, describe_counter, describe_histogram, histogram};
use parking_lot::Mutex;

use crate::log::LogError;

/// An append that its caller gives up on counts as failed only after this long.
///
/// A caller that gives up sooner has probably lost its client, which is no sign of a slow log.
const MIN_WAIT_OF_A_FAILURE: Duration = Duration::from_millis(500);

/// The metrics of one network's appends, and the outcome of the latest one.
pub(crate) struct AppendMonitor {
    seconds: Histogram,
    errors: Counter,
    last_failure: Mutex<Option<LogError>>,
}

impl AppendMonitor {
    /// Registers the metrics of this network.
    pub fn new(network_id: u64) -> Self {
        describe_histogram!(
            "sra_log_append_seconds",
            "Time until an append is durable, or has failed."
        );
        describe_counter!(
            "sra_log_append_errors_total",
            "Appends that failed, or took too long to wait for."
        );
        let labels = [("network", network_id.to_string())];
        Self {
            seconds: histogram!("sra_log_append_seconds", &labels),
            errors: counter!("sra_log_append_errors_total", &labels),
            last_failure: Mutex::default(),
        }
    }

    /// Starts to time an append.
    pub fn start(&self) -> AppendTimer<'_> {
        AppendTimer {
            monitor: self,
            started: Instant::now(),
            is_finished: false,
        }
    }

    /// Returns why the latest append failed, if it did.
    pub fn last_failure(&self) -> Option<LogError> {
        self.last_failure.lock().clone()
    }

    fn record(&self, duration: Duration, failure: Option<LogError>) {
        self.seconds.record(duration);
        self.errors.increment(u64::from(failure.is_some()));
        *self.last_failure.lock() = failure;
    }
}

/// Times one append. If it is dropped unfinished, the append's caller has given up on it.
pub(crate) struct AppendTimer<'a> {
    monitor: &'a AppendMonitor,
    started: Instant,
    is_finished: bool,
}

impl AppendTimer<'_> {
    /// Records how the append has ended.
    pub fn finish(mut self, result: &Result<u64, LogError>) {
        self.is_finished = true;
        let failure = result.as_ref().err().cloned();
        self.monitor.record(self.started.elapsed(), failure);
    }
}

impl Drop for AppendTimer<'_> {
    fn drop(&mut self) {
        if self.is_finished {
            return;
        }
        let waited = self.started.elapsed();
        if waited >= MIN_WAIT_OF_A_FAILURE {
            let failure = LogError::Unavailable("an append took too long".into());
            self.monitor.record(waited, Some(failure));
        }
    }
}
