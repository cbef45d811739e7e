//! The life of a relayer process: it starts its parts, waits for signals, and shuts down in order.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use sra_api::{Network, Server};
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
    time::timeout,
};
use tokio_util::sync::CancellationToken;

use super::{
    compaction, network, prometheus, reload,
    shutdown::{self, StopSignals},
    tasks::Tasks,
};
use crate::{
    config::{Config, Role},
    output::report,
};

/// Runs the relayer until it is told to stop, or one of its parts fails.
///
/// On SIGHUP it calls `reload_config` to read the configuration again.
pub async fn run(config: Config, reload_config: impl Fn() -> Result<Config>) -> Result<()> {
    config.validate()?;

    // Listening begins this early so that a SIGHUP during the start is handled after it.
    let mut hangups = signal(SignalKind::hangup())?;
    raise_open_file_limit();

    let api_listener = bind("listen", &config.listen).await?;
    let metrics_listener = bind("metrics_listen", &config.metrics_listen).await?;
    let api_address = api_listener.local_addr()?;
    let metrics_address = metrics_listener.local_addr()?;

    // A shutdown has three stages. These tokens announce the first two, and the tasks stop last.
    let stop_requested = CancellationToken::new();
    let drain = CancellationToken::new();
    let mut tasks = Tasks::default();

    let recorder = prometheus::install_recorder()?;
    tasks.spawn(prometheus::serve(metrics_listener, recorder));
    let networks = start_networks(&config, &mut tasks, &stop_requested).await?;

    let mut stop_signals = StopSignals::listen()?;
    let api_settings = reload::api_settings(&config, config.role);
    let server = Server::new(networks.clone(), api_settings, drain.clone());
    if config.role != Role::Api {
        for network in &networks {
            let compaction = compaction::run(network.clone(), config.log.keep_s);
            tasks.spawn_on(&server.heavy_runtime(), drain.clone(), compaction);
        }
    }
    let mut api_task = tokio::spawn(server.clone().serve(api_listener));
    report(format!(
        "listening api={api_address} metrics={metrics_address}"
    ));

    loop {
        tokio::select! {
            error = tasks.first_exit() => return Err(error),
            _ = &mut api_task => bail!("the API server died"),
            _ = hangups.recv() => reload::reload(&server, &networks, config.role, reload_config()),
            () = stop_signals.next() => break,
        }
    }

    // First `/readyz` fails while the API still serves, because a load balancer needs time to see
    // that. A second signal cuts this time short.
    server.report_stopping();
    stop_requested.cancel();
    let delay = Duration::from_millis(config.shutdown_delay_ms);
    let _ = timeout(delay, stop_signals.next()).await;

    // Then the listener closes, and the requests that are under way finish.
    shutdown::exit_after(Duration::from_millis(config.shutdown_timeout_ms))?;
    tracing::info!("draining");
    drain.cancel();
    api_task.await?;

    // Those requests needed the log and the projector, so the background tasks stop last.
    tasks.stop().await
}

/// A shell's usual 1,024 descriptors would run out long before the limit on connections is reached.
fn raise_open_file_limit() {
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
}

/// Listens on `address`. An error names the configuration `key` that the address came from.
async fn bind(key: &str, address: &str) -> Result<TcpListener> {
    TcpListener::bind(address)
        .await
        .with_context(|| format!("{key}: cannot listen on {address}"))
}

async fn start_networks(
    config: &Config,
    tasks: &mut Tasks,
    stop_requested: &CancellationToken,
) -> Result<Vec<Network>> {
    // One network may take long to start, and the later ones need their metrics in the meantime.
    for network_id in config.networks.iter().filter_map(|network| network.id) {
        network::register_metrics(network_id);
    }

    let mut networks = Vec::new();
    for network_config in &config.networks {
        let network = network::start(config, network_config, tasks, stop_requested).await?;
        networks.push(network);
    }
    Ok(networks)
}
