//! `status`: prints how each network of a running relayer is doing.

use std::{io, process::ExitCode};

use anyhow::Result;

use crate::{
    client::{NetworkStatus, RelayerClient},
    output::{exit_code, print_line},
};

/// Runs the command. The exit code is 1 if a network is not ready.
pub async fn run(client: &RelayerClient) -> Result<ExitCode> {
    let networks = client.networks().await?;
    for network in &networks {
        print_network(network)?;
    }
    Ok(exit_code(networks.iter().all(|network| network.ready)))
}

fn print_network(network: &NetworkStatus) -> io::Result<()> {
    let readiness = match &network.reason {
        Some(reason) => format!("not ready: {reason}"),
        None => "ready".into(),
    };
    print_line(format!("network {}: {readiness}", network.network_id))?;

    let block = match network.block {
        Some(block) => format!("{} {}", block.number, block.hash),
        None => "none yet".into(),
    };
    let stale_seconds = network.stale_seconds;
    print_line(format!("  block   {block}, {stale_seconds} s stale"))?;

    let offset = network.log_offset;
    let sync_token = &network.sync_token;
    print_line(format!(
        "  log     offset {offset}, sync token {sync_token}"
    ))?;

    let counts: Vec<String> = network
        .orders
        .iter()
        .map(|(state, count)| format!("{count} {state}"))
        .collect();
    let counts = counts.join(", ");
    let pending = network.pending_orders;
    print_line(format!("  orders  {counts}; {pending} pending"))
}
