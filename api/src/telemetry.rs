//! The API's Prometheus metrics. Those of the budgets are in `limits/budget.rs`.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use sra_events::RemovalReason;

use crate::{error::Refusal, network::Network};

/// The statuses for which every route has a series from the start.
const COMMON_STATUSES: [u16; 3] = [200, 400, 503];
const REMOVAL_REASONS: [RemovalReason; 3] = [
    RemovalReason::Room,
    RemovalReason::Operator,
    RemovalReason::Maker,
];

/// What came of a submitted order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AdmissionOutcome {
    /// The order is new in the book.
    Admitted,
    /// The book had the order already.
    Repeated,
    /// Something is wrong with the order.
    Refused,
    /// The relayer could not decide, and the client may post the order again.
    Unavailable,
}

impl AdmissionOutcome {
    const ALL: [Self; 4] = [
        Self::Admitted,
        Self::Repeated,
        Self::Refused,
        Self::Unavailable,
    ];

    fn label(self) -> &'static str {
        match self {
            Self::Admitted => "admitted",
            Self::Repeated => "repeated",
            Self::Refused => "refused",
            Self::Unavailable => "unavailable",
        }
    }
}

/// What came of trying a quote's transaction on a node.
#[derive(Clone, Copy)]
pub(crate) enum TrialOutcome {
    /// The transaction made all of its fills.
    Passed,
    /// The transaction reverted, or left a fill out.
    Failed,
    /// The node could not tell.
    Unknown,
}

impl TrialOutcome {
    const ALL: [Self; 3] = [Self::Passed, Self::Failed, Self::Unknown];

    fn label(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Unknown => "unknown",
        }
    }
}

/// Describes the metrics and starts their series at zero, so that a rate shows their first event.
pub(crate) fn register(networks: &[Network], routes: impl Iterator<Item = &'static str>) {
    describe_metrics();

    for route in routes {
        for status in COMMON_STATUSES {
            count_responses(route, status, 0);
        }
        let _ = histogram!("sra_http_request_seconds", "route" => route);
    }

    for network in networks {
        for outcome in AdmissionOutcome::ALL {
            count_admission_outcomes(network, outcome, 0);
        }
        for outcome in TrialOutcome::ALL {
            count_trials(network, outcome, 0);
        }
        for refusal in Refusal::all() {
            count_refusals(network, refusal, 0);
        }
        for reason in REMOVAL_REASONS {
            count_removals(network, reason, 0);
        }
    }

    gauge!("sra_sockets").set(0);
    counter!("sra_sockets_dropped_total").increment(0);
}

fn describe_metrics() {
    describe_counter!(
        "sra_http_requests_total",
        "HTTP requests, by route and status."
    );
    describe_histogram!(
        "sra_http_request_seconds",
        "Time to answer a request, by route."
    );
    describe_counter!("sra_admissions_total", "Submitted orders, by outcome.");
    describe_counter!("sra_refusals_total", "Refused orders, by cause.");
    describe_counter!(
        "sra_removals_total",
        "Orders that this process took off the book, by reason."
    );
    describe_counter!(
        "sra_quote_trials_total",
        "Transactions of quotes that were tried on a node, by outcome."
    );
    describe_gauge!("sra_sockets", "Open WebSockets.");
    describe_counter!(
        "sra_sockets_dropped_total",
        "WebSockets dropped for reading too slowly or not answering pings."
    );
}

/// Counts an answered request, and records how long it took.
pub(crate) fn count_request(route: &'static str, status: u16, elapsed: Duration) {
    count_responses(route, status, 1);
    histogram!("sra_http_request_seconds", "route" => route).record(elapsed);
}

fn count_responses(route: &'static str, status: u16, count: u64) {
    let status = status.to_string();
    counter!("sra_http_requests_total", "route" => route, "status" => status).increment(count);
}

/// Counts submitted orders that have had the same outcome.
pub(crate) fn count_admission_outcomes(network: &Network, outcome: AdmissionOutcome, count: usize) {
    let network = network.id.to_string();
    counter!("sra_admissions_total", "network" => network, "outcome" => outcome.label())
        .increment(count as u64);
}

/// Counts orders that were refused for the same cause.
pub(crate) fn count_refusals(network: &Network, refusal: Refusal, count: u64) {
    let network = network.id.to_string();
    counter!("sra_refusals_total", "network" => network, "cause" => refusal.label())
        .increment(count);
}

/// Counts orders that this process has taken off the book.
pub(crate) fn count_removals(network: &Network, reason: RemovalReason, count: usize) {
    let network = network.id.to_string();
    let reason = format!("{reason:?}").to_ascii_lowercase();
    counter!("sra_removals_total", "network" => network, "reason" => reason)
        .increment(count as u64);
}

/// Counts transactions of quotes that were tried on a node.
pub(crate) fn count_trials(network: &Network, outcome: TrialOutcome, count: u64) {
    let network = network.id.to_string();
    counter!("sra_quote_trials_total", "network" => network, "outcome" => outcome.label())
        .increment(count);
}

/// Counts a socket as open.
pub(crate) fn count_opened_socket() {
    gauge!("sra_sockets").increment(1);
}

/// Counts a socket as no longer open, whoever has closed it.
pub(crate) fn count_closed_socket() {
    gauge!("sra_sockets").decrement(1);
}

/// Counts a socket that the relayer has given up on, because its client is slow or silent.
pub(crate) fn count_dropped_socket() {
    counter!("sra_sockets_dropped_total").increment(1);
}
