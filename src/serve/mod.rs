//! `serve`: starts every part, and ends the process when one of them ends.

mod exchanges;
mod health;
mod housekeeper;
mod log_watch;
mod network;
mod prometheus;
mod reader;
mod reload;
mod shutdown;
mod snapshot_ages;

use std::{io::Write, time::Duration};

use anyhow::{Context, Result, anyhow};
use sra_api::Server;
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
    /// Cancelled as soon as the process is told to stop, which is well before `stop`.
    stop_requested: CancellationToken,
}

impl Tasks {
    /// For a task that may be dropped at any moment.
    fn spawn(&mut self, task: impl Future<Output = Result<()>> + Send + 'static) {
        let until_stopped = self.stop.clone().run_until_cancelled_owned(task);
        self.running
            .spawn(async { until_stopped.await.unwrap_or(Ok(())) });
    }

    async fn first_death(&mut self) -> anyhow::Error {
        match self.running.join_next().await {
            Some(Ok(Err(error))) => error,
            Some(Err(panic)) => anyhow!("a task died: {panic}"),
            _ => anyhow!("a task ended"),
        }
    }
}

/// `load` reads the configuration again.
pub async fn run(config: Config, load: impl Fn() -> Result<Config>) -> Result<()> {
    config.validate()?;
    // One that comes during the start is kept for afterwards.
    let mut hangup = signal(SignalKind::hangup())?;
    // A shell's usual 1,024 descriptors would run out long before the limits on connections and sockets.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let bind = async |key: &str, address: &str| {
        TcpListener::bind(address)
            .await
            .with_context(|| format!("{key}: cannot listen on {address}"))
    };
    let listener = bind("listen", &config.listen).await?;
    let metrics_listener = bind("metrics_listen", &config.metrics_listen).await?;
    let addresses = format!(
        "listening api={} metrics={}",
        listener.local_addr()?,
        metrics_listener.local_addr()?
    );
    let mut tasks = Tasks {
        running: JoinSet::new(),
        stop: CancellationToken::new(),
        stop_requested: CancellationToken::new(),
    };
    tasks.spawn(prometheus::install(metrics_listener)?);
    config
        .networks
        .iter()
        .filter_map(|network| network.id)
        .for_each(network::register_metrics);
    let mut networks = Vec::new();
    for network in &config.networks {
        networks.push(network::start(&config, network, &mut tasks).await?);
    }

    let mut stop_signals = shutdown::StopSignals::listen()?;
    let drain = CancellationToken::new();
    let server = Server::new(
        networks.clone(),
        reload::api_settings(&config, config.role),
        drain.clone(),
    );
    for network in networks.iter().filter(|_| config.role != Role::Api) {
        let housekeeping = drain
            .clone()
            .run_until_cancelled_owned(housekeeper::run(network.clone(), config.log.keep_s));
        tasks.running.spawn_on(
            async { housekeeping.await.unwrap_or(Ok(())) },
            &server.heavy_runtime(),
        );
    }
    let mut api = tokio::spawn(server.clone().serve(listener));
    let _ = writeln!(std::io::stdout(), "{addresses}");
    loop {
        tokio::select! {
            death = tasks.first_death() => return Err(death),
            _ = &mut api => return Err(anyhow!("the API server died")),
            _ = hangup.recv() => reload::reload(&server, &networks, config.role, load()),
            () = stop_signals.next() => break,
        }
    }

    // A load balancer needs time to see that /readyz fails. A second signal cuts that time short.
    server.report_stopping();
    tasks.stop_requested.cancel();
    let _ = tokio::time::timeout(
        Duration::from_millis(config.shutdown_delay_ms),
        stop_signals.next(),
    )
    .await;
    shutdown::exit_after(Duration::from_millis(config.shutdown_timeout_ms))?;

    // Requests under way still need the log and the projector, so those stop last.
    tracing::info!("draining");
    drain.cancel();
    api.await?;
    tasks.stop.cancel();
    tasks.running.join_all().await.into_iter().collect()
}
