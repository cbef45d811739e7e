//! Folds the log into order state, keeps that state in sled, and answers queries from immutable views of it.
//!
//! - The fold reads no clock, node or setting: the same log gives the same state.
//! - A batch of events and the offset after it reach the store in one atomic write.
//! - A [`View`] never changes. The wall clock only decides which orders its lists hide.

mod depth;
mod entry;
mod feed;
mod filter;
mod fold;
mod ledger;
mod listing;
mod parallel;
mod plan;
mod projection;
mod projector;
mod query;
mod removals;
mod replica;
mod store;
mod telemetry;
mod trail;
mod tree;
mod view;
mod volatile;

pub use depth::{Depth, Filler, Level, MAX_DEPTH_ORDERS};
pub use entry::{Entry, HistoryItem, MAX_HISTORY_ITEMS, Placed};
pub use feed::{Cause, Change, FEED_CHANGES, Token, TokenError, Trend};
pub use filter::{Filter, Number};
pub use ledger::Known;
pub use projection::{Projection, unix_now_ms};
pub use projector::{Projector, ProjectorError};
pub use query::{Comparison, Condition, MAX_SCANNED_ORDERS, Page, Property, Query, Sort, TooBroad};
pub use replica::Replica;
pub use store::{DEFAULT_RETENTION_SECONDS, STORE_VERSION, StoreError, Table, Write};
pub use trail::{HISTORY_BLOCKS, HISTORY_SECONDS};
pub use view::View;
pub use volatile::VolatileProbes;
