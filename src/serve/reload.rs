//! SIGHUP: takes policy, keys and limits from the configuration anew.

use anyhow::{Context, Result, ensure};
use sra_api::{Network, Server, Settings};

use crate::config::{Config, Role};

pub(super) fn api_settings(config: &Config, role: Role) -> Settings {
    Settings {
        rate_limit: config.rate_limit.clone(),
        auth: config.auth.clone(),
        limits: config.limits,
        log_refusals: config.log_refusals,
        probes_only: role == Role::Watcher,
    }
}

pub(super) fn reload(server: &Server, running: &[Network], role: Role, config: Result<Config>) {
    match config.and_then(|config| apply(server, running, role, &config)) {
        Ok(()) => tracing::info!("reloaded policy, keys and limits; other settings take a restart"),
        Err(error) => tracing::error!(
            error = format!("{error:#}"),
            "not reloaded; the old settings stay"
        ),
    }
}

fn apply(server: &Server, running: &[Network], role: Role, config: &Config) -> Result<()> {
    config.validate()?;
    config.log_warnings();
    ensure!(
        config.networks.len() == running.len(),
        "adding or dropping a network takes a restart"
    );
    let with_new_policy = |network: &Network| {
        let configured = config
            .networks
            .iter()
            .find(|configured| configured.id.is_none_or(|id| id == network.id));
        let configured = configured
            .with_context(|| format!("network {} is gone, which takes a restart", network.id))?;
        Ok(Network {
            policy: configured.policy.clone(),
            ..network.clone()
        })
    };
    server.reconfigure(
        running.iter().map(with_new_policy).collect::<Result<_>>()?,
        api_settings(config, role),
    );
    Ok(())
}
