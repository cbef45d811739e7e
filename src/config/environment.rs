//! `SRA_*` variables: a key's path in capitals, joined by underscores, as in `SRA_NETWORKS_0_RPC_URLS`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use toml::{Table, Value};

/// These stand for flags.
const NOT_KEYS: [&str; 2] = ["SRA_CONFIG", "SRA_API_KEY"];
const TABLES: [&str; 6] = ["kafka", "properties", "rate_limit", "auth", "limits", "policy"];
const TABLE_ARRAYS: [&str; 3] = ["networks", "keys", "tokens"];
const MAX_INDEX: usize = 999;
/// Comma-separated.
const LISTS: [&str; 7] =
    ["rpc_urls", "v1_exchanges", "v2_exchanges", "v3_exchanges", "v4_exchanges", "trusted_proxies", "fee_recipients"];
/// Text, even where it looks like a number or an array.
const TEXTS: [&str; 6] = ["listen", "metrics_listen", "data_dir", "brokers", "topic_prefix", "key"];

/// Returns which variable set which key.
pub(super) fn apply(
    config: &mut Table,
    variables: impl Iterator<Item = (String, String)>,
) -> Result<BTreeMap<String, String>> {
    let mut sources = BTreeMap::new();
    for (name, value) in BTreeMap::from_iter(variables.filter(|(name, _)| !NOT_KEYS.contains(&&**name))) {
        if let Some(path) = name.strip_prefix("SRA_") {
            let key =
                set(config, "", &path.to_ascii_lowercase().replace("__", "_"), &value).with_context(|| name.clone())?;
            sources.insert(key, name);
        }
    }
    Ok(sources)
}

fn set(table: &mut Table, table_name: &str, path: &str, text: &str) -> Result<String> {
    if table_name == "properties" {
        let key = path.replace('_', ".");
        table.insert(key.clone(), text.into());
        return Ok(key);
    }
    let below = |name: &&'static str| Some((*name, path.strip_prefix(name)?.strip_prefix('_')?));
    if let Some((name, rest)) = TABLES.iter().find_map(below) {
        let inner = table
            .entry(name)
            .or_insert(Table::new().into())
            .as_table_mut()
            .with_context(|| format!("{name} is not a table"))?;
        return Ok(format!("{name}.{}", set(inner, name, rest, text)?));
    }
    if let Some((name, rest)) = TABLE_ARRAYS.iter().find_map(below) {
        let (index, rest) = rest
            .split_once('_')
            .and_then(|(index, rest)| Some((index.parse::<usize>().ok()?, rest)))
            .context("an index from 0 and a key must follow")?;
        ensure!(index <= MAX_INDEX, "the index may be {MAX_INDEX} at most");
        let array = table
            .entry(name)
            .or_insert(Value::Array(Vec::new()))
            .as_array_mut()
            .with_context(|| format!("{name} is not an array"))?;
        array.resize(array.len().max(index + 1), Table::new().into());
        let inner = array[index].as_table_mut().with_context(|| format!("{name} does not hold tables"))?;
        return Ok(format!("{name}[{index}].{}", set(inner, name, rest, text)?));
    }
    table.insert(path.into(), value(path, text.trim())?);
    Ok(path.into())
}

fn value(key: &str, text: &str) -> Result<Value> {
    Ok(if TEXTS.contains(&key) {
        text.into()
    } else if text.starts_with(['[', '{']) {
        text.parse().map_err(|error: toml::de::Error| anyhow!("{}", error.message()))?
    } else if LISTS.contains(&key) {
        Vec::from_iter(text.split(',').map(str::trim).filter(|item| !item.is_empty())).into()
    } else {
        text.parse().map(Value::Integer).or(text.parse().map(Value::Boolean)).unwrap_or_else(|_| text.into())
    })
}
