//! The things that have a budget, how large each budget is, and how much of it one client gets.

use crate::settings::Limits;

/// This is in the cost units of `admission::groups`: 800,000 ordinary state queries (40 each), or
/// about 2,000 volatile ones (16,000 each).
const TOTAL_CHAIN_READS: usize = 32_000_000;
const TOTAL_HEAVY_JOBS: usize = 1_024;
const TOTAL_TRIALS: usize = 512;

/// Something that clients hold for a while, and of which the process has only so much.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Resource {
    /// Open HTTP connections.
    Connections,
    /// Open WebSockets.
    Sockets,
    /// The bytes by which connections have grown their read buffers.
    BufferBytes,
    /// The bytes of request bodies, and of what is parsed from them.
    RequestBytes,
    /// The bytes of large responses that their clients have not read yet.
    ResponseBytes,
    /// The memory of subscriptions, with their filters.
    SubscriptionBytes,
    /// The cost of the state queries that wait for the node.
    ChainReads,
    /// Jobs that wait for the background pool or run on it.
    HeavyJobs,
    /// Quotes that are being simulated on a node.
    Trials,
}

impl Resource {
    /// Every resource, in the order of declaration, so that `resource as usize` is its index.
    pub(super) const ALL: [Self; 9] = [
        Self::Connections,
        Self::Sockets,
        Self::BufferBytes,
        Self::RequestBytes,
        Self::ResponseBytes,
        Self::SubscriptionBytes,
        Self::ChainReads,
        Self::HeavyJobs,
        Self::Trials,
    ];

    /// Returns how much all clients together may hold.
    pub(super) fn total(self, limits: &Limits) -> usize {
        match self {
            Self::Connections => limits.connections,
            Self::Sockets => limits.sockets,
            Self::BufferBytes | Self::RequestBytes => limits.request_bytes,
            Self::ResponseBytes => limits.response_bytes,
            Self::SubscriptionBytes => limits.subscription_bytes,
            Self::ChainReads => TOTAL_CHAIN_READS,
            Self::HeavyJobs => TOTAL_HEAVY_JOBS,
            Self::Trials => TOTAL_TRIALS,
        }
    }

    /// Returns how much of `total` one client may hold.
    pub(super) fn share_of(self, total: usize) -> usize {
        let shares = match self {
            // A client gets less of what it can hold for a long time by doing nothing.
            Self::BufferBytes | Self::ResponseBytes | Self::SubscriptionBytes => 8,
            // The node runs few trials at once, so one client's queue would be everyone's wait.
            Self::Trials => 64,
            _ => 4,
        };
        total.div_ceil(shares)
    }

    /// Returns the value of the `budget` label in metrics.
    pub(super) fn metric_label(self) -> &'static str {
        match self {
            Self::Connections => "connections",
            Self::Sockets => "sockets",
            Self::BufferBytes => "buffer_bytes",
            Self::RequestBytes => "request_bytes",
            Self::ResponseBytes => "response_bytes",
            Self::SubscriptionBytes => "subscription_bytes",
            Self::ChainReads => "chain_reads",
            Self::HeavyJobs => "heavy_jobs",
            Self::Trials => "trials",
        }
    }

    /// Returns the words that follow "too many" in an error.
    pub(super) fn description(self) -> &'static str {
        match self {
            Self::Connections => "connections",
            Self::Sockets => "WebSockets",
            Self::BufferBytes => "bytes on their way in",
            Self::RequestBytes => "bytes in requests under way",
            Self::ResponseBytes => "bytes in answers that wait to be read",
            Self::SubscriptionBytes => "subscriptions",
            Self::ChainReads => "orders that wait for the node",
            Self::HeavyJobs => "heavy requests",
            Self::Trials => "quotes that wait for their trial",
        }
    }
}
