//! The embedded log, which keeps its records in the files of one folder.
//!
//! One process writes the log, and others may read beside it. The folder holds these files:
//!
//! | File | Content |
//! |---|---|
//! | `<first offset>.log` | A segment: a header, and then one frame for each record |
//! | `durable` | How far appends have been acknowledged |
//! | `lock` | Nothing. The writer holds a lock on it |
//! | `last-backup` | The time of the last backup |
//! | `torn.bin` | What an interrupted append left, kept for inspection |
//!
//! The modules fall into three groups:
//!
//! - The format is in `frame`, `segment`, `compression` and `durable_mark`.
//! - Reading and writing are in `log`, which implements the trait, and in `writer`, `reader` and
//!   `cursor`.
//! - Damage is handled in `torn_write`, `salvage` and `check`, and `draft` replaces a whole log.

pub(crate) mod check;
pub(crate) mod compression;
mod cursor;
mod draft;
mod durable_mark;
mod folder;
pub(crate) mod frame;
mod log;
mod reader;
mod salvage;
pub(crate) mod segment;
mod torn_write;
mod writer;

pub use draft::Draft;
pub(crate) use folder::lock;
pub use log::EmbeddedLog;
pub use salvage::Damage;
