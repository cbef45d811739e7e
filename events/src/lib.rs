//! The relayer's events, their versioned encoding, and the log that holds them. `docs/events.md` is the format's manual.

mod codec;
mod event;
mod journal;
pub mod log;

pub use codec::{Assembler, DecodeError, FORMAT_VERSION, encode};
pub use event::*;
pub use journal::Journal;
