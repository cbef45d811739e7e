//! Ways of working that cost more than the usual one. Each shows in a metric, and now and then in the log.

use std::{fmt::Display, time::Duration};

use metrics::{counter, describe_counter};
use parking_lot::Mutex;
use tokio::time::Instant;

const WARN_EVERY: Duration = Duration::from_secs(3_600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fallback {
    CallsByNumber,
    NoOverrides,
    SmallerBatches,
    Unread,
    LogsByAddress,
    AllFundsRead,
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

/// Without a network, as in a command that only looks at a node, it reports nothing.
pub(crate) struct Fallbacks {
    network: Option<String>,
    warned_at: Mutex<[Option<Instant>; Fallback::ALL.len()]>,
}

impl Fallbacks {
    pub fn new(network: Option<String>) -> Self {
        describe_counter!(
            "sra_node_fallbacks_total",
            "Times that a node made the relayer work in a costlier way."
        );
        for (network, kind) in network
            .iter()
            .flat_map(|network| Fallback::ALL.map(|kind| (network, kind)))
        {
            counter!("sra_node_fallbacks_total", "network" => network.clone(), "kind" => kind.label()).increment(0);
        }
        Self {
            network,
            warned_at: Mutex::default(),
        }
    }

    pub fn note(&self, kind: Fallback, cause: impl Display) {
        let Some(network) = &self.network else { return };
        counter!("sra_node_fallbacks_total", "network" => network.clone(), "kind" => kind.label())
            .increment(1);
        let warned_at = &mut self.warned_at.lock()[kind as usize];
        if warned_at.is_none_or(|at| at.elapsed() >= WARN_EVERY) {
            *warned_at = Some(Instant::now());
            tracing::warn!(network, fallback = kind.label(), %cause, "working in a costlier way; see `sra-relayer node check`");
        }
    }
}
