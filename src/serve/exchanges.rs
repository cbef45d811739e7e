//! Keeps the log's record of the Exchanges in step with what they say of themselves.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use sra_events::{Event, Journal, Terms, log::LogError};
use sra_projector::{Projection, View};
use sra_protocol::{Address, Exchange, Rules};
use sra_watcher::node::{Node, NodeError};
use tokio::time::Instant;

use crate::config::Wanted;

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// An Exchange's owner can register another proxy, or change the protocol fee. Its log normally shows that at once.
const CHECK_AGAIN_AFTER: Duration = Duration::from_secs(300);
/// The first order of an empty book leads to a check no sooner than this after the last one.
const LEAST_TIME_BETWEEN_CHECKS: Duration = Duration::from_secs(120);

type Discovered = Vec<(Exchange, Option<Terms>)>;

pub(super) struct Registrar {
    pub node: Arc<Node>,
    pub wanted: Vec<Wanted>,
    /// The optional ones that the chain lacks.
    pub absent: Arc<Mutex<Vec<Address>>>,
}

impl Registrar {
    /// `None` while no node answers: what the log knows can be served meanwhile.
    pub async fn discover(&self) -> Result<Option<Discovered>, NodeError> {
        match self.discover_all().await {
            Err(error) if !error.is_permanent() => {
                tracing::warn!(%error, "cannot read the Exchanges yet");
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    async fn discover_all(&self) -> Result<Discovered, NodeError> {
        self.node.network_id().await?;
        let outcomes = futures::future::join_all(
            self.wanted
                .iter()
                .map(|wanted| self.node.discover(wanted.address, wanted.version)),
        )
        .await;
        let has_any = outcomes
            .iter()
            .any(|outcome| !matches!(outcome, Err(NodeError::NoExchange(..))));
        let mut found = Vec::new();
        let mut absent = Vec::new();
        // Of several failures, the first Exchange's is named, whichever answer comes first.
        for (wanted, outcome) in self.wanted.iter().zip(outcomes) {
            match outcome {
                Err(error @ NodeError::NoExchange(..)) if wanted.is_optional && has_any => {
                    if !self.absent.lock().contains(&wanted.address) {
                        tracing::warn!(%error, "going on without this built-in Exchange");
                    }
                    absent.push(wanted.address);
                }
                outcome => found.push(outcome?),
            }
        }
        *self.absent.lock() = absent;
        Ok(found)
    }

    pub async fn run(
        self,
        mut discovered: Option<Discovered>,
        journal: Journal,
        projection: Projection,
    ) -> Result<()> {
        let network_id = journal.genesis().network_id;
        let mut checked_at = Instant::now();
        loop {
            let is_recorded = match &discovered {
                Some(exchanges) => record(exchanges, &journal, &projection)
                    .await
                    .unwrap_or(false),
                None => false,
            };
            if is_recorded {
                tokio::select! {
                    () = tokio::time::sleep(CHECK_AGAIN_AFTER) => {}
                    () = self.node.exchange_changed() => {}
                    () = end_of_empty_book(&projection) => {}
                }
            }
            tokio::time::sleep_until(checked_at + RETRY_AFTER).await;
            checked_at = Instant::now();
            match self.discover().await {
                // Once the setup has proved right, a node that says otherwise is a bad node, and no reason to stop.
                Err(error) if discovered.is_some() => {
                    tracing::warn!(network_id, %error, "cannot read the Exchanges again")
                }
                Err(NodeError::NoExchange(_, address))
                    if is_logged(address, &journal, &projection).await =>
                {
                    tracing::warn!(network_id, %address, "the node lacks an Exchange that the log knows, so it is taken to be behind")
                }
                outcome => {
                    discovered = outcome
                        .with_context(|| format!("network {network_id}"))?
                        .or(discovered)
                }
            }
        }
    }
}

/// Completes when a book that has been empty gets an order. No logs are fetched for an empty book, so none has shown
/// whether an Exchange changed meanwhile.
async fn end_of_empty_book(projection: &Projection) {
    let earliest = Instant::now() + LEAST_TIME_BETWEEN_CHECKS;
    let has_emptied = projection
        .wait_until(CHECK_AGAIN_AFTER, |view| view.sizes().0 == 0)
        .await
        .is_some();
    if has_emptied {
        projection
            .wait_until(CHECK_AGAIN_AFTER, |view| view.sizes().0 > 0)
            .await;
    }
    tokio::time::sleep_until(earliest).await;
}

async fn whole_view(
    journal: &Journal,
    projection: &Projection,
) -> Result<Option<Arc<View>>, LogError> {
    let last_offset = journal.log().end_offset().await?.saturating_sub(1);
    Ok(projection
        .wait_for_offset(last_offset, CHECK_AGAIN_AFTER)
        .await)
}

/// Also true while that cannot be told.
async fn is_logged(exchange: Address, journal: &Journal, projection: &Projection) -> bool {
    whole_view(journal, projection)
        .await
        .ok()
        .flatten()
        .is_none_or(|view| view.exchange(exchange).is_some())
}

/// False while something has to wait.
async fn record(
    discovered: &Discovered,
    journal: &Journal,
    projection: &Projection,
) -> Result<bool, LogError> {
    let Some(view) = whole_view(journal, projection).await? else {
        return Ok(false);
    };
    let mut events = Vec::new();
    for (exchange, terms) in discovered {
        events.extend(
            terms
                .filter(|terms| view.terms(exchange.address) != Some(terms))
                .map(Event::Terms),
        );
        let known = view.exchange(exchange.address);
        if known.is_none_or(|known| known.proxies.completed_by(exchange.proxies) != known.proxies) {
            events.push(Event::Exchange(*exchange));
        }
    }
    drop(view);
    let (old, new): (Vec<_>, Vec<_>) = events.into_iter().partition(|event| event.format() == 1);
    if !old.is_empty() {
        journal.append(&old).await?;
    }
    // Processes of the release before may run until a new watcher has switched the rules.
    if !new.is_empty() {
        if projection
            .wait_until(CHECK_AGAIN_AFTER, |view| view.rules() > Rules::Inferred)
            .await
            .is_none()
        {
            return Ok(false);
        }
        journal.append(&new).await?;
    }
    Ok(true)
}
