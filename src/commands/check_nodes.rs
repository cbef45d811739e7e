//! `node check`: what each configured node can do.

use std::process::ExitCode;

use anyhow::Result;
use sra_watcher::node::{Finding, Node, NodeError, Severity};

use super::{exit_code, progress::say};
use crate::config::{Config, NetworkConfig, Wanted};

pub async fn check_nodes(config: &Config) -> Result<ExitCode> {
    config.validate()?;
    let mut is_usable = true;
    for network in &config.networks {
        let node = network.node(network.id)?;
        let reports = node.check().await;
        let id = network.id.or(node.network_id().await.ok());
        say(id.map_or("an unknown network".into(), |id| format!("network {id}")))?;
        for report in reports {
            say(format!("  {}", report.name))?;
            for Finding { topic, found, severity, advice } in report.findings {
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
            is_usable &= check_exchanges(&node, network, id).await?;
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
    for Wanted { address, version, is_optional } in wanted {
        let outcome = node.discover_exchange(address, version).await;
        has_all &= is_optional || !matches!(outcome, Err(NodeError::NoExchange(..)));
        say(outcome
            .map_or_else(|error| format!("  {error}"), |_| format!("  {version:?} Exchange {address:#x} is there")))?;
    }
    Ok(has_all)
}
