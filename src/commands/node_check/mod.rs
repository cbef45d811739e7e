//! `node check`: tries what each configured node can do, and forecasts the requests that it gets.

mod forecast;

use std::{io, process::ExitCode};

use anyhow::Result;
use sra_watcher::{
    chain::Chain,
    node::{Node, NodeError, Report, Severity},
};

use self::forecast::{Connections, print_forecast};
use crate::{
    config::{Config, NetworkConfig},
    output::{exit_code, print_line},
};

/// Runs the command. The exit code is 1 if a node is unusable, or lacks a required Exchange.
pub async fn run(config: &Config) -> Result<ExitCode> {
    config.validate()?;

    let mut are_all_usable = true;
    for network in &config.networks {
        are_all_usable &= check_network(config, network).await?;
    }
    Ok(exit_code(are_all_usable))
}

/// Prints all findings about one network, and returns whether a relayer can serve it.
async fn check_network(config: &Config, network: &NetworkConfig) -> Result<bool> {
    let node = network.build_node(network.id)?;
    let reports = node.check().await;
    let id_from_node = node.network_id().await.ok();
    let network_id = network.id.or(id_from_node);

    match network_id {
        Some(network_id) => print_line(format!("network {network_id}"))?,
        None => print_line("an unknown network")?,
    }
    for report in &reports {
        print_report(report)?;
    }
    let mut findings = reports.iter().flat_map(|report| &report.findings);
    let are_nodes_usable = findings.all(|finding| finding.severity != Severity::Unusable);

    let Some(network_id) = network_id else {
        return Ok(are_nodes_usable);
    };

    let requests_before = node.usage().requests_sent;
    let has_exchanges = check_exchanges(&node, network, network_id).await?;
    let exchange_requests = node.usage().requests_sent - requests_before;

    let connections = Connections::new(network, &reports);
    print_forecast(
        config,
        network,
        network_id,
        &node,
        connections,
        exchange_requests,
    )
    .await?;
    Ok(are_nodes_usable && has_exchanges)
}

fn print_report(report: &Report) -> io::Result<()> {
    print_line(format!("  {}", report.name))?;
    for finding in &report.findings {
        print_line(format!("    {:<24} {}", finding.topic, finding.found))?;
        let advice = finding.advice;
        match finding.severity {
            Severity::Fine => {}
            Severity::Costly => print_line(format!("      costly: {advice}"))?,
            Severity::Unusable => print_line(format!("      unusable: {advice}"))?,
        }
    }
    Ok(())
}

/// Prints whether each Exchange is there. Returns `false` if the chain lacks a required one.
async fn check_exchanges(node: &Node, network: &NetworkConfig, network_id: u64) -> Result<bool> {
    let exchanges = match network.exchanges(network_id) {
        Ok(exchanges) => exchanges,
        // That no Exchange is configured is worth a line, but it is no fault of the node.
        Err(error) => {
            print_line(format!("  {error}"))?;
            return Ok(true);
        }
    };

    let mut has_all_required = true;
    for exchange in exchanges {
        let address = exchange.address;
        let version = exchange.version;
        match node.discover_exchange(address, version).await {
            Ok(_) => print_line(format!("  {version:?} Exchange {address:#x} is there"))?,
            Err(error) => {
                print_line(format!("  {error}"))?;
                if matches!(error, NodeError::NoExchange(..)) && !exchange.is_optional {
                    has_all_required = false;
                }
            }
        }
    }
    Ok(has_all_required)
}
