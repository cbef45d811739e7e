//! The commands under `sra-relayer log`. `docs/backups.md` describes how an operator uses them.
//!
//! They work on the event log. To *fold* a log is to apply its events in order, and the commands
//! call a log *sound* if a new replica can fold it without dropping an order.
//!
//! The commands share these modules:
//!
//! - `load` loads a log as a new replica would. No command calls a log sound without that.
//! - `transfer` copies records from one log to another.
//! - `new_log` writes a recovered state as a new log.
//! - `damage` describes what is wrong with a log's files.

pub mod check;
pub mod compact;
pub mod copy;
mod damage;
mod load;
mod new_log;
pub mod repair;
pub mod restore;
pub mod tail;
mod transfer;
