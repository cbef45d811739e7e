//! Runs the fold, which applies the events of the event log to the state. A *feeder* reads the log,
//! and a *replica* holds one process's copy of the state.
//!
//! ```text
//! log ──► Feeder ──── Work ────► Replica ──┬──► Projection (readers)
//!         (async)    (channel)   (thread)  └──► store
//! ```
//!
//! | File | Job |
//! |---|---|
//! | `projector.rs` | Opens the store, and runs a feeder and a replica together |
//! | `feeder.rs` | Decides whether to start from a snapshot, and reads that |
//! | `tail.rs` | Follows the end of the log, and checks that it is still the same log |
//! | `link.rs`, `work.rs` | The channel from the feeder to the replica, and its messages |
//! | `replica.rs` | Folds records, and commits and publishes the result |
//! | `telemetry.rs` | The metrics |

pub(crate) mod feeder;
mod link;
pub(crate) mod projector;
pub(crate) mod replica;
mod tail;
mod telemetry;
pub(crate) mod work;
