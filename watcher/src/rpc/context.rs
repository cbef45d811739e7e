//! What the clients of all nodes of one network share.

use std::{sync::OnceLock, time::Duration};

use parking_lot::Mutex;

use super::{
    daily_budget::DailyBudget,
    error::{RpcError, RpcErrorKind},
    fallback::FallbackReporter,
    rate_limiter::RateLimiter,
    request_metrics::RequestMetrics,
    settings::NodeSettings,
};

/// One network's id, and the limits and metrics that count all requests to its nodes.
pub(super) struct NetworkContext {
    /// Spaces the requests.
    pub rate_limiter: RateLimiter,
    /// Counts the requests against the daily budget.
    pub daily_budget: Mutex<DailyBudget>,
    /// Reports the times that a node makes the relayer work in a costlier way.
    pub fallbacks: FallbackReporter,
    network_id: OnceLock<u64>,
    /// Without a configured network, as in a command that only checks a node, there are no metrics.
    metrics: Option<RequestMetrics>,
}

impl NetworkContext {
    /// Creates a context with no daily budget, and registers the network's metrics.
    pub fn new(settings: &NodeSettings) -> Self {
        let network_id = match settings.network_id {
            Some(configured) => OnceLock::from(configured),
            None => OnceLock::new(),
        };
        Self {
            network_id,
            metrics: settings.network_id.map(RequestMetrics::new),
            fallbacks: FallbackReporter::new(settings.network_id),
            rate_limiter: RateLimiter::new(settings.requests_per_second),
            daily_budget: Mutex::new(DailyBudget::new(0)),
        }
    }

    /// Returns the network that every node must be on.
    ///
    /// If none is configured, the first network that a node has `named` becomes the expected one.
    pub fn expected_network(&self, named: u64) -> u64 {
        *self.network_id.get_or_init(|| named)
    }

    /// Counts a finished request in the daily budget and in the metrics.
    pub fn count_request(&self, method: &str, took: Duration, error: Option<&RpcError>) {
        // No provider bills a request that did not reach it.
        let reached_node = error.is_none_or(|error| error.kind != RpcErrorKind::Unreachable);
        if reached_node {
            self.daily_budget.lock().spend();
        }

        if let Some(metrics) = &self.metrics {
            metrics.record(method, took, error);
        }
    }
}
