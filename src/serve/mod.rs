//! `serve`: starts every part, and ends the process when one of them ends.

mod exchanges;
mod health;
mod network;
mod prometheus;

use std::io::Write;

use anyhow::{Context, Result, anyhow};
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

use crate::config::{Config, Role};

/// The background tasks. Each is meant to run until `stop`.
struct Tasks {
    running: JoinSet<Result<()>>,
    stop: CancellationToken,
}

impl Tasks {
    /// For a task that may be dropped at any moment.
    fn spawn(&mut self, task: impl Future<Output = Result<()>> + Send + 'static) {
        let until_stopped = self.stop.clone().run_until_cancelled_owned(task);
        self.running.spawn(async { until_stopped.await.unwrap_or(Ok(())) });
    }

    async fn first_death(&mut self) -> anyhow::Error {
        match self.running.join_next().await {
            Some(Ok(Err(error))) => error,
            Some(Err(panic)) => anyhow!("a task died: {panic}"),
            _ => anyhow!("a task ended"),
        }
    }
}

pub async fn run(config: Config) -> Result<()> {
    config.validate()?;
    // A shell's usual 1,024 descriptors would run out long before the limits on connections and sockets.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let bind = async |key: &str, address: &str| {
        TcpListener::bind(address).await.with_context(|| format!("{key}: cannot listen on {address}"))
    };
    let (listener, metrics_listener) =
        (bind("listen", &config.listen).await?, bind("metrics_listen", &config.metrics_listen).await?);
    let addresses = format!("listening api={} metrics={}", listener.local_addr()?, metrics_listener.local_addr()?);
    let mut tasks = Tasks { running: JoinSet::new(), stop: CancellationToken::new() };
    tasks.spawn(prometheus::install(metrics_listener)?);
    let mut networks = Vec::new();
    for network in &config.networks {
        networks.push(network::start(&config, network, &mut tasks).await?);
    }

    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let Config { rate_limit, auth, limits, role, log_refusals, .. } = config;
    let settings = sra_api::Settings { rate_limit, auth, limits, log_refusals, probes_only: role == Role::Watcher };
    let drain = CancellationToken::new();
    let mut api = tokio::spawn(sra_api::serve(listener, networks, settings, drain.clone()));
    let _ = writeln!(std::io::stdout(), "{addresses}");
    tokio::select! {
        death = tasks.first_death() => return Err(death),
        _ = &mut api => return Err(anyhow!("the API server died")),
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }

    // Requests under way still need the log and the projector, so those stop last.
    tracing::info!("draining");
    drain.cancel();
    api.await?;
    tasks.stop.cancel();
    tasks.running.join_all().await.into_iter().collect()
}
