//! The operator's commands, except for `serve`. `docs/commands.md` is their manual.
//!
//! Each command is a module with a function `run`, which returns the exit code.

pub mod config_check;
pub mod export;
pub mod import;
pub mod log;
pub mod node_check;
pub mod rebuild;
pub mod remove;
pub mod status;
pub mod verify;
