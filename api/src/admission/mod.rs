//! Admission takes a parsed order and either refuses it, or stores it in the event log and waits
//! until it is visible.
//!
//! [`Network::admit`](crate::Network::admit) does all of it. The routes call its two halves one by
//! one, so that they can move a large batch to the background pool.
//!
//! **Screening** (`screen.rs`) needs no node. It makes these checks, in this order:
//!
//! 1. The order has not been removed from this book. One that the book has already is a repeat.
//! 2. Its terms are valid and meet the operator's policy (`terms.rs`).
//! 3. Its signature is well formed, and is the maker's as far as that can be told offline.
//! 4. The book has room for it (`room.rs`).
//!
//! An order that passes is a *candidate*. **Confirmation** (`confirm.rs`) goes on from there:
//!
//! 5. The candidates are cut into groups (`groups.rs`), and the node is asked for their state.
//! 6. Each candidate is judged by that state (`judge.rs`): it must be open, and funded.
//! 7. The good ones are appended to the log, and the answer waits until this process shows them.
//!
//! Every order of a request gets a verdict of its own (`verdict.rs`). A failure of the node or of
//! the event log never refuses an order. Its verdict is then a 503, and posting it again is safe.

mod candidate;
mod confirm;
mod groups;
mod judge;
mod room;
mod screen;
mod terms;
mod verdict;

pub(crate) use confirm::Submitter;
pub(crate) use groups::cost_of_reading;
pub(crate) use screen::Screened;
pub use verdict::Admission;
pub(crate) use verdict::{Verdicts, count_verdicts};
