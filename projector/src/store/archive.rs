//! The archive: finished orders (filled, cancelled, expired or removed) that have left memory.
//!
//! Each order has three rows: the order itself under its hash, an entry in the index by maker, and
//! an entry in the index by the time at which it left. After the *retention* time, lookups no
//! longer return an order, and pruning deletes its rows.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use sra_events::snapshot::KeptOrder;
use sra_protocol::{Address, B256, Dependencies, OrderStatus, State, Version};

use super::{
    encoding::{decode, delete, key, leading_number, put, read},
    error::StoreError,
    layout,
    rows::{ArchivedOrder, MakerIndexEntry},
    table::{Table, Write, split_into_batches},
};
use crate::state::{
    book::BookState,
    order::{OrderRecord, StoredOrder},
};

/// By default, a finished order stays readable for this long, in block time, after it left memory.
pub const DEFAULT_RETENTION_SECONDS: u64 = 7 * 24 * 3600;

/// Pruning, migrating and copying handle this many orders at a time, which keeps one write short.
const ORDERS_AT_ONCE: usize = 20_000;

/// The finished orders in a table.
///
/// Methods that take a [`BookState`] take the present block time from it.
pub(crate) struct Archive {
    table: Arc<dyn Table>,
    /// How long, in block time, an order stays readable after it left memory.
    retention_seconds: AtomicU64,
    /// A write to the store has failed, so orders may have left memory without arriving here.
    is_behind: AtomicBool,
}

/// A page of one maker's archived orders.
#[derive(Default)]
pub(crate) struct MakerOrders {
    /// The orders, in admission order.
    pub orders: Vec<MakerOrder>,
    /// The `seq` to go on from, if the maker has more orders than were looked at.
    pub next_seq: Option<u64>,
}

/// What a maker's list needs to know of an archived order.
pub(crate) struct MakerOrder {
    /// The position in admission order.
    pub seq: u64,
    /// The order's hash.
    pub hash: B256,
    /// The order's protocol version.
    pub version: Version,
    /// The order's state at the present block time.
    pub state: State,
}

impl Archive {
    /// Returns the archive in `table`, with the default retention.
    pub fn new(table: Arc<dyn Table>) -> Self {
        Self {
            table,
            retention_seconds: AtomicU64::new(DEFAULT_RETENTION_SECONDS),
            is_behind: AtomicBool::new(false),
        }
    }

    /// Returns how long, in block time, an order stays readable after it left memory.
    pub fn retention_seconds(&self) -> u64 {
        self.retention_seconds.load(Relaxed)
    }

    /// Sets the retention, for all who share this archive.
    pub fn set_retention_seconds(&self, seconds: u64) {
        self.retention_seconds.store(seconds, Relaxed);
    }

    /// Returns whether a write to the store has failed.
    pub fn is_behind(&self) -> bool {
        self.is_behind.load(Relaxed)
    }

    /// Records that a write to the store has failed. The archive is incomplete from then on.
    pub fn mark_behind(&self) {
        self.is_behind.store(true, Relaxed);
    }

    /// Returns an order that is within its retention. It fails while the archive is incomplete.
    pub fn get(
        &self,
        book: &BookState,
        hash: &B256,
    ) -> Result<Option<Arc<OrderRecord>>, StoreError> {
        self.check_complete(book)?;
        match self.read_retained(book, hash)? {
            Some(archived) => to_record(book, archived).map(Some),
            None => Ok(None),
        }
    }

    /// Returns an order that is within its retention, in the form that a snapshot holds.
    pub fn get_kept(&self, book: &BookState, hash: &B256) -> Result<Option<KeptOrder>, StoreError> {
        let archived = self.read_retained(book, hash)?;
        archived.map(ArchivedOrder::into_kept).transpose()
    }

    /// Returns an order in the form that a snapshot holds, also when it is past its retention and
    /// not yet pruned.
    pub fn get_kept_ignoring_retention(
        &self,
        hash: &B256,
    ) -> Result<Option<KeptOrder>, StoreError> {
        let archived = self.read(hash)?;
        archived.map(ArchivedOrder::into_kept).transpose()
    }

    /// Returns up to `limit` orders whose hashes come after `after`, in the order of their hashes.
    /// It fails while the archive is incomplete.
    pub fn page(
        &self,
        book: &BookState,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
        self.check_complete(book)?;
        let page = self.read_page(after, limit)?;
        page.into_iter()
            .map(|archived| to_record(book, archived))
            .collect()
    }

    /// Returns the orders of [`Archive::page`] in the form that a snapshot holds.
    pub fn kept_page(
        &self,
        book: &BookState,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<KeptOrder>, StoreError> {
        self.check_complete(book)?;
        self.read_kept_page(after, limit)
    }

    /// Returns all orders, a page at a time, whatever their retention. It ends after an empty page
    /// or an error.
    pub fn all_pages(&self) -> impl Iterator<Item = Result<Vec<KeptOrder>, StoreError>> {
        let first_page = self.read_kept_page(None, ORDERS_AT_ONCE);
        std::iter::successors(Some(first_page), |previous_page| {
            let last_order = previous_page.as_ref().ok()?.last()?;
            Some(self.read_kept_page(Some(last_order.hash), ORDERS_AT_ONCE))
        })
    }

    /// Returns the hashes of the orders that left memory at this block time or later. It fails
    /// while the archive is incomplete.
    pub fn hashes_left_since(&self, book: &BookState, time: u64) -> Result<Vec<B256>, StoreError> {
        self.check_complete(book)?;

        let mut hashes = Vec::new();
        let start = time_key(time, &B256::ZERO);
        self.table.scan(&start, &mut |key, _| {
            if !key.starts_with(&[layout::ARCHIVED_BY_TIME]) {
                return Ok(false);
            }
            let Some(hash) = key.last_chunk() else {
                return Ok(false);
            };
            hashes.push(B256::from(hash));
            Ok(true)
        })?;
        Ok(hashes)
    }

    /// Looks at up to `limit` of a maker's orders from `from_seq` on, and returns those that are
    /// within their retention. It fails while the archive is incomplete.
    pub fn orders_of_maker(
        &self,
        book: &BookState,
        maker: Address,
        from_seq: u64,
        limit: usize,
    ) -> Result<MakerOrders, StoreError> {
        self.check_complete(book)?;
        let retained_from = self.retained_from(book);
        let makers_prefix = key(layout::ARCHIVED_BY_MAKER, maker);

        let mut found = MakerOrders::default();
        let mut seen = 0;
        let start = maker_key(maker, from_seq);
        self.table.scan(&start, &mut |key, value| {
            let Some(suffix) = key.strip_prefix(makers_prefix.as_slice()) else {
                return Ok(false);
            };
            let seq = leading_number(suffix)?;
            if seen == limit {
                found.next_seq = Some(seq);
                return Ok(false);
            }
            seen += 1;

            let entry: MakerIndexEntry = decode(value)?;
            if entry.left_at >= retained_from {
                found.orders.push(MakerOrder {
                    seq,
                    hash: entry.hash,
                    version: entry.version,
                    state: state_at(&entry, book.timestamp()),
                });
            }
            Ok(true)
        })?;
        Ok(found)
    }

    /// Writes orders to the archive. One that is there already is replaced.
    pub fn add<'a>(
        &self,
        orders: impl Iterator<Item = ArchivedOrder<'a>>,
    ) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        for archived in orders {
            let row = &archived.row;
            let maker_key = maker_key(row.order.maker, row.seq);
            let time_key = time_key(archived.left_at, &row.hash);

            writes.push(put(order_key(&row.hash), &archived)?);
            writes.push(put(maker_key.clone(), &archived.maker_index_entry()?)?);
            writes.push((time_key, Some(maker_key)));
        }

        // Pruning finds an order's other rows through its row by time, so that one must be there
        // after a crash between two batches. Those rows sort last, and so the batches go backwards.
        for batch in split_into_batches(writes).into_iter().rev() {
            self.table.write(batch)?;
        }
        Ok(())
    }

    /// Adds finished orders from another source. If the archive has an order already, the copy that
    /// left memory later wins.
    pub fn merge(&self, orders: Vec<KeptOrder>) -> Result<(), StoreError> {
        let mut newer = Vec::new();
        for kept in orders {
            let is_newer = match self.read(&kept.hash)? {
                Some(stored) => kept.left_at.is_some_and(|left_at| left_at > stored.left_at),
                None => true,
            };
            if is_newer {
                newer.push(ArchivedOrder::from_kept(kept));
            }
        }
        self.add(newer.into_iter())
    }

    /// Builds the index by maker, which the store's first format lacks, by adding every order
    /// again.
    pub(super) fn migrate(&self) -> Result<(), StoreError> {
        let has_maker_index = self.table.get(&[layout::HAS_MAKER_INDEX])?.is_some();
        if has_maker_index {
            return Ok(());
        }

        let mut after = None;
        loop {
            let page = self.read_page(after, ORDERS_AT_ONCE)?;
            let Some(last) = page.last() else {
                break;
            };
            after = Some(last.row.hash);
            self.add(page.into_iter())?;
        }

        let marker = (vec![layout::HAS_MAKER_INDEX], Some(Vec::new()));
        self.table.write(vec![marker])
    }

    /// Adds the writes that delete the oldest of the orders that are past their retention.
    pub(super) fn prune(
        &self,
        book: &BookState,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let retained_from = self.retained_from(book);
        let prefix = [layout::ARCHIVED_BY_TIME];

        let mut pruned = 0;
        self.table.scan(&prefix, &mut |time_key, maker_key| {
            let Some(suffix) = time_key.strip_prefix(&prefix) else {
                return Ok(false);
            };
            let left_at = leading_number(suffix)?;
            if left_at >= retained_from {
                return Ok(false);
            }

            // An order that came back into memory and was archived again has a later `left_at`, and
            // its row must stay. The time is the first field of its row, so it can be decoded
            // alone.
            let hash = &suffix[size_of::<u64>()..];
            let order_key = key(layout::ARCHIVED, hash);
            let last_left_at: Option<u64> = read(&*self.table, &order_key)?;
            if last_left_at == Some(left_at) {
                writes.push(delete(order_key));
            }

            writes.push(delete(time_key.to_vec()));
            // Format 1 has no index by maker.
            if !maker_key.is_empty() {
                writes.push(delete(maker_key.to_vec()));
            }

            pruned += 1;
            Ok(pruned < ORDERS_AT_ONCE)
        })
    }

    fn read(&self, hash: &B256) -> Result<Option<ArchivedOrder<'static>>, StoreError> {
        read(&*self.table, &order_key(hash))
    }

    fn read_retained(
        &self,
        book: &BookState,
        hash: &B256,
    ) -> Result<Option<ArchivedOrder<'static>>, StoreError> {
        let archived = self.read(hash)?;
        Ok(archived.filter(|archived| archived.left_at >= self.retained_from(book)))
    }

    fn read_page(
        &self,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<ArchivedOrder<'static>>, StoreError> {
        let mut start = vec![layout::ARCHIVED];
        if let Some(hash) = after {
            // The first key after a given one is that key with a zero byte added.
            start.extend(hash);
            start.push(0);
        }

        let mut page = Vec::new();
        self.table.scan(&start, &mut |key, value| {
            if !key.starts_with(&[layout::ARCHIVED]) || page.len() == limit {
                return Ok(false);
            }
            page.push(decode(value)?);
            Ok(true)
        })?;
        Ok(page)
    }

    fn read_kept_page(
        &self,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<KeptOrder>, StoreError> {
        let page = self.read_page(after, limit)?;
        page.into_iter().map(ArchivedOrder::into_kept).collect()
    }

    /// Returns the block time from which the orders that left memory are within their retention.
    fn retained_from(&self, book: &BookState) -> u64 {
        book.timestamp().saturating_sub(self.retention_seconds())
    }

    /// Fails if orders may be missing, so that no caller takes a missing order for an unknown one.
    fn check_complete(&self, book: &BookState) -> Result<(), StoreError> {
        if self.is_behind() {
            return Err(StoreError::Io("an earlier write failed".into()));
        }
        if book.is_loading_archive {
            return Err(StoreError::Loading);
        }
        Ok(())
    }
}

fn order_key(hash: &B256) -> Vec<u8> {
    key(layout::ARCHIVED, hash)
}

fn maker_key(maker: Address, seq: u64) -> Vec<u8> {
    let suffix = [maker.as_slice(), &seq.to_be_bytes()].concat();
    key(layout::ARCHIVED_BY_MAKER, suffix)
}

fn time_key(left_at: u64, hash: &B256) -> Vec<u8> {
    let suffix = [&left_at.to_be_bytes(), hash.as_slice()].concat();
    key(layout::ARCHIVED_BY_TIME, suffix)
}

/// Returns the state that an archived order has at the block time `now`.
fn state_at(entry: &MakerIndexEntry, now: u64) -> State {
    let can_expire = entry.state != State::FullyFilled;
    if can_expire && entry.expires_at <= now {
        State::Expired
    } else {
        state_before_expiry(entry.state)
    }
}

/// Returns the state that an archived order has as long as it is not expired.
///
/// A cancelled order goes on to expire, as in the Exchange's `getOrderInfo`, and a reorg can move
/// the block time back to before the expiry. So a stored `Expired` is read as `Cancelled`, and the
/// caller applies the present time again.
fn state_before_expiry(stored: State) -> State {
    if stored == State::Expired {
        State::Cancelled
    } else {
        stored
    }
}

/// Turns an archived order back into a record, with its status at the book's block time.
fn to_record(book: &BookState, archived: ArchivedOrder) -> Result<Arc<OrderRecord>, StoreError> {
    let row = archived.row;
    let hash = row.hash;
    let order = row.order.into_owned();

    let no_exchange = || StoreError::Damaged(format!("order {hash} fits no known Exchange"));
    let exchange = book.exchange(order.exchange).ok_or_else(no_exchange)?;
    let dependencies =
        Dependencies::under(book.rules, &order, hash, exchange).map_err(|_| no_exchange())?;

    let mut status = OrderStatus::try_from(archived.status)?;
    status.state = state_before_expiry(status.state);
    let status = status.at_time(&order, book.timestamp());

    let stored = StoredOrder {
        seq: row.seq,
        hash,
        order,
        created_at_ms: row.created_at_ms,
        admitted_at: row.admitted_at,
        needs: Arc::new(dependencies),
    };
    let mut record = row.facts.into_record(Arc::new(stored));
    record.standing = status;
    Ok(Arc::new(record))
}
