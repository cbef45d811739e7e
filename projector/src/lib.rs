//! Turns a network's event log into the state of its orders, and answers queries about it.
//!
//! To *fold* the log is to apply its events to the state, one after another. In this crate, "the
//! log" is the event log, and what a contract emits on the chain is a *contract log*. The *tip* is
//! the last block that the state has processed.
//!
//! ```text
//!                                   ┌──► View ──► pages, depth, quotes, trades, the change feed
//! log ──► Feeder ──► Replica (fold) ┤
//!                                   └──► store (sled), for the next start
//! ```
//!
//! A [`Projector`] runs all of that. Readers hold its [`Projection`], and take a [`View`] from it
//! for each request. The crate knows no Ethereum node and no HTTP.
//!
//! # Design
//!
//! - **The fold is pure.** It reads no clock, node or setting, so the same log gives the same state
//!   on every replica.
//! - **A view never changes.** The state is made of persistent trees, so a commit copies only the
//!   paths that it changes, and swaps one pointer. The wall clock only decides which orders a
//!   view's lists hide as expired.
//! - **The store only makes the state durable.** A batch of events and the log offset after it
//!   reach the store together, or else the store says that it is incomplete. Queries are answered
//!   from memory, except those for finished orders that have moved to the store's *archive*.
//! - **A status is derived, and never adjusted.** Each fact about the chain is the result of a
//!   [`StateQuery`](sra_protocol::StateQuery), which a watcher has read at a block. An order has
//!   two queries of its own, `filled` and `cancelled`. It shares the others, such as its maker's
//!   balance, with other orders.
//!
//! # How a fill lowers an order's remaining amount
//!
//! 1. A watcher sees the fill's contract log, reads the order's new total `filled` from the
//!    Exchange, and writes a block event. `apply_block` in `fold/block.rs` takes that event.
//! 2. `record_own_value` in `fold/query_results.rs` writes the new `filled` over the old one.
//! 3. `reassess` in `fold/status.rs` has [`sra_protocol::assess`] derive the status again. There,
//!    the remaining amount is the order's taker amount, less what is filled and cancelled. The new
//!    status goes into the state, and a [`Change`] goes into the feed.
//!
//! The contract log itself only becomes a [`HistoryItem`] and a [`Trade`]. No amount comes from it.
//!
//! # What a reorg does to the state
//!
//! The watcher notices a reorg, and writes one block event that names the fork and the new tip. So
//! no reader sees half of it. `apply_block` then does the following:
//!
//! 1. It drops the recent blocks after the fork (`state/recent_blocks.rs`).
//! 2. It marks the history items of the orphaned blocks as undone, drops the trades after the fork,
//!    and forgets that an order finished there (`fold/reorg.rs`).
//! 3. It records the values that the watcher has read again on the new chain, as in any block. This
//!    is what takes back an orphaned fill: `filled` is simply lower again.
//! 4. It reassesses the orders concerned. The feed is not rewound. Each changed status is a new
//!    change, with [`Cause::Reorg`].
//!
//! A finished order stays in memory for [`HISTORY_BLOCKS`] and [`HISTORY_SECONDS`], so that an
//! ordinary reorg finds it there. After a deeper one, the event brings such orders back itself.
//!
//! # Folders
//!
//! Each folder uses only those above it in this table, and the small `clock.rs` and `parallel.rs`.
//!
//! | Folder | Job |
//! |---|---|
//! | `collections/` | The persistent B-tree, and an interner |
//! | `state/` | What is held: orders, cached values, recent blocks, trades and the feed |
//! | `fold/` | How each event changes that |
//! | `index/` | The indexes behind lists and order books |
//! | `store/` | The state on disk, and the archive of finished orders |
//! | `query/` | [`Projection`] and [`View`]: lists, depth, quotes, trades and the feed |
//! | [`snapshot/`](snapshot) | Writing the state into the log, so that older records can go |
//! | [`recovery/`](recovery) | Making a state from a damaged log, or from a store alone |
//! | `runtime/` | [`Projector`], [`Feeder`] and [`Replica`] |
//!
//! # Example
//!
//! This writes an order and a fill into a log, as the API and a watcher would. It then reads the
//! result from a view.
//!
//! ```
//! use std::{sync::Arc, time::Duration};
//!
//! use sra_events::{Admitted, Block, ChainUpdate, Event, Journal, QueryResult, log::EmbeddedLog};
//! use sra_projector::{Cause, Projector};
//! use sra_protocol::{Address, Exchange, Order, Proxies, StateQuery, U256, Version, asset};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let log = Arc::new(EmbeddedLog::open(folder.path())?);
//! let network_id = 50;
//! let journal = Journal::open(log, network_id).await?;
//! let projector = Projector::in_memory(journal.clone()).await?;
//! let projection = projector.projection();
//! tokio::spawn(projector.run(std::future::pending()));
//!
//! // An order that sells 50 of one token for 100 of another is admitted at block 1.
//! let exchange = Exchange {
//!     address: Address::repeat_byte(0xe0),
//!     version: Version::V2,
//!     fee_token: Address::repeat_byte(0xe1),
//!     proxies: Proxies { erc20: Some(Address::repeat_byte(0xe2)), ..Proxies::default() },
//! };
//! let order = Order {
//!     exchange: exchange.address,
//!     maker: Address::repeat_byte(0xaa),
//!     maker_asset: asset::erc20_data(Address::repeat_byte(1)),
//!     maker_amount: U256::from(50),
//!     taker_asset: asset::erc20_data(Address::repeat_byte(2)),
//!     taker_amount: U256::from(100),
//!     expiration: U256::from(u64::MAX),
//!     ..Order::blank(Version::V2)
//! };
//! let hash = order.hash();
//! let block = |number: u64| Block { number, hash: U256::from(number).into(), timestamp: number };
//! let admitted = Admitted {
//!     hash,
//!     order,
//!     created_at_ms: 0,
//!     block: block(1),
//!     filled: U256::ZERO,
//!     cancelled: U256::ZERO,
//!     readings: Vec::new(),
//! };
//! journal.append(&[Event::Exchange(exchange)]).await?;
//! journal.append(&[Event::Order(Box::new(admitted))]).await?;
//!
//! // At block 2, the Exchange says that 30 of the 100 are filled.
//! let filled = QueryResult {
//!     probe: StateQuery::filled(exchange.address, hash),
//!     value: U256::from(30),
//! };
//! let update = ChainUpdate {
//!     admissions_seen: 1,
//!     blocks: vec![block(2)],
//!     readings: vec![filled],
//!     ..ChainUpdate::default()
//! };
//! let offset = journal.append(&[Event::Block(Box::new(update))]).await?;
//!
//! let timeout = Duration::from_secs(10);
//! let view = projection.wait_for_offset(offset, timeout).await.ok_or("not folded")?;
//! let record = view.get(&hash).ok_or("no such order")?;
//! assert_eq!(view.status(record).remaining, U256::from(70));
//!
//! let changes = view.changes_since(view.oldest_token())?;
//! let causes: Vec<_> = changes.map(|(_, change)| change.cause).collect();
//! assert_eq!(causes, [Cause::Admitted, Cause::Fill]);
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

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
    page::Page,
    pairs::PairActivity,
    params::{Comparison, Condition, MAX_SCANNED_ORDERS, Property, Query, Sort, TooBroad},
    projection::Projection,
    quote::{
        Fill, FillGas, MAX_QUOTE_FILLS, OrderFilter, Price, QUOTE_EXPIRY_MARGIN_SECONDS, Quote,
        QuoteOptions, QuoteRequest, Target,
    },
    trades::TradeFilter,
    view::View,
};
pub use runtime::{
    feeder::Feeder,
    projector::{Projector, ProjectorError},
    replica::Replica,
    work::Work,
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
