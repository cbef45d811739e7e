//! Keeps the log's record of the Exchanges in step with what they say of themselves.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use sra_events::{Event, Journal, log::LogError};
use sra_projector::{Projection, View};
use sra_protocol::{Address, Exchange, Version};
use sra_watcher::node::{Node, NodeError};

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// An Exchange's owner can register another proxy.
const CHECK_AGAIN_AFTER: Duration = Duration::from_secs(300);

pub(super) struct Registrar {
    pub node: Arc<Node>,
    pub wanted: Vec<(Address, Version)>,
}

impl Registrar {
    /// `None` while no node answers: what the log knows can be served meanwhile.
    pub async fn discover(&self) -> Result<Option<Vec<Exchange>>, NodeError> {
        let discovery = async {
            self.node.network_id().await?;
            let found = self.wanted.iter().map(|(address, version)| self.node.discover_exchange(*address, *version));
            // Of several failures, the first Exchange's is named, whichever answer comes first.
            futures::future::join_all(found).await.into_iter().collect::<Result<_, _>>()
        };
        match discovery.await {
            Err(error) if !error.is_permanent() => {
                tracing::warn!(%error, "cannot read the Exchanges yet");
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    pub async fn run(
        self,
        mut discovered: Option<Vec<Exchange>>,
        journal: Journal,
        projection: Projection,
    ) -> Result<()> {
        let network_id = journal.genesis().network_id;
        loop {
            let is_recorded = match &discovered {
                Some(exchanges) => record(exchanges, &journal, &projection).await.unwrap_or(false),
                None => false,
            };
            tokio::time::sleep(if is_recorded { CHECK_AGAIN_AFTER } else { RETRY_AFTER }).await;
            match self.discover().await {
                // Once the setup has proved right, a node that says otherwise is a bad node, and no reason to stop.
                Err(error) if discovered.is_some() => {
                    tracing::warn!(network_id, %error, "cannot read the Exchanges again")
                }
                Err(NodeError::NoExchange(_, address)) if is_logged(address, &journal, &projection).await => {
                    tracing::warn!(network_id, %address, "the node lacks an Exchange that the log knows, so it is taken to be behind")
                }
                outcome => discovered = outcome.with_context(|| format!("network {network_id}"))?.or(discovered),
            }
        }
    }
}

async fn whole_view(journal: &Journal, projection: &Projection) -> Result<Option<Arc<View>>, LogError> {
    let last_offset = journal.log().end_offset().await?.saturating_sub(1);
    Ok(projection.wait_for_offset(last_offset, CHECK_AGAIN_AFTER).await)
}

/// Also true while that cannot be told.
async fn is_logged(exchange: Address, journal: &Journal, projection: &Projection) -> bool {
    whole_view(journal, projection).await.ok().flatten().is_none_or(|view| view.exchange(exchange).is_some())
}

/// False while the projection is too far behind to tell what the log knows.
async fn record(exchanges: &[Exchange], journal: &Journal, projection: &Projection) -> Result<bool, LogError> {
    let Some(view) = whole_view(journal, projection).await? else { return Ok(false) };
    let is_news = |found: &&Exchange| {
        view.exchange(found.address).is_none_or(|known| known.proxies.completed_by(found.proxies) != known.proxies)
    };
    let events: Vec<_> = exchanges.iter().filter(is_news).map(|exchange| Event::Exchange(*exchange)).collect();
    if !events.is_empty() {
        journal.append(&events).await?;
    }
    Ok(true)
}
