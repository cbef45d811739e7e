//! The relayer's events, their versioned encoding, and the log that holds them. `docs/events.md` is the format's manual.

mod cause;
mod codec;
mod compat;
mod event;
mod identity;
mod journal;
pub mod log;
pub mod record;
pub mod snapshot;

pub use cause::{Cause, Trend};
pub use codec::{Assembler, DecodeError, Decoded, FORMAT_VERSION, encode, encode_whole};
#[allow(deprecated)]
pub use compat::Reading;
pub use event::*;
pub use identity::find_genesis;
pub use journal::Journal;
