//! Wires one network: its node, log, projector, watcher and health.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use sra_api::Network;
use sra_events::Journal;
use sra_projector::Projector;
use sra_watcher::{Follower, JoinedReader, node::NodeError};
use tokio::sync::Notify;

use super::{
    Tasks,
    exchanges::Registrar,
    health::{Freshness, Monitor},
    log_watch,
    reader::Reader,
};
use crate::{
    config::{Config, NetworkConfig, Role},
    logs,
};

/// So that they exist, and alerts on them work, while the node or the log does not answer.
pub(super) fn register_metrics(network_id: u64) {
    let _ = super::health::register_metrics(network_id);
    Journal::register_metrics(network_id);
    Projector::register_metrics(network_id);
}

pub(super) async fn start(
    config: &Config,
    settings: &NetworkConfig,
    tasks: &mut Tasks,
) -> Result<Network> {
    let id = match settings.id {
        Some(id) => id,
        None => settings
            .node(None)?
            .network_id()
            .await
            .context("cannot ask the node for its network")?,
    };
    register_metrics(id);
    start_with_id(config, settings, id, tasks)
        .await
        .with_context(|| format!("network {id}"))
}

async fn start_with_id(
    config: &Config,
    settings: &NetworkConfig,
    id: u64,
    tasks: &mut Tasks,
) -> Result<Network> {
    let node = Arc::new(settings.node(Some(id))?);
    let registrar = Registrar {
        node: node.clone(),
        wanted: settings.exchanges(id)?,
        absent: Arc::default(),
    };
    let wanted = registrar.wanted.clone();
    let absent = registrar.absent.clone();
    let exchanges: Vec<_> = wanted.iter().map(|wanted| wanted.address).collect();
    // A wrong network or address is refused before anything is written.
    let discovered = match registrar.discover().await {
        // The log may know better than a node that is far behind. The registrar decides once that has been read.
        Err(NodeError::NoExchange(..)) if logs::exists(config, id).await => None,
        outcome => outcome?,
    };

    let journal = Journal::open(logs::open_to_serve(config, id).await?, id).await?;
    let projector = Projector::open(config.store_dir(id), journal.clone()).await?;
    let projector = projector.with_retention(config.finished_order_retention_s);
    journal.start_timeline_if_restored().await?;
    let projection = projector.projection();
    let folding = projector.run(tasks.stop.clone().cancelled_owned());
    tasks
        .running
        .spawn(async move { folding.await.with_context(|| format!("network {id}")) });
    tasks.spawn(log_watch::run(journal.clone(), projection.clone()));
    tasks.spawn(registrar.run(discovered, journal.clone(), projection.clone()));

    let freshness = if config.role == Role::Api {
        Freshness::Polled(node.clone(), settings.follower().poll_interval)
    } else {
        let follower = Follower::new(
            node.clone(),
            journal.clone(),
            projection.clone(),
            settings.follower(),
        );
        let wake = Arc::new(Notify::new());
        let pulse = follower.pulse();
        let node = node.clone();
        tasks.spawn(async move {
            tokio::join!(follower.run(wake.clone()), node.wake_on_new_heads(wake));
            Ok(())
        });
        Freshness::Watched(pulse)
    };
    let health = Arc::default();
    let stale_after = settings.stale_after();
    let monitor = Monitor {
        journal: journal.clone(),
        projection: projection.clone(),
        wanted,
        absent,
        freshness,
        stale_after,
        stop_requested: tasks.stop_requested.clone(),
    };
    tasks.spawn(monitor.run(Arc::clone(&health)));

    let readers = [(); 3].map(|()| JoinedReader::new(node.clone(), projection.clone()));
    for reader in readers.clone() {
        tasks.spawn(async move {
            reader.stopped().await;
            bail!("network {id}: admission's chain reader died")
        });
    }
    let chain = Arc::new(Reader {
        node,
        journal: journal.clone(),
        projection: projection.clone(),
        lanes: readers,
    });
    Ok(Network {
        id,
        projection,
        journal,
        chain,
        exchanges,
        policy: settings.policy.clone(),
        health,
    })
}
