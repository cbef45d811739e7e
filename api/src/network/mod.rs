//! What the API needs of each network that it serves: its book, its event log, its chain and its
//! policy.

mod chain_reader;

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;
use sra_events::{Event, Journal};
use sra_projector::{Projection, View};
use sra_protocol::Address;

pub use self::chain_reader::{ChainReader, ReadPriority};
use crate::{
    error::{ApiError, Appended, RequestError},
    policy::Policy,
    settings::Limits,
};

/// One chain with its order book. Clones share the book, the event log, the reader and the health.
#[derive(Clone)]
pub struct Network {
    /// The id by which clients choose the network, with `networkId` or `chainId`.
    pub id: u64,
    /// The book, as this process has built it by applying the event log.
    pub projection: Projection,
    /// The event log that new orders and removals are appended to. A `Journal` wraps the raw `Log`,
    /// and encodes and decodes its events.
    pub journal: Journal,
    /// The reader of the network's chain.
    pub chain: Arc<dyn ChainReader>,
    /// The Exchanges that orders are admitted for.
    pub exchanges: Vec<Address>,
    /// The operator's terms for orders on this network.
    pub policy: Policy,
    /// The network's condition, which the process keeps up to date and the API only reads.
    pub health: Arc<RwLock<Health>>,
}

/// What the process that runs a network knows of its condition.
#[derive(Debug, Clone, Default)]
pub struct Health {
    /// Whether the projection has reached the end of the event log since the process started. Until
    /// then the API answers 503, because it would deny orders that exist.
    pub has_caught_up: bool,
    /// Why the network is not ready, if it is not.
    pub problem: Option<String>,
    /// The time since the projection was last known to be at the node's head.
    pub stale_seconds: u64,
    /// The Exchanges that are not served after all: built-in ones that the chain lacks, and ones
    /// that wait for an upgrade.
    pub absent_exchanges: Vec<Address>,
}

impl Network {
    /// Appends `events` to the event log, and returns a view that includes them.
    ///
    /// `appended` names the events in an error.
    pub(crate) async fn append_and_wait(
        &self,
        events: &[Event],
        limits: &Limits,
        appended: Appended,
    ) -> Result<Arc<View>, ApiError> {
        let offset = match self.journal.append(events).await {
            Ok(offset) => offset,
            Err(error) => {
                tracing::warn!(network = self.id, %error, "cannot append {appended}");
                return Err(RequestError::LogUnavailable(appended).into());
            }
        };

        let timeout = Duration::from_millis(limits.submit_timeout_ms);
        match self.projection.wait_for_offset(offset, timeout).await {
            Some(view) => Ok(view),
            None => Err(RequestError::NotVisibleYet(appended).into()),
        }
    }
}
