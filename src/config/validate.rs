//! Checks what a relayer needs of its configuration, and what the types cannot express.

use anyhow::{Context, Result, bail, ensure};

use super::top_level::{Config, Role};

/// An order's asset data and signature must fit into one call to the node.
const MAX_ASSET_DATA_BYTES: usize = 32 << 10;

impl Config {
    /// Fails if no relayer can serve with this configuration. It connects to nothing.
    pub fn validate(&self) -> Result<()> {
        self.validate_networks()?;
        validate_address("listen", &self.listen)?;
        validate_address("metrics_listen", &self.metrics_listen)?;
        self.validate_log()?;
        self.validate_limits()?;
        self.validate_auth()
    }

    fn validate_networks(&self) -> Result<()> {
        ensure!(
            !self.networks.is_empty(),
            "no network is configured: pass --rpc-url URL, or --config FILE with a [[networks]] \
             table"
        );

        for (index, network) in self.networks.iter().enumerate() {
            ensure!(
                network.id.is_some() || self.networks.len() == 1,
                "networks[{index}] needs an id, since there are several"
            );

            let earlier = &self.networks[..index];
            let repeats_an_id = earlier.iter().any(|other| other.id == network.id);
            ensure!(!repeats_an_id, "networks[{index}] repeats an id");

            network
                .validate()
                .with_context(|| format!("networks[{index}]"))?;
        }
        Ok(())
    }

    fn validate_log(&self) -> Result<()> {
        match &self.kafka {
            Some(kafka) => kafka.settings().validate()?,
            None => ensure!(
                self.role == Role::All,
                "the roles api and watcher need [kafka]: the embedded log has one process"
            ),
        }
        Ok(())
    }

    fn validate_limits(&self) -> Result<()> {
        ensure!(
            self.limits.asset_data_bytes <= MAX_ASSET_DATA_BYTES,
            "limits.asset_data_bytes may be {MAX_ASSET_DATA_BYTES} at most"
        );
        if let Some(name) = self.limits.crippling_zero() {
            bail!("limits.{name} must be above 0");
        }
        Ok(())
    }

    fn validate_auth(&self) -> Result<()> {
        if self.auth.require_key_to_post && self.auth.keys.is_empty() {
            bail!("auth.require_key_to_post needs auth.keys");
        }

        // A client sends its key in an HTTP header, which can carry nothing else.
        for api_key in &self.auth.keys {
            let is_visible_ascii = api_key.key.bytes().all(|byte| byte.is_ascii_graphic());
            ensure!(
                is_visible_ascii && !api_key.key.is_empty(),
                "auth.keys: a key must be one or more ASCII characters, with no spaces"
            );
        }
        Ok(())
    }
}

fn validate_address(key: &str, address: &str) -> Result<()> {
    let has_port = match address.rsplit_once(':') {
        Some((_host, port)) => port.parse::<u16>().is_ok(),
        None => false,
    };
    ensure!(has_port, "{key} must be ADDRESS:PORT");
    Ok(())
}
