//! The metrics of the requests to a network's nodes.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_histogram, histogram};

use super::error::{RetryAction, RpcError};

/// Every method that the relayer calls.
const METHODS: [&str; 13] = [
    "eth_blockNumber",
    "eth_call",
    "eth_chainId",
    "eth_createAccessList",
    "eth_gasPrice",
    "eth_getBlockByHash",
    "eth_getBlockByNumber",
    "eth_getCode",
    "eth_getLogs",
    "eth_syncing",
    "net_version",
    "rpc_modules",
    "web3_clientVersion",
];

/// Records the count, the duration and the errors of one network's requests.
pub(super) struct RequestMetrics {
    network: String,
}

impl RequestMetrics {
    /// Registers every series, so that each is exported before its first request.
    pub fn new(network_id: u64) -> Self {
        describe_counter!("sra_rpc_requests_total", "Round trips to nodes, by method.");
        describe_counter!(
            "sra_rpc_errors_total",
            "Round trips that failed, by what is done about it."
        );
        describe_histogram!(
            "sra_rpc_seconds",
            "Time for a round trip to a node, by method."
        );

        let this = Self {
            network: network_id.to_string(),
        };
        for method in METHODS {
            let labels = this.method_labels(method);
            counter!("sra_rpc_requests_total", &labels).increment(0);
            let _ = histogram!("sra_rpc_seconds", &labels);
        }
        for action in RetryAction::ALL {
            this.count_errors(action, 0);
        }
        this
    }

    /// Records one round trip, and its error if it failed.
    pub fn record(&self, method: &str, took: Duration, error: Option<&RpcError>) {
        let labels = self.method_labels(method);
        counter!("sra_rpc_requests_total", &labels).increment(1);
        histogram!("sra_rpc_seconds", &labels).record(took);

        if let Some(error) = error {
            self.count_errors(error.retry_action(), 1);
        }
    }

    fn method_labels(&self, method: &str) -> [(&'static str, String); 2] {
        [
            ("network", self.network.clone()),
            ("method", method.to_owned()),
        ]
    }

    fn count_errors(&self, action: RetryAction, count: u64) {
        let network = self.network.clone();
        counter!("sra_rpc_errors_total", "network" => network, "kind" => action.label())
            .increment(count);
    }
}
