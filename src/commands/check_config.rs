use anyhow::Result;

use super::progress::say;
use crate::config::{Config, Wanted};

/// The summary holds no URL, key or Kafka property.
pub fn check_config(config: &Config) -> Result<()> {
    config.validate()?;
    say("the configuration is valid")?;
    say(format!(
        "  role {:?}, API on {}, metrics on {}, data in {}",
        config.role,
        config.listen,
        config.metrics_listen,
        config.data_dir.display()
    ))?;
    say(config
        .kafka
        .as_ref()
        .map_or("  embedded log".into(), |kafka| format!("  Kafka log, topics {}.<network id>", kafka.topic_prefix)))?;
    say(format!(
        "  {} requests an hour for each client, {} keys",
        config.rate_limit.requests_per_hour,
        config.auth.keys.len()
    ))?;
    for network in &config.networks {
        let name = network.id.map_or("the node's network".into(), |id| format!("network {id}"));
        say(format!("  {name}: {} RPC URLs, polled every {} ms", network.rpc_urls.len(), network.poll_interval_ms))?;
        for Wanted { address, version, .. } in
            network.id.map(|id| network.exchanges(id)).transpose()?.unwrap_or_default()
        {
            say(format!("    {version:?} Exchange {address:#x}"))?;
        }
    }
    Ok(())
}
