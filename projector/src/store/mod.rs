//! The store: a copy of the state on disk, so that a restart need not fold (apply) the whole event
//! log again.
//!
//! Queries are answered from memory. The state is read from the store once, at start, and from then
//! on it is only written. The exception is the [`Archive`] of finished orders that have left
//! memory, which is read on demand.
//!
//! The log has everything that the store has. So the store may lose its latest writes in a crash,
//! as long as it loses whole commits: each commit carries the log position that it belongs to, and
//! the replica folds the log again from there.
//!
//! From the top down:
//!
//! | Modules | Job |
//! |---|---|
//! | [`commit`], [`load`] | [`Store`], which turns the state into rows and back |
//! | [`archive`], [`cached_values`], [`feed`] | The parts of the state that have a scheme of their own |
//! | [`layout`], [`rows`], [`stored_status`] | The format: the keys, and the values under them |
//! | [`table`] | [`Table`], the ordered key-value table that holds the rows |
//! | [`sled_table`], [`queued_table`], [`memory_table`] | The implementations of that trait |

mod archive;
mod cached_values;
mod commit;
mod encoding;
mod error;
mod feed;
mod feed_orders;
mod layout;
mod load;
mod memory_table;
mod queued_table;
mod rows;
mod sled_table;
mod stored_status;
mod table;

pub use archive::DEFAULT_RETENTION_SECONDS;
pub(crate) use archive::{Archive, MakerOrder, MakerOrders};
pub(crate) use commit::Store;
pub(crate) use error::StoreErrorKind;
pub use error::{STORE_VERSION, StoreError};
pub(crate) use feed_orders::FeedOrders;
pub(crate) use memory_table::MemoryTable;
pub(crate) use queued_table::{QueuedTable, WriterThread};
pub(crate) use rows::ArchivedOrder;
pub(crate) use sled_table::SledTable;
pub(crate) use table::UnwritableTable;
pub use table::{Table, Write};
