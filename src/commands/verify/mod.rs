//! `verify`: compares every order of a running relayer with the chain.
//!
//! Each page of orders is checked at the block that the relayer names for it. `compare` reads the
//! fill state from the node, and `fills` also tries to fill the orders.

mod compare;
mod fills;

use std::process::ExitCode;

use anyhow::{Context, Result};
use sra_protocol::Address;
use sra_watcher::node::Node;

use self::{compare::ChainComparer, fills::FillTester};
use crate::{
    client::{NetworkStatus, RelayerClient, orders::for_each_page},
    config::{Config, NetworkConfig},
    output::{exit_code, print_line},
};

/// What the operator has asked `verify` to do.
pub struct VerifyOptions {
    /// The nodes to ask. If there are none, the configured ones are asked.
    pub rpc_urls: Vec<String>,
    /// Whether to simulate a fill of each fillable order.
    pub tries_fills: bool,
    /// Accounts that may have the funds for those fills.
    pub takers: Vec<Address>,
}

/// Runs the command. The exit code is 1 if an order differs, or a fill fails.
pub async fn run(
    client: &RelayerClient,
    config: &Config,
    options: &VerifyOptions,
) -> Result<ExitCode> {
    // The nodes on the command line can belong to only one network.
    let networks = if options.rpc_urls.is_empty() {
        client.networks().await?
    } else {
        vec![client.only_network().await?]
    };

    let mut do_all_agree = true;
    for network in &networks {
        let node = build_node(config, options, network.network_id)?;
        do_all_agree &= verify_network(client, network, &node, options).await?;
    }
    Ok(exit_code(do_all_agree))
}

fn build_node(config: &Config, options: &VerifyOptions, network_id: u64) -> Result<Node> {
    let network_config = if options.rpc_urls.is_empty() {
        config.network(network_id).cloned().with_context(|| {
            format!("no node is known for network {network_id}: pass --rpc-url or --config")
        })?
    } else {
        NetworkConfig {
            rpc_urls: options.rpc_urls.clone(),
            ..NetworkConfig::default()
        }
    };
    Ok(network_config.build_node(Some(network_id))?)
}

/// Prints what differs on one network, and returns whether the relayer and the chain agree.
async fn verify_network(
    client: &RelayerClient,
    network: &NetworkStatus,
    node: &Node,
    options: &VerifyOptions,
) -> Result<bool> {
    let comparer = ChainComparer::new(client, network, node).await?;
    let mut fill_tester = options
        .tries_fills
        .then(|| FillTester::new(&comparer, node, &options.takers));

    let mut differing = 0;
    let checked = for_each_page(client, network, "verifying", async |page, progress| {
        differing += comparer.report_differences(&page, progress).await?;
        if let Some(fill_tester) = &mut fill_tester {
            fill_tester.test_page(&page, progress).await?;
        }
        Ok(())
    })
    .await?;

    let network_id = network.network_id;
    print_line(format!(
        "network {network_id}: {checked} orders checked, {differing} differ"
    ))?;

    let mut failed_fills = 0;
    if let Some(fill_tester) = &fill_tester {
        fill_tester.print_summary()?;
        failed_fills = fill_tester.failed_count();
    }
    Ok(differing == 0 && failed_fills == 0)
}
