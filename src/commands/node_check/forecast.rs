//! Prints how many requests a day a relayer will send to a network's nodes.

use std::sync::Arc;

use anyhow::Result;
use sra_events::Journal;
use sra_projector::{Projector, View};
use sra_watcher::{
    Forecast,
    node::{Node, Report, Severity},
};

use crate::{
    config::{Config, NetworkConfig},
    output::print_line,
    serve::EXCHANGE_CHECK_INTERVAL,
    storage::{
        fold::fold_until,
        log::{Access, has_log, open_log},
    },
};

/// The connections over which a relayer would learn of a network's new blocks.
#[derive(Clone, Copy)]
pub struct Connections {
    /// The number of nodes that are polled over HTTP.
    http_node_count: usize,
    /// Whether a WebSocket announces new heads.
    has_working_socket: bool,
}

impl Connections {
    /// Reads the connections from the `reports` that [`Node::check`] gave for `network`.
    pub fn new(network: &NetworkConfig, reports: &[Report]) -> Self {
        // There is one report for each URL, and those of the HTTP URLs come first.
        let urls = network.rpc_urls.iter();
        let http_node_count = urls.filter(|url| is_http_url(url)).count();
        let mut socket_reports = reports.iter().skip(http_node_count);

        Self {
            http_node_count,
            has_working_socket: socket_reports.any(is_all_fine),
        }
    }
}

fn is_http_url(url: &str) -> bool {
    reqwest::Url::parse(url.trim()).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
}

fn is_all_fine(report: &Report) -> bool {
    let mut findings = report.findings.iter();
    findings.all(|finding| finding.severity == Severity::Fine)
}

/// Prints the requests a day by method, for the book in the network's log.
///
/// `exchange_requests` is how many requests this command needed to read the Exchanges once.
pub async fn print_forecast(
    config: &Config,
    network: &NetworkConfig,
    network_id: u64,
    node: &Node,
    connections: Connections,
    exchange_requests: u64,
) -> Result<()> {
    let book = read_book(config, network_id).await;
    let book_description = match &book {
        Ok(Some(view)) => format!("the log's {} orders", view.order_count()),
        Ok(None) => "one order, since no log was found".into(),
        Err(error) => format!("one order, since the log cannot be read ({error:#})"),
    };
    let book = book.unwrap_or(None);

    let forecast = Forecast::new(
        node,
        network.follower_settings(),
        book.as_deref(),
        connections.http_node_count,
        connections.has_working_socket,
    );
    let mut forecast = match forecast.await {
        Ok(forecast) => forecast,
        Err(error) => {
            print_line(format!("  requests a day cannot be told: {error}"))?;
            return Ok(());
        }
    };

    // To read the Exchanges, this command asked each node for its head once for every Exchange.
    // `serve` asks only once for all of them, so the head requests are taken out and counted once.
    let head_requests = connections.http_node_count as u64;
    let exchanges = network.exchanges(network_id).unwrap_or_default();
    let calls = exchange_requests.saturating_sub(head_requests * exchanges.len() as u64);
    forecast.add_periodic(EXCHANGE_CHECK_INTERVAL, head_requests, calls);

    let block_seconds = forecast.block_time.as_secs_f64();
    print_line(format!(
        "  requests a day, with a block every {block_seconds:.2} s and {book_description}"
    ))?;
    for (method, count) in &forecast.requests {
        print_line(format!("    {method:<24} {count:.0}"))?;
    }

    let total: f64 = forecast.requests.values().sum();
    print_line(format!(
        "    {:<24} {total:.0}, and about 1 for a block that touches the book and 2 for a post",
        "in all"
    ))?;
    if connections.has_working_socket {
        let pushed_heads = forecast.pushed_heads;
        print_line(format!("    {:<24} {pushed_heads:.0}", "pushed heads"))?;
    }

    let budget = network.rpc_requests_per_day;
    let has_budget = budget > 0;
    if has_budget && total > f64::from(budget) {
        print_line(format!(
            "      costly: that is over rpc_requests_per_day, so the watcher will slow down to \
             {budget}"
        ))?;
    }
    Ok(())
}

/// Folds the network's log in memory, or returns `None` if there is no log yet.
///
/// A relayer may be running on that log.
async fn read_book(config: &Config, network_id: u64) -> Result<Option<Arc<View>>> {
    if !has_log(config, network_id).await {
        return Ok(None);
    }
    let log = open_log(config, network_id, Access::Read).await?;
    let end_offset = log.end_offset().await?;

    let journal = Journal::open(log, network_id).await?;
    let projector = Projector::in_memory(journal).await?;
    let projection = fold_until(projector, end_offset, "reading the book").await?;
    Ok(Some(projection.view()))
}
