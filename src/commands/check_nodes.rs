//! `node check`: what each configured node can do, and how many requests a day it will get.

use std::{process::ExitCode, sync::Arc, time::Duration};

use anyhow::Result;
use sra_events::Journal;
use sra_projector::{Projector, View};
use sra_watcher::{
    Forecast,
    chain::Chain,
    node::{Finding, Node, NodeError, Report, Severity},
};

use super::{exit_code, progress::say, rebuild::reach};
use crate::{
    config::{Config, NetworkConfig, Wanted},
    logs::{self, Access},
};

/// How often `serve` reads its Exchanges again.
const EXCHANGES_READ_EVERY: Duration = Duration::from_secs(300);

pub async fn check_nodes(config: &Config) -> Result<ExitCode> {
    config.validate()?;
    let mut is_usable = true;
    for network in &config.networks {
        let node = network.node(network.id)?;
        let reports = node.check().await;
        let id = network.id.or(node.network_id().await.ok());
        say(id.map_or("an unknown network".into(), |id| format!("network {id}")))?;
        let setup = NodeSetup::of(&reports);
        for report in reports {
            say(format!("  {}", report.name))?;
            for Finding {
                topic,
                found,
                severity,
                advice,
            } in report.findings
            {
                say(format!("    {topic:<24} {found}"))?;
                match severity {
                    Severity::Fine => {}
                    Severity::Costly => say(format!("      costly: {advice}"))?,
                    Severity::Unusable => say(format!("      unusable: {advice}"))?,
                }
                is_usable &= severity != Severity::Unusable;
            }
        }
        if let Some(id) = id {
            let requests_before = node.usage().requests_sent;
            is_usable &= check_exchanges(&node, network, id).await?;
            let requests_for_exchanges = node.usage().requests_sent - requests_before;
            print_forecast(config, network, id, &node, setup, requests_for_exchanges).await?;
        }
    }
    Ok(exit_code(is_usable))
}

async fn check_exchanges(node: &Node, network: &NetworkConfig, id: u64) -> Result<bool> {
    let wanted = match network.exchanges(id) {
        Ok(wanted) => wanted,
        Err(error) => return Ok(say(format!("  {error}")).map(|()| true)?),
    };
    let mut has_all = true;
    for Wanted {
        address,
        version,
        is_optional,
    } in wanted
    {
        let outcome = node.discover_exchange(address, version).await;
        has_all &= is_optional || !matches!(outcome, Err(NodeError::NoExchange(..)));
        say(outcome.map_or_else(
            |error| format!("  {error}"),
            |_| format!("  {version:?} Exchange {address:#x} is there"),
        ))?;
    }
    Ok(has_all)
}

/// The ways to a network's heads, as far as they work.
#[derive(Clone, Copy)]
struct NodeSetup {
    node_count: usize,
    has_socket: bool,
}

impl NodeSetup {
    fn of(reports: &[Report]) -> Self {
        let (sockets, nodes): (Vec<_>, Vec<_>) = reports
            .iter()
            .partition(|report| report.name.starts_with("socket"));
        let works = |report: &&Report| {
            report
                .findings
                .iter()
                .all(|finding| finding.severity == Severity::Fine)
        };
        Self {
            node_count: nodes.len(),
            has_socket: sockets.iter().any(works),
        }
    }
}

/// The book in the network's log, which a relayer may be running on. `None` if there is no log yet.
async fn read_book(config: &Config, id: u64) -> Result<Option<Arc<View>>> {
    if !logs::exists(config, id).await {
        return Ok(None);
    }
    let log = logs::open(config, id, Access::Read).await?;
    let end = log.end_offset().await?;
    let projector = Projector::in_memory(Journal::open(log, id).await?).await?;
    let projection = projector.projection();
    projector
        .run(reach(&projection, end, "reading the book"))
        .await?;
    Ok(Some(projection.view()))
}

async fn print_forecast(
    config: &Config,
    network: &NetworkConfig,
    id: u64,
    node: &Node,
    setup: NodeSetup,
    requests_for_exchanges: u64,
) -> Result<()> {
    let (book, contents) = match read_book(config, id).await {
        Ok(Some(view)) => (
            Some(view.clone()),
            format!("the log's {} orders", view.sizes().0),
        ),
        Ok(None) => (None, "one order, since no log was found".into()),
        Err(error) => (
            None,
            format!("one order, since the log cannot be read ({error:#})"),
        ),
    };
    let mut forecast = match Forecast::new(
        node,
        network.follower(),
        book.as_deref(),
        setup.node_count,
        setup.has_socket,
    )
    .await
    {
        Ok(forecast) => forecast,
        Err(error) => return Ok(say(format!("  requests a day cannot be told: {error}"))?),
    };
    // This command asks for the heads once for each Exchange, and `serve` once for all.
    let heads = setup.node_count as u64;
    let exchange_count = network.exchanges(id).map_or(0, |wanted| wanted.len()) as u64;
    forecast.add_periodic(
        EXCHANGES_READ_EVERY,
        heads,
        requests_for_exchanges.saturating_sub(heads * exchange_count),
    );

    let seconds = forecast.block_time.as_secs_f64();
    say(format!(
        "  requests a day, with a block every {seconds:.2} s and {contents}"
    ))?;
    for (method, count) in &forecast.requests {
        say(format!("    {method:<24} {count:.0}"))?;
    }
    let total: f64 = forecast.requests.values().sum();
    say(format!(
        "    {:<24} {total:.0}, and about 1 for a block that touches the book and 2 for a post",
        "in all"
    ))?;
    if setup.has_socket {
        say(format!(
            "    {:<24} {:.0}",
            "pushed heads", forecast.pushed_heads
        ))?;
    }
    let budget = network.rpc_requests_per_day;
    if budget > 0 && total > f64::from(budget) {
        say(format!(
            "      costly: that is over rpc_requests_per_day, so the watcher will slow down to {budget}"
        ))?;
    }
    Ok(())
}
