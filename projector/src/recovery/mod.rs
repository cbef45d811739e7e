//! Gets a state back from a damaged log or from a store, and writes it into a new log as a
//! snapshot.
//!
//! If the whole log is lost, the store is all there is. [`StoredState::read`] reads it, and the
//! result converts into a [`Recovered`] state.
//!
//! If the log is only damaged, the steps are these:
//!
//! 1. A [`Survey`] reads what is left of the log, and notes which records and chunks are missing.
//! 2. [`Survey::recover`] picks a *base*: a whole state to start from. That is the store, a
//!    snapshot or the empty state at the log's start, whichever has the fewest lost records after
//!    it.
//! 3. The events after the base are folded into it. From the first lost record on, the intact
//!    chunks of damaged snapshots are merged in too, since they may have what the lost events had.
//! 4. The result is a [`Recovered`] state, and a [`Loss`] that bounds what it lacks.
//!
//! In both cases, [`Recovered::write_to`] then makes the state the first snapshot of a new log.

mod base;
mod error;
mod found_snapshot;
mod recovered;
mod replay;
mod report;
mod stored;
mod survey;

pub use error::RecoveryError;
pub use recovered::Recovered;
pub use report::{Loss, Source};
pub use stored::StoredState;
pub use survey::Survey;
