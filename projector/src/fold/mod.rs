//! The fold: how each event of the event log changes the state. The name is that of
//! `Iterator::fold`, since the state is what results from applying all events in order.
//!
//! The fold reads no clock, node or setting, so the same events always give the same state. Each
//! file adds the methods for one job to [`Fold`]. Start at `event.rs`.
//!
//! | File | Job |
//! |---|---|
//! | `event.rs` | Passes each event to its handler |
//! | `admission.rs` | A new order |
//! | `block.rs` | A new block, step by step |
//! | `query_results.rs` | Records what was read from the chain, such as an order's filled amount |
//! | `status.rs` | Derives an order's status from that, and adds any change to the feed |
//! | `reorg.rs` | Takes back what came from blocks that left the chain |
//! | `history.rs`, `trades.rs` | Keep the Exchanges' contract logs as histories and as trades |
//! | `removal.rs` | Takes orders off the book, and puts them back |
//! | `retirement.rs` | Moves finished orders out of memory |
//! | `rules.rs` | Switches to later rules |
//! | `feed.rs` | Decides which changes the feed keeps |
//! | `restore.rs`, `salvage.rs` | Take state from an intact snapshot, and from a damaged one |
//! | `base.rs`, `effects.rs`, `drafts.rs`, `dependents.rs` | The types that the other files use |

mod admission;
mod base;
mod block;
mod dependents;
mod drafts;
mod effects;
mod event;
mod feed;
mod history;
mod query_results;
mod removal;
mod reorg;
mod restore;
mod retirement;
mod rules;
mod salvage;
mod status;
mod trades;

pub(crate) use base::Fold;
pub use effects::DroppedEvents;
pub(crate) use effects::{Effects, EventStats};
