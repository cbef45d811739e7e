//! The API's metrics.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use sra_events::RemovalReason;

use crate::{Admission, ApiError, Network, Refusal};

const OUTCOMES: [&str; 4] = ["admitted", "repeated", "refused", "unavailable"];

pub(crate) fn register(networks: &[Network], routes: impl Iterator<Item = &'static str>) {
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
    describe_gauge!("sra_sockets", "Open WebSockets.");
    describe_counter!(
        "sra_sockets_dropped_total",
        "WebSockets dropped for reading too slowly or not answering pings."
    );
    for route in routes {
        for status in [200, 400, 503] {
            counter!("sra_http_requests_total", "route" => route, "status" => status.to_string())
                .increment(0);
        }
        let _ = histogram!("sra_http_request_seconds", "route" => route);
    }
    for (network, outcome) in networks
        .iter()
        .flat_map(|network| OUTCOMES.map(|outcome| (network, outcome)))
    {
        counter!("sra_admissions_total", "network" => network.id.to_string(), "outcome" => outcome)
            .increment(0);
    }
    for network in networks {
        crate::quoting::trials::register_metrics(network.id);
        Refusal::all().for_each(|refusal| count_refusals(network, refusal, 0));
        for reason in [
            RemovalReason::Room,
            RemovalReason::Operator,
            RemovalReason::Maker,
        ] {
            count_removals(network, reason, 0);
        }
    }
    gauge!("sra_sockets").set(0);
    counter!("sra_sockets_dropped_total").increment(0);
}

pub(crate) fn count_request(route: &'static str, status: u16, took: Duration) {
    counter!("sra_http_requests_total", "route" => route, "status" => status.to_string())
        .increment(1);
    histogram!("sra_http_request_seconds", "route" => route).record(took);
}

pub(crate) fn count_admissions(network: &Network, results: &[Result<Admission, ApiError>]) {
    let [admitted, repeated, refused, unavailable] = OUTCOMES;
    let outcome = |result: &Result<Admission, ApiError>| match result {
        Ok(admission) if admission.is_repeat => repeated,
        Ok(_) => admitted,
        Err(error) if error.is_transient() => unavailable,
        Err(_) => refused,
    };
    for alike in results.chunk_by(|one, other| outcome(one) == outcome(other)) {
        counter!("sra_admissions_total", "network" => network.id.to_string(), "outcome" => outcome(&alike[0]))
            .increment(alike.len() as u64);
    }
    for error in results
        .iter()
        .filter(|result| outcome(result) == refused)
        .filter_map(|result| result.as_ref().err())
    {
        count_refusals(network, Refusal::of(error), 1);
    }
}

fn count_refusals(network: &Network, refusal: Refusal, count: u64) {
    counter!("sra_refusals_total", "network" => network.id.to_string(), "cause" => refusal.label())
        .increment(count);
}

pub(crate) fn count_removals(network: &Network, reason: RemovalReason, count: usize) {
    let reason = format!("{reason:?}").to_ascii_lowercase();
    counter!("sra_removals_total", "network" => network.id.to_string(), "reason" => reason)
        .increment(count as u64);
}

pub(crate) fn count_sockets(change: f64) {
    gauge!("sra_sockets").increment(change);
}

pub(crate) fn count_dropped_socket() {
    counter!("sra_sockets_dropped_total").increment(1);
}
