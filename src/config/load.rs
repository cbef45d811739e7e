//! Reads the configuration from a TOML file and the `SRA_*` variables.
//!
//! No error from here quotes a value, since a value may be a password or a URL that holds a key.

use std::{collections::BTreeMap, env, fs, path::Path};

use anyhow::{Context, Result, anyhow};
use toml::Table;

use super::{
    environment::{self, Variables},
    error_messages,
    top_level::Config,
};

/// Why a file and a set of variables do not make a configuration.
enum MergeError {
    /// The variable with this name names no key. The caller drops it, and merges the others again.
    UnknownVariable(String),
    /// The operator must correct something.
    Invalid(anyhow::Error),
}

impl Config {
    /// Reads `file`, if there is one, and lays the process's `SRA_*` variables over it.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let table = match file {
            Some(file) => read_file(file).with_context(|| file.display().to_string())?,
            None => Table::new(),
        };

        let mut variables = Variables::new();
        for (name, value) in env::vars_os() {
            let name = name.to_string_lossy().into_owned();
            let value = value.to_string_lossy().into_owned();
            variables.insert(name, value);
        }
        Self::from_sources(table, variables)
    }

    /// Lays the `SRA_*` variables over a file's contents, and leaves out those that name no key.
    pub(super) fn from_sources(file: Table, all_variables: Variables) -> Result<Self> {
        let mut variables = environment::select(all_variables, &file);
        let mut unknown_variables = Vec::new();

        // Each attempt starts from the file again, because a variable also creates the tables above
        // its key. An unknown `SRA_KAFKA_PORT` must not leave an empty `[kafka]` table behind.
        loop {
            match merge(file.clone(), &variables) {
                Ok(mut config) => {
                    config.unknown_variables = unknown_variables;
                    return Ok(config);
                }
                Err(MergeError::UnknownVariable(name)) => {
                    variables.remove(&name);
                    unknown_variables.push(name);
                }
                Err(MergeError::Invalid(error)) => return Err(error),
            }
        }
    }
}

/// Sets each variable's key in `table`, and deserializes the result.
fn merge(mut table: Table, variables: &Variables) -> Result<Config, MergeError> {
    let mut variable_by_key = BTreeMap::new();
    for (name, value) in variables {
        let key = environment::apply(&mut table, name, value).map_err(MergeError::Invalid)?;
        let Some(key) = key else {
            return Err(MergeError::UnknownVariable(name.clone()));
        };
        variable_by_key.insert(key, name.as_str());
    }

    serde_path_to_error::deserialize(table).map_err(|error| classify(&error, &variable_by_key))
}

/// Works out whether a variable is to blame for an error, and words the error for the operator.
fn classify(
    error: &serde_path_to_error::Error<toml::de::Error>,
    variable_by_key: &BTreeMap<String, &str>,
) -> MergeError {
    let key = error.path().to_string();
    let message = error.inner().message();

    if error_messages::is_unknown_key(message) {
        for (variable_key, name) in variable_by_key {
            if is_at_or_below(variable_key, &key) {
                return MergeError::UnknownVariable(name.to_string());
            }
        }
    }

    let problem = error_messages::reword(message);
    MergeError::Invalid(match variable_by_key.get(&key) {
        Some(name) => anyhow!("configuration key {key} (from {name}): {problem}"),
        None => anyhow!("configuration key {key}: {problem}"),
    })
}

/// Returns whether `key` is `parent` or lies within it, as `auth.keys[0]` lies within `auth`.
fn is_at_or_below(key: &str, parent: &str) -> bool {
    match key.strip_prefix(parent) {
        Some(rest) => rest.is_empty() || rest.starts_with(['.', '[']),
        None => false,
    }
}

fn read_file(file: &Path) -> Result<Table> {
    let bytes = fs::read(file)?;
    let text = sra_api::text::decode(&bytes, None).map_err(|cause| anyhow!(cause))?;
    text.parse()
        .map_err(|error| anyhow!(error_messages::describe_syntax_error(&error, &text)))
}
