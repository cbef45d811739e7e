//! Wires one network: its node client, its log, its projector, its follower and its health.

use std::sync::Arc;

use anyhow::{Context, Result};
use sra_api::Network;
use sra_events::Journal;
use sra_projector::{Projection, Projector};
use sra_watcher::{
    Follower, SyncStatus,
    node::{Node, NodeError},
};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::{
    chain_reader::NodeChainReader,
    exchanges::{AbsentExchanges, ExchangeRecorder},
    freshness::{FreshnessSource, HeadPoller},
    health::{HealthGauges, HealthMonitor},
    log_monitor,
    tasks::Tasks,
};
use crate::{
    config::{Config, NetworkConfig, Role},
    storage::log::{has_log, open_log_to_serve},
};

/// Registers a network's metrics, so that alerts work even while its node or its log is down.
pub fn register_metrics(network_id: u64) {
    HealthGauges::register(network_id);
    Journal::register_metrics(network_id);
    Projector::register_metrics(network_id);
}

/// Starts a network's background tasks, and returns what the API needs to serve that network.
///
/// The network counts as not ready once `stop_requested` is cancelled.
pub async fn start(
    config: &Config,
    network_config: &NetworkConfig,
    tasks: &mut Tasks,
    stop_requested: &CancellationToken,
) -> Result<Network> {
    let network_id = match network_config.id {
        Some(network_id) => network_id,
        None => ask_node_for_network_id(network_config).await?,
    };
    register_metrics(network_id);

    start_with_id(config, network_config, network_id, tasks, stop_requested)
        .await
        .with_context(|| format!("network {network_id}"))
}

async fn ask_node_for_network_id(network_config: &NetworkConfig) -> Result<u64> {
    let node = network_config.build_node(None)?;
    node.network_id()
        .await
        .context("cannot ask the node for its network")
}

async fn start_with_id(
    config: &Config,
    network_config: &NetworkConfig,
    network_id: u64,
    tasks: &mut Tasks,
    stop_requested: &CancellationToken,
) -> Result<Network> {
    let node = Arc::new(network_config.build_node(Some(network_id))?);
    let exchanges = network_config.exchanges(network_id)?;
    let absent_exchanges = AbsentExchanges::default();
    let exchange_recorder =
        ExchangeRecorder::new(node.clone(), exchanges.clone(), absent_exchanges.clone());

    // The node is asked first, so that a wrong network or address is refused before any write.
    let discovered = match exchange_recorder.discover().await {
        // A node that is far behind lacks Exchanges that the log knows. The recorder decides about
        // that once the log has been read.
        Err(NodeError::NoExchange(..)) if has_log(config, network_id).await => None,
        result => result?,
    };

    let log = open_log_to_serve(config, network_id).await?;
    let journal = Journal::open(log, network_id).await?;
    let projector = Projector::open(config.store_dir(network_id), journal.clone())
        .await?
        .with_retention(config.finished_order_retention_s);
    // This must come before the tasks below start, so that the timeline precedes their events.
    journal.start_timeline_if_restored().await?;

    let projection = projector.projection();
    let folding = projector.run(tasks.stop_signal());
    tasks.spawn_graceful(async move {
        folding
            .await
            .with_context(|| format!("network {network_id}"))
    });
    tasks.spawn(log_monitor::run(journal.clone(), projection.clone()));
    tasks.spawn(exchange_recorder.run(discovered, journal.clone(), projection.clone()));

    let freshness_source = if config.role == Role::Api {
        let poll_interval = network_config.follower_settings().poll_interval;
        let poller = HeadPoller::new(node.clone(), projection.clone(), poll_interval);
        FreshnessSource::Poller(poller)
    } else {
        let sync_status = start_follower(network_config, &node, &journal, &projection, tasks);
        FreshnessSource::Follower(sync_status)
    };

    let exchange_addresses = exchanges.iter().map(|exchange| exchange.address).collect();
    let health_monitor = HealthMonitor {
        journal: journal.clone(),
        projection: projection.clone(),
        exchanges,
        absent_exchanges,
        freshness_source,
        stale_after: network_config.stale_after(),
        stop_requested: stop_requested.clone(),
    };
    let health = Arc::default();
    tasks.spawn(health_monitor.run(Arc::clone(&health)));

    let chain_reader = NodeChainReader::start(node, journal.clone(), projection.clone(), tasks);
    Ok(Network {
        id: network_id,
        projection,
        journal,
        chain: Arc::new(chain_reader),
        exchanges: exchange_addresses,
        policy: network_config.policy.clone(),
        health,
    })
}

/// Starts the task that follows the chain, and returns its report on how far it has come.
fn start_follower(
    network_config: &NetworkConfig,
    node: &Arc<Node>,
    journal: &Journal,
    projection: &Projection,
    tasks: &mut Tasks,
) -> SyncStatus {
    let follower = Follower::new(
        node.clone(),
        journal.clone(),
        projection.clone(),
        network_config.follower_settings(),
    );
    let sync_status = follower.sync_status();

    // A node with a WebSocket announces new heads, which wake the follower before its next poll.
    let new_head = Arc::new(Notify::new());
    let node = node.clone();
    tasks.spawn(async move {
        tokio::join!(
            follower.run(new_head.clone()),
            node.wake_on_new_heads(new_head)
        );
        Ok(())
    });
    sync_status
}
