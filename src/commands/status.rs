//! `status`.

use std::process::ExitCode;

use anyhow::Result;

use super::{Remote, exit_code, progress::say};

pub async fn status(remote: &Remote) -> Result<ExitCode> {
    let networks = remote.networks().await?;
    for network in &networks {
        let orders: Vec<_> = network
            .orders
            .iter()
            .map(|(state, count)| format!("{count} {state}"))
            .collect();
        let block = network.block.map_or("none yet".into(), |block| {
            format!("{} {}", block.number, block.hash)
        });
        say(format!(
            "network {}: {}",
            network.network_id,
            network
                .reason
                .as_ref()
                .map_or("ready".into(), |reason| format!("not ready: {reason}"))
        ))?;
        say(format!(
            "  block   {block}, {} s stale",
            network.stale_seconds
        ))?;
        say(format!(
            "  log     offset {}, sync token {}",
            network.log_offset, network.sync_token
        ))?;
        say(format!(
            "  orders  {}; {} pending",
            orders.join(", "),
            network.pending_orders
        ))?;
    }
    Ok(exit_code(networks.iter().all(|network| network.ready)))
}
