//! Turns `SRA_*` variables into keys of the configuration.
//!
//! A variable's name is the path of its key in capitals, joined by underscores. For example,
//! `SRA_NETWORKS_0_RPC_URLS` sets `networks[0].rpc_urls`. Keys have underscores of their own, so
//! the lists in this file say which words are the names of tables.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use toml::{Table, Value};

/// The values of environment variables, by their names.
pub type Variables = BTreeMap<String, String>;

/// The environment variables that set command-line flags, and not configuration keys.
const FLAG_VARIABLES: [&str; 2] = ["SRA_CONFIG", "SRA_API_KEY"];

const BROKERS_VARIABLE: &str = "SRA_KAFKA_BROKERS";

/// The keys whose values are tables.
const TABLES: [&str; 6] = [
    "kafka",
    "properties",
    "rate_limit",
    "auth",
    "limits",
    "policy",
];

/// The keys whose values are arrays of tables. In a variable's name, an index follows them.
const TABLE_ARRAYS: [&str; 3] = ["networks", "keys", "tokens"];

/// An array grows to the index that a variable names, so the index needs a bound.
const MAX_INDEX: usize = 999;

/// The keys whose values are lists. A variable gives their items with commas between them.
const LIST_KEYS: [&str; 10] = [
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

/// The keys whose values are text, even where that looks like a number or an array.
const TEXT_KEYS: [&str; 6] = [
    "listen",
    "metrics_listen",
    "data_dir",
    "brokers",
    "topic_prefix",
    "key",
];

/// Returns those of the variables that may name configuration keys.
pub fn select(mut variables: Variables, file: &Table) -> Variables {
    variables.retain(|name, _| name.starts_with("SRA_"));
    variables.retain(|name, _| !FLAG_VARIABLES.contains(&name.as_str()));

    // A deployment template leaves the brokers empty where there is no Kafka. Its other Kafka
    // variables must then not turn Kafka on.
    let brokers = variables.get(BROKERS_VARIABLE);
    if brokers.is_some_and(|brokers| brokers.trim().is_empty()) {
        variables.remove(BROKERS_VARIABLE);
        if !file.contains_key("kafka") {
            variables.retain(|name, _| !name.starts_with("SRA_KAFKA_"));
        }
    }
    variables
}

/// Sets the key that a variable names, and returns that key, as in `networks[0].rpc_urls`.
///
/// Returns `None` if the variable's name lacks the index that an array needs.
pub fn apply(config: &mut Table, name: &str, value: &str) -> Result<Option<String>> {
    let path = name
        .trim_start_matches("SRA_")
        .to_ascii_lowercase()
        .replace("__", "_");

    // `log` cannot be one of `TABLES`, because top-level keys such as `log_level` begin with it.
    let result = if path == "log_keep_s" {
        set_in_table(config, "log", "keep_s", value)
    } else {
        set(config, &path, value)
    };
    result.with_context(|| name.to_owned())
}

/// Sets the key at `path` below `table`, and returns that key.
fn set(table: &mut Table, path: &str, text: &str) -> Result<Option<String>> {
    for name in TABLES {
        if let Some(inner_path) = path_below(name, path) {
            return set_in_table(table, name, inner_path, text);
        }
    }
    for name in TABLE_ARRAYS {
        if let Some(inner_path) = path_below(name, path) {
            return set_in_array(table, name, inner_path, text);
        }
    }

    table.insert(path.into(), parse_value(path, text.trim())?);
    Ok(Some(path.into()))
}

/// Returns the rest of `path`, if it begins with `name` and an underscore.
fn path_below<'a>(name: &str, path: &'a str) -> Option<&'a str> {
    path.strip_prefix(name)?.strip_prefix('_')
}

/// Sets a key in the table `name` of `parent`, and creates that table if there is none.
fn set_in_table(parent: &mut Table, name: &str, path: &str, text: &str) -> Result<Option<String>> {
    let table = parent
        .entry(name)
        .or_insert(Value::Table(Table::new()))
        .as_table_mut()
        .with_context(|| format!("{name} is not a table"))?;

    // librdkafka's properties have dots in their names, and their values are always text.
    if name == "properties" {
        let property = path.replace('_', ".");
        table.insert(property.clone(), text.into());
        return Ok(Some(format!("{name}.{property}")));
    }

    let inner_key = set(table, path, text)?;
    Ok(inner_key.map(|key| format!("{name}.{key}")))
}

/// Sets a key in one table of the array `name` of `parent`. The `path` starts with the index.
fn set_in_array(parent: &mut Table, name: &str, path: &str, text: &str) -> Result<Option<String>> {
    let Some((index, inner_path)) = path.split_once('_') else {
        return Ok(None);
    };
    let Ok(index) = index.parse::<usize>() else {
        return Ok(None);
    };
    ensure!(index <= MAX_INDEX, "the index may be {MAX_INDEX} at most");

    let array = parent
        .entry(name)
        .or_insert(Value::Array(Vec::new()))
        .as_array_mut()
        .with_context(|| format!("{name} is not an array"))?;
    if array.len() <= index {
        array.resize(index + 1, Value::Table(Table::new()));
    }
    let table = array[index]
        .as_table_mut()
        .with_context(|| format!("{name} does not hold tables"))?;

    let inner_key = set(table, inner_path, text)?;
    Ok(inner_key.map(|key| format!("{name}[{index}].{key}")))
}

/// Turns a variable's text into the type of TOML value that suits `key`.
fn parse_value(key: &str, text: &str) -> Result<Value> {
    if TEXT_KEYS.contains(&key) {
        return Ok(text.into());
    }

    let is_inline_toml = text.starts_with(['[', '{']);
    if is_inline_toml {
        // The error's full text would quote the value.
        return text
            .parse()
            .map_err(|error: toml::de::Error| anyhow!("{}", error.message()));
    }

    if LIST_KEYS.contains(&key) {
        let items = text.split(',').map(str::trim);
        let items: Vec<&str> = items.filter(|item| !item.is_empty()).collect();
        return Ok(items.into());
    }

    if let Ok(number) = text.parse() {
        return Ok(Value::Integer(number));
    }
    if let Ok(boolean) = text.parse() {
        return Ok(Value::Boolean(boolean));
    }
    Ok(text.into())
}
