//! Records in the log what the Exchange contracts say of themselves, and keeps that up to date.
//!
//! An Exchange names the proxies that move assets, and from v3 on its protocol fee. The projector
//! applies events without asking a node, so these facts must reach it as events.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use futures::future::join_all;
use parking_lot::Mutex;
use sra_events::{Event, Journal, Terms, log::LogError};
use sra_projector::{Projection, View};
use sra_protocol::{Address, Exchange, Rules};
use sra_watcher::node::{Node, NodeError};
use tokio::time::{Instant, sleep, sleep_until};

use crate::config::ConfiguredExchange;

/// The Exchanges are read again at least this often.
///
/// An Exchange's owner can register another proxy or change the protocol fee. The Exchange's
/// contract logs normally show that at once, so this check is a safety net.
pub const EXCHANGE_CHECK_INTERVAL: Duration = Duration::from_secs(300);

/// Two checks are at least this far apart, whatever causes them.
const MIN_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// The first order of an empty book causes a check no sooner than this after the last check.
const MIN_CHECK_INTERVAL_FOR_FIRST_ORDER: Duration = Duration::from_secs(120);

/// A wait for the projection is given up after this long.
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(300);

/// The optional Exchanges that the chain lacks. The recorder writes this, and health reads it.
pub type AbsentExchanges = Arc<Mutex<Vec<Address>>>;

/// What an Exchange contract has said of itself.
pub struct DiscoveredExchange {
    exchange: Exchange,
    /// The chain id and the protocol fee, which only v3 and v4 have.
    terms: Option<Terms>,
}

/// The task that reads one network's Exchanges, and appends what the log does not know yet.
pub struct ExchangeRecorder {
    node: Arc<Node>,
    configured: Vec<ConfiguredExchange>,
    absent: AbsentExchanges,
}

impl ExchangeRecorder {
    /// Returns a recorder that has not asked the node yet.
    pub fn new(
        node: Arc<Node>,
        configured: Vec<ConfiguredExchange>,
        absent: AbsentExchanges,
    ) -> Self {
        Self {
            node,
            configured,
            absent,
        }
    }

    /// Reads the configured Exchanges from the node. It fails only if a retry would not help.
    ///
    /// Returns `None` while no node answers. What the log knows can be served in the meantime.
    pub async fn discover(&self) -> Result<Option<Vec<DiscoveredExchange>>, NodeError> {
        match self.discover_all().await {
            Ok(discovered) => Ok(Some(discovered)),
            Err(error) if error.is_permanent() => Err(error),
            Err(error) => {
                tracing::warn!(%error, "cannot read the Exchanges yet");
                Ok(None)
            }
        }
    }

    async fn discover_all(&self) -> Result<Vec<DiscoveredExchange>, NodeError> {
        // This fails if the node is on another network than the configured one.
        self.node.network_id().await?;

        let requests = self
            .configured
            .iter()
            .map(|configured| self.node.discover(configured.address, configured.version));
        let results = join_all(requests).await;
        let are_all_absent = results
            .iter()
            .all(|result| matches!(result, Err(NodeError::NoExchange(..))));

        // If several reads fail, the error of the first configured Exchange is reported, so that
        // the message does not depend on timing.
        let mut discovered = Vec::new();
        let mut absent = Vec::new();
        for (configured, result) in self.configured.iter().zip(results) {
            let may_be_absent = configured.is_optional && !are_all_absent;
            match result {
                Ok((exchange, terms)) => discovered.push(DiscoveredExchange { exchange, terms }),
                Err(error @ NodeError::NoExchange(..)) if may_be_absent => {
                    let was_absent_before = self.absent.lock().contains(&configured.address);
                    if !was_absent_before {
                        tracing::warn!(%error, "going on without this built-in Exchange");
                    }
                    absent.push(configured.address);
                }
                Err(error) => return Err(error),
            }
        }
        *self.absent.lock() = absent;
        Ok(discovered)
    }

    /// Records what was `discovered` at the start, and then every later change.
    ///
    /// It ends only if the configuration proves wrong before the Exchanges have ever been read.
    pub async fn run(
        self,
        mut discovered: Option<Vec<DiscoveredExchange>>,
        journal: Journal,
        projection: Projection,
    ) -> Result<()> {
        let network_id = journal.genesis().network_id;
        let mut last_check = Instant::now();
        loop {
            // If the Exchanges are not known or not recorded yet, the next check comes soon.
            if let Some(exchanges) = &discovered
                && let Ok(Recording::Done) = record(exchanges, &journal, &projection).await
            {
                self.wait_for_reason_to_check(&projection).await;
            }
            sleep_until(last_check + MIN_CHECK_INTERVAL).await;
            last_check = Instant::now();

            match self.discover().await {
                Ok(Some(exchanges)) => discovered = Some(exchanges),
                Ok(None) => {}
                // Once the configuration has proved right, a node that disagrees is a bad node, and
                // no reason to stop.
                Err(error) if discovered.is_some() => {
                    tracing::warn!(network_id, %error, "cannot read the Exchanges again");
                }
                Err(NodeError::NoExchange(_, address))
                    if may_be_in_log(address, &journal, &projection).await =>
                {
                    tracing::warn!(
                        network_id,
                        %address,
                        "the node lacks an Exchange that the log knows, so it is taken to be behind"
                    );
                }
                Err(error) => return Err(error).with_context(|| format!("network {network_id}")),
            }
        }
    }

    async fn wait_for_reason_to_check(&self, projection: &Projection) {
        tokio::select! {
            () = sleep(EXCHANGE_CHECK_INTERVAL) => {}
            () = self.node.exchange_changed() => {}
            () = first_order_of_empty_book(projection) => {}
        }
    }
}

/// Completes when a book that has been empty gets an order.
///
/// The watcher fetches no contract logs while the book is empty, so it would have missed a change
/// of an Exchange. The Exchanges are therefore read again when the first order comes.
async fn first_order_of_empty_book(projection: &Projection) {
    let earliest = Instant::now() + MIN_CHECK_INTERVAL_FOR_FIRST_ORDER;
    let is_empty = |view: &View| view.order_count() == 0;

    let empty_view = projection
        .wait_until(EXCHANGE_CHECK_INTERVAL, is_empty)
        .await;
    let has_been_empty = empty_view.is_some();
    if has_been_empty {
        projection
            .wait_until(EXCHANGE_CHECK_INTERVAL, |view| !is_empty(view))
            .await;
    }
    sleep_until(earliest).await;
}

/// Returns a view of all that the log has now, or `None` if the projector takes too long.
async fn view_of_whole_log(
    journal: &Journal,
    projection: &Projection,
) -> Result<Option<Arc<View>>, LogError> {
    let end_offset = journal.log().end_offset().await?;
    let last_offset = end_offset.saturating_sub(1);
    Ok(projection
        .wait_for_offset(last_offset, PROJECTION_TIMEOUT)
        .await)
}

/// Returns `false` only if the log is known to lack the Exchange.
async fn may_be_in_log(exchange: Address, journal: &Journal, projection: &Projection) -> bool {
    match view_of_whole_log(journal, projection).await {
        Ok(Some(view)) => view.exchange(exchange).is_some(),
        Ok(None) | Err(_) => true,
    }
}

/// How far [`record`] has come.
enum Recording {
    /// The log has all that was discovered.
    Done,
    /// The projector or a watcher has to get further first.
    Postponed,
}

/// Appends the events that tell the log what it does not know yet of the Exchanges.
async fn record(
    discovered: &[DiscoveredExchange],
    journal: &Journal,
    projection: &Projection,
) -> Result<Recording, LogError> {
    let events = match view_of_whole_log(journal, projection).await? {
        Some(view) => missing_events(discovered, &view),
        None => return Ok(Recording::Postponed),
    };
    let (format_1_events, newer_events): (Vec<_>, Vec<_>) =
        events.into_iter().partition(|event| event.format() == 1);

    if !format_1_events.is_empty() {
        journal.append(&format_1_events).await?;
    }

    // Processes of the previous release read only format 1. They may still be running until a new
    // watcher has switched the rules.
    if !newer_events.is_empty() {
        let has_new_rules = |view: &View| view.rules() > Rules::Inferred;
        let switched_view = projection
            .wait_until(PROJECTION_TIMEOUT, has_new_rules)
            .await;
        if switched_view.is_none() {
            return Ok(Recording::Postponed);
        }
        journal.append(&newer_events).await?;
    }
    Ok(Recording::Done)
}

fn missing_events(discovered: &[DiscoveredExchange], view: &View) -> Vec<Event> {
    let mut events = Vec::new();
    for DiscoveredExchange { exchange, terms } in discovered {
        if let Some(terms) = terms
            && view.terms(exchange.address) != Some(terms)
        {
            events.push(Event::Terms(*terms));
        }

        let has_news = match view.exchange(exchange.address) {
            Some(known) => known.proxies.completed_by(exchange.proxies) != known.proxies,
            None => true,
        };
        if has_news {
            events.push(Event::Exchange(*exchange));
        }
    }
    events
}
