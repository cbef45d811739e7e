//! Folds the log into order state, keeps that state in sled, and answers queries from immutable views of it.
//!
//! - The fold reads no clock, node or setting: the same log gives the same state.
//! - A batch of events and the offset after it reach the store together, or the store says that they did not.
//! - A [`View`] never changes. The wall clock only decides which orders its lists hide.

mod activity;
mod block_time;
mod classes;
mod compat;
mod depth;
mod entry;
mod feed;
mod feeder;
mod filter;
mod finished;
mod fold;
mod funds_left;
mod ledger;
mod listing;
mod parallel;
mod plan;
mod pool;
mod projection;
mod projector;
mod query;
mod quote;
mod readings;
mod recent;
pub mod recovery;
mod removals;
mod replica;
pub mod snapshot;
mod store;
mod telemetry;
mod timelines;
mod trades;
mod trail;
mod tree;
mod view;
mod volatile;
mod watched;

pub use activity::PairActivity;
#[allow(deprecated)]
pub use compat::*;
pub use depth::{Depth, Filler, Level, MAX_DEPTH_ORDERS};
pub use entry::{MAX_HISTORY_ITEMS, OrderRecord, StoredOrder};
pub use feed::{Change, FEED_CHANGES, SyncToken, SyncTokenError};
pub use feeder::{Feeder, Work};
pub use filter::{Filter, Number};
pub use finished::MakerPage;
pub use fold::DroppedEvents;
pub use projection::{Projection, unix_now_ms};
pub use projector::{Projector, ProjectorError};
pub use query::{Comparison, Condition, MAX_SCANNED_ORDERS, Page, Property, Query, Sort, TooBroad};
pub use quote::{
    Fill, FillGas, MAX_QUOTE_FILLS, OrderFilter, Price, QUOTE_EXPIRY_MARGIN_SECONDS, Quote,
    QuoteOptions, QuoteRequest, Target,
};
pub use readings::CachedValue;
pub use replica::Replica;
pub use sra_events::{
    Cause, Trend,
    snapshot::{HistoryItem, Trade},
};
pub use store::{DEFAULT_RETENTION_SECONDS, STORE_VERSION, StoreError, Table, Write};
pub use trades::{MAX_TRADES, TradeFilter};
pub use trail::{HISTORY_BLOCKS, HISTORY_SECONDS};
pub use view::View;
pub use volatile::VolatileQueries;
