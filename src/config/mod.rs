//! The configuration: a TOML file, then `SRA_*` variables, then flags. `docs/configuration.md` lists the keys.

mod environment;
mod flags;
mod kafka;
mod network;
mod public_exchanges;
mod wording;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
pub use flags::{DataFlags, NodeFlags, ServeFlags};
use kafka::KafkaConfig;
pub use network::{NetworkConfig, Wanted};
use serde::Deserialize;
use sra_api::{Auth, Limits, RateLimit};

/// Asset data and signatures must fit into one call to the node.
const MAX_ASSET_DATA_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    All,
    /// Serves and admits orders, and leaves the chain to a watcher.
    Api,
    /// Follows the chain, and serves health checks only.
    Watcher,
}

#[derive(Clone, Copy, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogConfig {
    /// Older records are dropped once a snapshot stands for them. 0 keeps all.
    pub keep_s: u64,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub listen: String,
    pub metrics_listen: String,
    pub data_dir: PathBuf,
    pub role: Role,
    pub log_format: LogFormat,
    pub log_level: String,
    pub log_refusals: bool,
    pub finished_order_retention_s: u64,
    /// After SIGTERM, `/readyz` fails for this long before the listener closes.
    pub shutdown_delay_ms: u64,
    /// The process ends this long after the listener has closed, at the latest.
    pub shutdown_timeout_ms: u64,
    pub log: LogConfig,
    pub kafka: Option<KafkaConfig>,
    pub rate_limit: RateLimit,
    pub auth: Auth,
    pub limits: Limits,
    pub networks: Vec<NetworkConfig>,
    /// `SRA_*` variables that name no key. Kubernetes sets such for a Service whose name begins so.
    #[serde(skip)]
    unknown_variables: Vec<String>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:3000".into(),
            metrics_listen: "127.0.0.1:9464".into(),
            data_dir: "data".into(),
            role: Role::All,
            log_format: LogFormat::Text,
            log_level: "info".into(),
            log_refusals: false,
            finished_order_retention_s: sra_projector::DEFAULT_RETENTION_SECONDS,
            shutdown_delay_ms: 0,
            shutdown_timeout_ms: 40_000,
            log: LogConfig::default(),
            kafka: None,
            rate_limit: RateLimit::default(),
            auth: Auth::default(),
            limits: Limits::default(),
            networks: Vec::new(),
            unknown_variables: Vec::new(),
        }
    }
}

impl Config {
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let table = file
            .map(|file| read_table(file).with_context(|| file.display().to_string()))
            .transpose()?;
        let variables = std::env::vars_os().map(|(name, value)| {
            (
                name.to_string_lossy().into_owned(),
                value.to_string_lossy().into_owned(),
            )
        });
        Self::from_sources(table.unwrap_or_default(), variables)
    }

    fn from_sources(
        file: toml::Table,
        variables: impl Iterator<Item = (String, String)>,
    ) -> Result<Self> {
        let mut variables = environment::select(variables, &file);
        let mut unknown_variables = Vec::new();
        // From the start each time, since a variable also makes the tables above its key.
        loop {
            match Self::from_known(file.clone(), &variables)? {
                Ok(config) => {
                    return Ok(Self {
                        unknown_variables,
                        ..config
                    });
                }
                Err(unknown) => {
                    unknown_variables.extend(variables.remove_entry(&unknown).map(|(name, _)| name))
                }
            }
        }
    }

    /// The inner error is the name of a variable that stands for no key.
    fn from_known(
        mut table: toml::Table,
        variables: &BTreeMap<String, String>,
    ) -> Result<Result<Self, String>> {
        let mut sources = BTreeMap::new();
        for (name, value) in variables {
            let Some(key) = environment::apply(&mut table, name, value)? else {
                return Ok(Err(name.clone()));
            };
            sources.insert(key, name);
        }
        let error: serde_path_to_error::Error<toml::de::Error> =
            match serde_path_to_error::deserialize(table) {
                Ok(config) => return Ok(Ok(config)),
                Err(error) => error,
            };
        let key = error.path().to_string();
        let message = error.inner().message();
        let is_unknown = message.starts_with("unknown field");
        let is_at_or_below = |set: &String| {
            set.strip_prefix(&key)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let source = if is_unknown {
            sources.iter().find(|(set, _)| is_at_or_below(set))
        } else {
            sources.get_key_value(&key)
        };
        match source {
            Some((_, name)) if is_unknown => Ok(Err(name.to_string())),
            Some((_, name)) => bail!(
                "configuration key {key} (from {name}): {}",
                wording::plain(message)
            ),
            None => bail!("configuration key {key}: {}", wording::plain(message)),
        }
    }

    pub fn log_warnings(&self) {
        for name in &self.unknown_variables {
            tracing::warn!(
                variable = name,
                "this variable stands for no configuration key, and is ignored"
            );
        }
    }

    /// Checks what serving needs and the types cannot say.
    pub fn validate(&self) -> Result<()> {
        ensure!(
            !self.networks.is_empty(),
            "no network is configured: pass --rpc-url URL, or --config FILE with a [[networks]] table"
        );
        for (index, network) in self.networks.iter().enumerate() {
            ensure!(
                network.id.is_some() || self.networks.len() == 1,
                "networks[{index}] needs an id, since there are several"
            );
            ensure!(
                self.networks[..index]
                    .iter()
                    .all(|earlier| earlier.id != network.id),
                "networks[{index}] repeats an id"
            );
            network
                .validate()
                .with_context(|| format!("networks[{index}]"))?;
        }
        for (key, address) in [
            ("listen", &self.listen),
            ("metrics_listen", &self.metrics_listen),
        ] {
            ensure!(
                address
                    .rsplit_once(':')
                    .is_some_and(|(_, port)| port.parse::<u16>().is_ok()),
                "{key} must be ADDRESS:PORT"
            );
        }
        match &self.kafka {
            Some(kafka) => kafka.settings().validate()?,
            None => ensure!(
                self.role == Role::All,
                "the roles api and watcher need [kafka]: the embedded log has one process"
            ),
        }
        ensure!(
            self.limits.asset_data_bytes <= MAX_ASSET_DATA_BYTES,
            "limits.asset_data_bytes may be {MAX_ASSET_DATA_BYTES} at most"
        );
        if let Some(name) = self.limits.crippling_zero() {
            bail!("limits.{name} must be above 0");
        }
        ensure!(
            !self.auth.require_key_to_post || !self.auth.keys.is_empty(),
            "auth.require_key_to_post needs auth.keys"
        );
        ensure!(
            self.auth
                .keys
                .iter()
                .all(|key| !key.key.is_empty()
                    && key.key.bytes().all(|byte| byte.is_ascii_graphic())),
            "auth.keys: a key must be one or more ASCII characters, with no spaces"
        );
        Ok(())
    }

    pub fn store_dir(&self, network_id: u64) -> PathBuf {
        self.data_dir.join(network_id.to_string()).join("sled")
    }

    pub fn log_dir(&self, network_id: u64) -> PathBuf {
        log_dir_in(&self.data_dir, network_id)
    }

    /// The network that an offline command works on: the chosen one, or the only one configured or in `data_dir`.
    pub fn choose_network(&self, chosen: Option<u64>) -> Result<u64> {
        let mut ids: Vec<u64> = chosen.map_or_else(
            || {
                self.networks
                    .iter()
                    .filter_map(|network| network.id)
                    .collect()
            },
            |id| vec![id],
        );
        if ids.is_empty() {
            let folders = std::fs::read_dir(&self.data_dir)
                .into_iter()
                .flatten()
                .flatten();
            ids = folders
                .filter_map(|folder| folder.file_name().to_str()?.parse().ok())
                .collect();
        }
        let [id] = ids[..] else {
            bail!("say which network with --network-id")
        };
        Ok(id)
    }
}

/// Returns the folder of a network's embedded log in a data folder.
pub fn log_dir_in(data_dir: &Path, network_id: u64) -> PathBuf {
    data_dir.join(network_id.to_string()).join("log")
}

fn read_table(file: &Path) -> Result<toml::Table> {
    let bytes = std::fs::read(file)?;
    let text = sra_api::text::decode(&bytes, None).map_err(|cause| anyhow!(cause))?;
    // The parser's own report would quote the line, which may hold a password.
    text.parse().map_err(|error: toml::de::Error| {
        let line = error
            .span()
            .and_then(|span| text.get(..span.start))
            .map_or(1, |before| before.split('\n').count());
        let has_backslash = text
            .lines()
            .nth(line - 1)
            .is_some_and(|line| line.contains('\\'));
        anyhow!(
            "line {line}: {}{}",
            error.message(),
            if has_backslash {
                "; put a Windows path in 'single quotes'"
            } else {
                ""
            }
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(toml: &str, variables: &[(&str, &str)]) -> Result<Config> {
        Config::from_sources(
            toml.parse()?,
            variables
                .iter()
                .map(|(name, value)| ((*name).into(), (*value).into())),
        )
    }

    #[test]
    fn variables_override_the_file_at_every_level() {
        let variables = [
            ("SRA_LISTEN", "[::1]:80"),
            ("SRA_RATE_LIMIT_REQUESTS_PER_HOUR", "7"),
            ("SRA_KAFKA_TOPIC_PREFIX", "123"),
            ("SRA_KAFKA_PROPERTIES_SASL_PASSWORD", "true"),
            (
                "SRA_NETWORKS_0_RPC_URLS",
                "http://127.0.0.1:1, http://127.0.0.1:2",
            ),
            ("SRA_NETWORKS_0_POLICY_MAKER_FEE", "100000000000000000000"),
            ("SRA_NETWORKS__1__ID", "42"),
            ("SRA_AUTH_KEYS_0_KEY", "1234"),
            ("PATH", "/bin"),
        ];
        let config = load("listen = 'a:1'\n[[networks]]\nid = 50", &variables).unwrap();
        let kafka = config.kafka.unwrap();
        assert_eq!(
            (
                &*config.listen,
                config.rate_limit.requests_per_hour,
                &*config.auth.keys[0].key
            ),
            ("[::1]:80", 7, "1234")
        );
        assert_eq!(
            (&*kafka.topic_prefix, &*kafka.properties["sasl.password"]),
            ("123", "true")
        );
        assert_eq!(
            config.networks[0].rpc_urls,
            ["http://127.0.0.1:1", "http://127.0.0.1:2"]
        );
        assert_eq!(
            config.networks[0].policy.maker_fee.to_string(),
            "100000000000000000000"
        );
        assert_eq!(
            Vec::from_iter(config.networks.iter().map(|network| network.id)),
            [Some(50), Some(42)]
        );
    }

    #[test]
    fn unknown_variables_and_empty_brokers_change_nothing() {
        let unknown = [
            "SRA_KAFKA_PORT",
            "SRA_NETWORKS_PORT",
            "SRA_POLICY_SERVICE_HOST",
            "SRA_RELAYER_PORT",
        ];
        let config = load("", &unknown.map(|name| (name, "tcp://127.0.0.1:1"))).unwrap();
        assert!(config.kafka.is_none() && config.networks.is_empty());
        assert_eq!(
            std::collections::BTreeSet::from_iter(config.unknown_variables),
            unknown.map(String::from).into()
        );
        let no_brokers = [("SRA_KAFKA_BROKERS", ""), ("SRA_KAFKA_TOPIC_PREFIX", "x")];
        assert!(load("", &no_brokers).unwrap().kafka.is_none());
        assert_eq!(
            load("kafka.brokers = 'a:1'", &no_brokers)
                .unwrap()
                .kafka
                .unwrap()
                .brokers,
            "a:1"
        );
    }

    #[test]
    fn errors_speak_no_rust() {
        for (toml, ending) in [
            (
                "[[networks]]\npolicy.tokens = ['secret']",
                "tokens[0]: expected a table of keys and values",
            ),
            ("limits = 5", "limits: expected a table of keys and values"),
            (
                "[[networks]]\nrpc_urls = 'secret'",
                "expected a list in [square brackets]",
            ),
            (
                "[[networks]]\npolicy.taker_token_fee_bps = -1",
                "expected a whole number in range, without quotes",
            ),
            (
                "[[networks]]\npolicy.deny_makers = [5]",
                "expected 0x and hex digits, in quotes",
            ),
            (
                "log_refusals = 'yes'",
                "expected true or false, without quotes",
            ),
            ("data_dir = 5", "expected text in quotes"),
            ("role = 'secret'", "expected one of `all`, `api`, `watcher`"),
            ("[[auth.keys]]\nadmin = true", "missing key `key`"),
        ] {
            let error = load(toml, &[]).err().unwrap().to_string();
            assert!(
                error.ends_with(ending) && !error.contains("secret"),
                "{error}"
            );
        }
    }

    #[test]
    fn a_key_that_no_header_can_carry_is_refused_with_the_reason() {
        for key in ["", "a secret", "secret\u{e9}"] {
            let toml = format!(
                "[[networks]]\nrpc_urls = ['http://127.0.0.1:1']\n[[auth.keys]]\nkey = '{key}'"
            );
            let error = load(&toml, &[])
                .unwrap()
                .validate()
                .unwrap_err()
                .to_string();
            assert!(
                error.ends_with("with no spaces") && !error.contains("secret"),
                "{error}"
            );
        }
    }

    #[test]
    fn errors_name_the_key_and_never_the_value() {
        let error = |toml, variables| load(toml, variables).err().unwrap().to_string();
        assert!(error("[rate_limit]\nper_day = 1", &[]).contains("rate_limit.per_day"));
        assert!(error("", &[("SRA_LIMITS_ORDERS", "x")]).contains("SRA_LIMITS_ORDERS"));
        assert!(
            error("[[networks]]\nid = '1'", &[])
                .ends_with("id: expected a whole number in range, without quotes")
        );
        assert!(
            error("[[networks]]\nv2_exchanges = ['0x12']", &[])
                .ends_with("40 of them for an address")
        );
        let wrong_type = error("[[networks]]\nrpc_urls = 'http://127.0.0.1/secret'", &[]);
        assert!(
            wrong_type.contains("networks[0].rpc_urls") && !wrong_type.contains("secret"),
            "{wrong_type}"
        );
    }
}
