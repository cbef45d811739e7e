//! `SRA_*` variables: a key's path in capitals, joined by underscores, as in `SRA_NETWORKS_0_RPC_URLS`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use toml::{Table, Value};

/// These stand for flags.
const NOT_KEYS: [&str; 2] = ["SRA_CONFIG", "SRA_API_KEY"];
const TABLES: [&str; 6] = [
    "kafka",
    "properties",
    "rate_limit",
    "auth",
    "limits",
    "policy",
];
const TABLE_ARRAYS: [&str; 3] = ["networks", "keys", "tokens"];
const BROKERS: &str = "SRA_KAFKA_BROKERS";
const MAX_INDEX: usize = 999;
/// Comma-separated.
const LISTS: [&str; 10] = [
    "rpc_urls",
    "v1_exchanges",
    "v2_exchanges",
    "v3_exchanges",
    "v4_exchanges",
    "trusted_proxies",
    "fee_recipients",
    "deny_makers",
    "deny_tokens",
    "asset_kinds",
];
/// Text, even where it looks like a number or an array.
const TEXTS: [&str; 6] = [
    "listen",
    "metrics_listen",
    "data_dir",
    "brokers",
    "topic_prefix",
    "key",
];

/// The variables that may stand for keys, by name.
pub(super) fn select(
    variables: impl Iterator<Item = (String, String)>,
    file: &Table,
) -> BTreeMap<String, String> {
    let mut own = BTreeMap::from_iter(
        variables.filter(|(name, _)| name.starts_with("SRA_") && !NOT_KEYS.contains(&&**name)),
    );
    // A template leaves it empty where there is no Kafka.
    if own
        .get(BROKERS)
        .is_some_and(|brokers| brokers.trim().is_empty())
    {
        own.retain(|name, _| {
            name != BROKERS && (file.contains_key("kafka") || !name.starts_with("SRA_KAFKA_"))
        });
    }
    own
}

/// Returns the key that the variable set. `None` when its name lacks the index that an array needs.
pub(super) fn apply(config: &mut Table, name: &str, value: &str) -> Result<Option<String>> {
    let path = name
        .trim_start_matches("SRA_")
        .to_ascii_lowercase()
        .replace("__", "_");
    set(config, "", &path, value).with_context(|| name.to_owned())
}

fn set(table: &mut Table, table_name: &str, path: &str, text: &str) -> Result<Option<String>> {
    if table_name == "properties" {
        let key = path.replace('_', ".");
        table.insert(key.clone(), text.into());
        return Ok(Some(key));
    }
    // Other keys begin as this table's name does.
    if table_name.is_empty() && path == "log_keep_s" {
        let log = table
            .entry("log")
            .or_insert(Table::new().into())
            .as_table_mut()
            .context("log is not a table")?;
        return Ok(set(log, "log", "keep_s", text)?.map(|key| format!("log.{key}")));
    }
    let below = |name: &&'static str| Some((*name, path.strip_prefix(name)?.strip_prefix('_')?));
    if let Some((name, rest)) = TABLES.iter().find_map(below) {
        let inner = table
            .entry(name)
            .or_insert(Table::new().into())
            .as_table_mut()
            .with_context(|| format!("{name} is not a table"))?;
        return Ok(set(inner, name, rest, text)?.map(|key| format!("{name}.{key}")));
    }
    if let Some((name, rest)) = TABLE_ARRAYS.iter().find_map(below) {
        let indexed = rest
            .split_once('_')
            .and_then(|(index, rest)| Some((index.parse::<usize>().ok()?, rest)));
        let Some((index, rest)) = indexed else {
            return Ok(None);
        };
        ensure!(index <= MAX_INDEX, "the index may be {MAX_INDEX} at most");
        let array = table
            .entry(name)
            .or_insert(Value::Array(Vec::new()))
            .as_array_mut()
            .with_context(|| format!("{name} is not an array"))?;
        array.resize(array.len().max(index + 1), Table::new().into());
        let inner = array[index]
            .as_table_mut()
            .with_context(|| format!("{name} does not hold tables"))?;
        return Ok(set(inner, name, rest, text)?.map(|key| format!("{name}[{index}].{key}")));
    }
    table.insert(path.into(), value(path, text.trim())?);
    Ok(Some(path.into()))
}

fn value(key: &str, text: &str) -> Result<Value> {
    Ok(if TEXTS.contains(&key) {
        text.into()
    } else if text.starts_with(['[', '{']) {
        text.parse()
            .map_err(|error: toml::de::Error| anyhow!("{}", error.message()))?
    } else if LISTS.contains(&key) {
        Vec::from_iter(
            text.split(',')
                .map(str::trim)
                .filter(|item| !item.is_empty()),
        )
        .into()
    } else {
        text.parse()
            .map(Value::Integer)
            .or(text.parse().map(Value::Boolean))
            .unwrap_or_else(|_| text.into())
    })
}
