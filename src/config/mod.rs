//! The configuration. `docs/configuration.md` lists its keys.
//!
//! It is read from a TOML file. `SRA_*` variables override the file, and flags override both.
//!
//! - `top_level`, `network` and `kafka` declare the keys and their defaults.
//! - `load` reads them, with the help of `environment` and `error_messages`.
//! - `validate` checks what the types cannot express.
//! - `public_exchanges` has the Exchanges that need no configuration.

mod environment;
mod error_messages;
mod kafka;
mod load;
mod network;
mod public_exchanges;
#[cfg(test)]
mod tests;
mod top_level;
mod validate;

pub use network::{ConfiguredExchange, NetworkConfig};
pub use top_level::{Config, LogFormat, Role, log_dir_in};
