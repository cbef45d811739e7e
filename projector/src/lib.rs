//! Folds the log into order state, keeps that state in sled, and answers queries from immutable views of it.
//!
//! - The fold reads no clock, node or setting: the same log gives the same state.
//! - A batch of events and the offset after it reach the store together, or the store says that they did not.
//! - A [`View`] never changes. The wall clock only decides which orders its lists hide.

mod clock;
mod collections;
mod compat;
mod fold;
mod index;
mod parallel;
mod query;
pub mod recovery;
mod runtime;
pub mod snapshot;
mod state;
mod store;

pub use clock::unix_now_ms;
#[allow(deprecated)]
pub use compat::*;
pub use fold::DroppedEvents;
pub use query::{
    archived::MakerPage,
    depth::{Depth, Filler, Level, MAX_DEPTH_ORDERS},
    filter::{Filter, Number},
    pairs::PairActivity,
    params::{Comparison, Condition, MAX_SCANNED_ORDERS, Page, Property, Query, Sort, TooBroad},
    projection::Projection,
    quote::{
        Fill, FillGas, MAX_QUOTE_FILLS, OrderFilter, Price, QUOTE_EXPIRY_MARGIN_SECONDS, Quote,
        QuoteOptions, QuoteRequest, Target,
    },
    trades::TradeFilter,
    view::View,
};
pub use runtime::{
    feeder::{Feeder, Work},
    projector::{Projector, ProjectorError},
    replica::Replica,
};
pub use sra_events::{
    Cause, Trend,
    snapshot::{HistoryItem, Trade},
};
pub use state::{
    feed::{Change, FEED_CHANGES, SyncToken, SyncTokenError},
    order::{MAX_HISTORY_ITEMS, OrderRecord, StoredOrder},
    query_cache::CachedValue,
    recent_blocks::{HISTORY_BLOCKS, HISTORY_SECONDS},
    trades::MAX_TRADES,
    volatile::VolatileQueries,
};
pub use store::{DEFAULT_RETENTION_SECONDS, STORE_VERSION, StoreError, Table, Write};
