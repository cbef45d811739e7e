//! The commands under `sra-relayer log`. `docs/backups.md` describes how an operator uses them.
//!
//! The commands share these modules:
//!
//! - `trial` loads a log as a new replica would. No command calls a log sound without that.
//! - `transfer` copies records from one log to another.
//! - `new_log` writes a recovered state as a new log.
//! - `damage` describes what is wrong with a log's files.

pub mod check;
pub mod compact;
pub mod copy;
mod damage;
mod new_log;
pub mod repair;
pub mod restore;
pub mod tail;
mod transfer;
mod trial;
