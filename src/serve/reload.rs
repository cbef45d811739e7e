//! Handles SIGHUP, which gives a running relayer new policy, keys and limits.

use anyhow::{Context, Result, ensure};
use sra_api::{Network, Server, Settings};

use crate::config::{Config, Role};

/// Returns the API's settings. The `role` is the one that the process was started with.
pub fn api_settings(config: &Config, role: Role) -> Settings {
    Settings {
        rate_limit: config.rate_limit.clone(),
        auth: config.auth.clone(),
        limits: config.limits,
        log_refusals: config.log_refusals,
        probes_only: role == Role::Watcher,
    }
}

/// Applies a configuration that has just been read, and logs how that went.
///
/// If the configuration could not be read or is not valid, the old settings stay.
pub fn reload(server: &Server, running: &[Network], role: Role, new_config: Result<Config>) {
    match new_config.and_then(|config| apply(server, running, role, &config)) {
        Ok(()) => tracing::info!("reloaded policy, keys and limits; other settings take a restart"),
        Err(error) => tracing::error!(
            error = format!("{error:#}"),
            "not reloaded; the old settings stay"
        ),
    }
}

fn apply(server: &Server, running: &[Network], role: Role, config: &Config) -> Result<()> {
    config.validate()?;
    config.warn_of_unknown_variables();
    ensure!(
        config.networks.len() == running.len(),
        "adding or dropping a network takes a restart"
    );

    let mut networks = Vec::new();
    for network in running {
        let network_config = config
            .network(network.id)
            .with_context(|| format!("network {} is gone, which takes a restart", network.id))?;
        networks.push(Network {
            policy: network_config.policy.clone(),
            ..network.clone()
        });
    }

    server.reconfigure(networks, api_settings(config, role));
    Ok(())
}
