//! Finished orders that have left memory.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use sra_events::snapshot::KeptOrder;
use sra_protocol::{Address, B256, Dependencies, OrderStatus, State};

use super::{
    StoreError, Table, Write,
    layout::{
        ARCHIVED, ARCHIVED_BY_MAKER, ARCHIVED_BY_TIME, Archived, HAS_MAKER_INDEX, OrderRow, Stub,
        decode, encode, key, leading_number, read,
    },
    table::in_parts,
};
use crate::state::{
    book::BookState,
    order::{OrderRecord, StoredOrder},
};

pub const DEFAULT_RETENTION_SECONDS: u64 = 7 * 24 * 3600;
/// Keeps one write short.
const ORDERS_AT_ONCE: usize = 20_000;

type Stubs = Vec<(u64, Stub)>;

pub(crate) struct Archive {
    table: Arc<dyn Table>,
    pub retention_seconds: AtomicU64,
    /// Set when a commit failed: orders may have left memory without arriving here.
    pub is_behind: AtomicBool,
}

fn time_key(left_at: u64, hash: &B256) -> Vec<u8> {
    key(
        ARCHIVED_BY_TIME,
        [&left_at.to_be_bytes(), hash.as_slice()].concat(),
    )
}

impl Archive {
    pub fn new(table: Arc<dyn Table>) -> Self {
        Self {
            table,
            retention_seconds: DEFAULT_RETENTION_SECONDS.into(),
            is_behind: false.into(),
        }
    }

    pub fn get(
        &self,
        book: &BookState,
        hash: &B256,
    ) -> Result<Option<Arc<OrderRecord>>, StoreError> {
        self.check_complete(book)?;
        self.get_so_far(book, hash)
    }

    /// The same while orders may be missing.
    pub fn get_so_far(
        &self,
        book: &BookState,
        hash: &B256,
    ) -> Result<Option<Arc<OrderRecord>>, StoreError> {
        let archived = self
            .read(hash)?
            .filter(|archived| archived.left_at >= self.cutoff(book));
        archived.map(|archived| restore(book, archived)).transpose()
    }

    /// Within its retention, as it is stored.
    pub fn get_kept(&self, book: &BookState, hash: &B256) -> Result<Option<KeptOrder>, StoreError> {
        self.read(hash)?
            .filter(|archived| archived.left_at >= self.cutoff(book))
            .map(Archived::into_kept)
            .transpose()
    }

    /// Returns the order as it is stored, also when it is past its retention and not yet pruned.
    pub fn get_stored(&self, hash: &B256) -> Result<Option<KeptOrder>, StoreError> {
        self.read(hash)?.map(Archived::into_kept).transpose()
    }

    pub fn page(
        &self,
        book: &BookState,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
        self.check_complete(book)?;
        self.read_page(after, limit)?
            .into_iter()
            .map(|archived| restore(book, archived))
            .collect()
    }

    pub fn kept_page(
        &self,
        book: &BookState,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<KeptOrder>, StoreError> {
        self.check_complete(book)?;
        self.read_page(after, limit)?
            .into_iter()
            .map(Archived::into_kept)
            .collect()
    }

    /// The hashes of the orders that left at this block time or later.
    pub fn left_since(&self, book: &BookState, time: u64) -> Result<Vec<B256>, StoreError> {
        self.check_complete(book)?;
        let mut hashes = Vec::new();
        self.table
            .scan(&time_key(time, &B256::ZERO), &mut |key, _| {
                let hash = key
                    .last_chunk()
                    .filter(|_| key.first() == Some(&ARCHIVED_BY_TIME));
                hashes.extend(hash.map(B256::from));
                Ok(hash.is_some())
            })?;
        Ok(hashes)
    }

    /// The maker's orders from `from_seq` on, each with its `seq` and its state now. If more than `limit` are stored,
    /// also the `seq` to go on from.
    pub fn stubs(
        &self,
        book: &BookState,
        maker: Address,
        from_seq: u64,
        limit: usize,
    ) -> Result<(Stubs, Option<u64>), StoreError> {
        self.check_complete(book)?;
        let prefix = key(ARCHIVED_BY_MAKER, maker);
        let cutoff = self.cutoff(book);
        let mut stubs = Vec::new();
        let mut seen = 0;
        let mut next_seq = None;
        self.table.scan(
            &[&prefix[..], &from_seq.to_be_bytes()].concat(),
            &mut |key, value| {
                let Some(seq) = key
                    .strip_prefix(&prefix[..])
                    .map(leading_number)
                    .transpose()?
                else {
                    return Ok(false);
                };
                if seen == limit {
                    next_seq = Some(seq);
                    return Ok(false);
                }
                let stub: Stub = decode(value)?;
                if stub.left_at >= cutoff {
                    let has_expired =
                        stub.state != State::FullyFilled && stub.expires_at <= book.timestamp();
                    let state = if has_expired {
                        State::Expired
                    } else {
                        before_expiry(stub.state)
                    };
                    stubs.push((seq, Stub { state, ..stub }));
                }
                seen += 1;
                Ok(true)
            },
        )?;
        Ok((stubs, next_seq))
    }

    pub fn add<'a>(&self, orders: impl Iterator<Item = Archived<'a>>) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        for archived in orders {
            let (maker_key, stub) = archived.stub()?;
            let hash = archived.order.hash;
            writes.push((key(ARCHIVED, hash), Some(encode(&archived)?)));
            writes.push((maker_key.clone(), Some(encode(&stub)?)));
            writes.push((time_key(archived.left_at, &hash), Some(maker_key)));
        }
        // The rows by time go first, since pruning finds the others by them.
        in_parts(writes)
            .into_iter()
            .rev()
            .try_for_each(|part| self.table.write(part))
    }

    /// Adds finished orders from another source. Of two forms of an order, the one that left memory later stays.
    pub fn merge(&self, orders: Vec<KeptOrder>) -> Result<(), StoreError> {
        let mut newer = Vec::new();
        for kept in orders {
            let stored = self.read(&kept.hash)?;
            if stored.is_none_or(|stored| Some(stored.left_at) < kept.left_at) {
                newer.push(Archived::of_kept(kept));
            }
        }
        self.add(newer.into_iter())
    }

    /// Returns all finished orders, a page at a time, whatever their retention.
    pub fn pages(&self) -> impl Iterator<Item = Result<Vec<KeptOrder>, StoreError>> {
        let read_after = |hash| -> Result<Vec<KeptOrder>, StoreError> {
            self.read_page(hash, ORDERS_AT_ONCE)?
                .into_iter()
                .map(Archived::into_kept)
                .collect()
        };
        std::iter::successors(Some(read_after(None)), move |page| {
            let last = page.as_ref().ok()?.last()?;
            Some(read_after(Some(last.hash)))
        })
    }

    /// Format 1 has no index by maker.
    pub(super) fn migrate(&self) -> Result<(), StoreError> {
        let mut after = None;
        while self.table.get(&[HAS_MAKER_INDEX])?.is_none() {
            let page = self.read_page(after, ORDERS_AT_ONCE)?;
            after = page.last().map(|archived| archived.order.hash);
            self.add(page.into_iter())?;
            if after.is_none() {
                return self
                    .table
                    .write(vec![(vec![HAS_MAKER_INDEX], Some(Vec::new()))]);
            }
        }
        Ok(())
    }

    pub(super) fn prune(
        &self,
        book: &BookState,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let cutoff = self.cutoff(book);
        let mut pruned = 0;
        self.table
            .scan(&[ARCHIVED_BY_TIME], &mut |time_key, maker_key| {
                let Some(suffix) = time_key.strip_prefix(&[ARCHIVED_BY_TIME]) else {
                    return Ok(false);
                };
                let left_at = leading_number(suffix)?;
                if left_at >= cutoff {
                    return Ok(false);
                }
                let order_key = key(ARCHIVED, &suffix[8..]);
                // An order that came back and left again has a later time. That is the first field of its value.
                if read::<u64>(&*self.table, &order_key)? == Some(left_at) {
                    writes.push((order_key, None));
                }
                writes.extend(
                    [time_key, maker_key]
                        .into_iter()
                        .filter(|key| !key.is_empty())
                        .map(|key| (key.to_vec(), None)),
                );
                pruned += 1;
                Ok(pruned < ORDERS_AT_ONCE)
            })
    }

    fn read(&self, hash: &B256) -> Result<Option<Archived<'static>>, StoreError> {
        read(&*self.table, &key(ARCHIVED, hash))
    }

    fn read_page(
        &self,
        after: Option<B256>,
        limit: usize,
    ) -> Result<Vec<Archived<'static>>, StoreError> {
        let start = after.map_or(vec![ARCHIVED], |hash| {
            key(ARCHIVED, [hash.as_slice(), &[0]].concat())
        });
        let mut page = Vec::new();
        self.table.scan(&start, &mut |key, value| {
            let is_wanted = key.first() == Some(&ARCHIVED) && page.len() < limit;
            if is_wanted {
                page.push(decode(value)?);
            }
            Ok(is_wanted)
        })?;
        Ok(page)
    }

    fn cutoff(&self, book: &BookState) -> u64 {
        book.timestamp()
            .saturating_sub(self.retention_seconds.load(Relaxed))
    }

    fn check_complete(&self, book: &BookState) -> Result<(), StoreError> {
        match (self.is_behind.load(Relaxed), book.is_loading_archive) {
            (true, _) => Err(StoreError::Io("an earlier write failed".into())),
            (_, true) => Err(StoreError::Loading),
            _ => Ok(()),
        }
    }
}

/// A cancelled order goes on to expire, as in `getOrderInfo`, and a reorg can take back that time.
fn before_expiry(stored: State) -> State {
    if stored == State::Expired {
        State::Cancelled
    } else {
        stored
    }
}

fn restore(book: &BookState, archived: Archived) -> Result<Arc<OrderRecord>, StoreError> {
    let OrderRow {
        seq,
        hash,
        order,
        created_at_ms,
        admitted_at,
        facts,
    } = archived.order;
    let needs = book
        .exchange(order.exchange)
        .and_then(|exchange| Dependencies::under(book.rules, &order, hash, exchange).ok());
    let needs = Arc::new(
        needs.ok_or_else(|| StoreError::Damaged(format!("order {hash} fits no known Exchange")))?,
    );
    let placed = Arc::new(StoredOrder {
        seq,
        hash,
        order: order.into_owned(),
        created_at_ms,
        admitted_at,
        needs,
    });
    let stored = OrderStatus::try_from(archived.standing)?;
    let standing = OrderStatus {
        state: before_expiry(stored.state),
        ..stored
    }
    .at_time(&placed.order, book.timestamp());
    Ok(Arc::new(OrderRecord {
        standing,
        ..facts.into_record(placed)
    }))
}
