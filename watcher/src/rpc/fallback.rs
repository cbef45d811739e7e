//! Reports the ways of working that cost more than the usual one, and that nodes force on us.
//!
//! Each use of a fallback counts in a metric, and is logged now and then.

use std::{fmt::Display, time::Duration};

use metrics::{counter, describe_counter};
use parking_lot::Mutex;
use tokio::time::Instant;

/// Each kind of fallback is logged at most this often.
const WARN_EVERY: Duration = Duration::from_secs(3_600);

/// A costlier way of working.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fallback {
    /// Calls name their block by number, and its hash is checked before and after.
    CallsByNumber,
    /// Each tried transfer is a request of its own, since the node has no state overrides.
    NoOverrides,
    /// Batches hold fewer calls, since the nodes keep failing on larger ones.
    SmallerBatches,
    /// One call stays without an answer, since the nodes fail on it while they run others.
    Unread,
    /// Only the logs of the watched contracts are fetched, and not all logs of a block.
    LogsByAddress,
    /// All funds are read again, since the tokens' logs cannot be had.
    AllFundsRead,
    /// The whole book is read again, since the Exchanges' logs cannot be had either.
    EverythingRead,
}

impl Fallback {
    const ALL: [Self; 7] = [
        Self::CallsByNumber,
        Self::NoOverrides,
        Self::SmallerBatches,
        Self::Unread,
        Self::LogsByAddress,
        Self::AllFundsRead,
        Self::EverythingRead,
    ];

    /// Returns the value of the `kind` label in `sra_node_fallbacks_total`.
    fn label(self) -> &'static str {
        match self {
            Self::CallsByNumber => "calls_by_number",
            Self::NoOverrides => "no_overrides",
            Self::SmallerBatches => "smaller_batches",
            Self::Unread => "unread",
            Self::LogsByAddress => "logs_by_address",
            Self::AllFundsRead => "all_funds_read",
            Self::EverythingRead => "everything_read",
        }
    }
}

/// Counts and logs the fallbacks of one network.
pub(super) struct FallbackReporter {
    /// The network's id as a label. Without one, as in a command that only looks at a node,
    /// nothing is reported.
    network: Option<String>,
    /// When each kind was last logged, indexed by the kind's discriminant.
    warned_at: Mutex<[Option<Instant>; Fallback::ALL.len()]>,
}

impl FallbackReporter {
    /// Registers the counter of every kind, so that each is exported before its first use.
    pub fn new(network_id: Option<u64>) -> Self {
        describe_counter!(
            "sra_node_fallbacks_total",
            "Times that a node made the relayer work in a costlier way."
        );

        let network = network_id.map(|id| id.to_string());
        if let Some(network) = &network {
            for fallback in Fallback::ALL {
                add_to_counter(network, fallback, 0);
            }
        }
        Self {
            network,
            warned_at: Mutex::default(),
        }
    }

    /// Counts one use of a fallback, and logs it with its cause unless that was done lately.
    pub fn report(&self, fallback: Fallback, cause: impl Display) {
        let Some(network) = &self.network else {
            return;
        };
        add_to_counter(network, fallback, 1);

        let warned_at = &mut self.warned_at.lock()[fallback as usize];
        let is_warning_due = warned_at.is_none_or(|at| at.elapsed() >= WARN_EVERY);
        if is_warning_due {
            *warned_at = Some(Instant::now());
            tracing::warn!(
                network,
                fallback = fallback.label(),
                %cause,
                "working in a costlier way; see `sra-relayer node check`"
            );
        }
    }
}

fn add_to_counter(network: &str, fallback: Fallback, count: u64) {
    let network = network.to_owned();
    counter!("sra_node_fallbacks_total", "network" => network, "kind" => fallback.label())
        .increment(count);
}
