//! Everything that readers can ask of the state. A *view* is an immutable copy of the state at one
//! moment. A [`Query`](params::Query) asks for a page of orders, and is unrelated to a *state
//! query*, which reads a value from a contract.
//!
//! A [`Projection`](projection::Projection) hands out [`View`](view::View)s, and most other files
//! add the methods for one kind of question to the view.
//!
//! | File | Job |
//! |---|---|
//! | `projection.rs` | Hands out the latest view, and waits for later ones |
//! | `view.rs` | Single orders, counts and Exchanges |
//! | `orders.rs` | Pages of orders, for a query as `params.rs` and `filter.rs` describe it |
//! | `plan.rs`, `by_class.rs`, `matching.rs` | How such a page is found and sorted |
//! | `archived.rs` | A maker's orders, together with those that have left memory |
//! | `depth.rs`, `quote/` | Price levels and quotes, which count funds by `funds_left.rs` |
//! | `pairs.rs`, `trades.rs`, `changes.rs` | Pairs of assets, trades, and the change feed |
//! | `watchlist.rs`, `recent.rs` | What a watcher has to read, and after a reorg, to read again |
//! | `block_time.rs` | When the next block can be expected |

pub(crate) mod archived;
mod block_time;
mod by_class;
mod changes;
pub(crate) mod depth;
pub(crate) mod filter;
mod funds_left;
mod matching;
mod orders;
pub(crate) mod page;
pub(crate) mod pairs;
pub(crate) mod params;
mod plan;
pub(crate) mod projection;
pub(crate) mod quote;
mod recent;
pub(crate) mod trades;
pub(crate) mod view;
mod watchlist;
