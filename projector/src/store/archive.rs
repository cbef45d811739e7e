//! Finished orders that have left memory.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use sra_protocol::{B256, Needs, Standing, State};

use super::{
    StoreError, Table, Write,
    layout::{ARCHIVED, ARCHIVED_BY_TIME, Archived, StoredOrder, decode, encode, key, leading_number, read},
};
use crate::{Entry, Placed, ledger::Ledger};

pub const DEFAULT_RETENTION_SECONDS: u64 = 7 * 24 * 3600;
/// Keeps one commit short after a jump in block time.
const PRUNED_PER_COMMIT: usize = 20_000;

pub(crate) struct Archive {
    table: Arc<dyn Table>,
    pub retention_seconds: AtomicU64,
    /// Set when a commit failed: orders may have left memory without arriving here.
    pub is_behind: AtomicBool,
}

impl Archive {
    pub fn new(table: Arc<dyn Table>) -> Self {
        Self { table, retention_seconds: DEFAULT_RETENTION_SECONDS.into(), is_behind: false.into() }
    }

    pub fn get(&self, ledger: &Ledger, hash: &B256) -> Result<Option<Arc<Entry>>, StoreError> {
        self.check_complete()?;
        let archived = read::<Archived>(&*self.table, &key(ARCHIVED, hash))?;
        archived
            .filter(|archived| archived.left_at >= self.cutoff(ledger))
            .map(|archived| restore(ledger, archived))
            .transpose()
    }

    pub fn page(&self, ledger: &Ledger, after: Option<B256>, limit: usize) -> Result<Vec<Arc<Entry>>, StoreError> {
        self.check_complete()?;
        let start = after.map_or(vec![ARCHIVED], |hash| key(ARCHIVED, [hash.as_slice(), &[0]].concat()));
        let mut entries = Vec::new();
        self.table.scan(&start, &mut |key, value| {
            let wanted = key.first() == Some(&ARCHIVED) && entries.len() < limit;
            if wanted {
                entries.push(restore(ledger, decode(value)?)?);
            }
            Ok(wanted)
        })?;
        Ok(entries)
    }

    pub(super) fn add(entry: &Entry, left_at: u64, writes: &mut Vec<Write>) -> Result<(), StoreError> {
        let archived = Archived { left_at, standing: entry.standing.into(), order: StoredOrder::of(entry) };
        writes.push((key(ARCHIVED, entry.hash), Some(encode(&archived)?)));
        writes
            .push((key(ARCHIVED_BY_TIME, [&left_at.to_be_bytes(), entry.hash.as_slice()].concat()), Some(Vec::new())));
        Ok(())
    }

    pub(super) fn prune(&self, ledger: &Ledger, writes: &mut Vec<Write>) -> Result<(), StoreError> {
        let (cutoff, mut pruned) = (self.cutoff(ledger), 0);
        self.table.scan(&[ARCHIVED_BY_TIME], &mut |time_key, _| {
            let Some(suffix) = time_key.strip_prefix(&[ARCHIVED_BY_TIME]) else { return Ok(false) };
            let left_at = leading_number(suffix)?;
            if left_at >= cutoff {
                return Ok(false);
            }
            let order_key = key(ARCHIVED, &suffix[8..]);
            // An order that came back and left again has a later time.
            if read::<Archived>(&*self.table, &order_key)?.is_some_and(|archived| archived.left_at == left_at) {
                writes.push((order_key, None));
            }
            writes.push((time_key.to_vec(), None));
            pruned += 1;
            Ok(pruned < PRUNED_PER_COMMIT)
        })
    }

    fn cutoff(&self, ledger: &Ledger) -> u64 {
        ledger.timestamp().saturating_sub(self.retention_seconds.load(Relaxed))
    }

    fn check_complete(&self) -> Result<(), StoreError> {
        if self.is_behind.load(Relaxed) { Err(StoreError::Io("an earlier write failed".into())) } else { Ok(()) }
    }
}

fn restore(ledger: &Ledger, archived: Archived) -> Result<Arc<Entry>, StoreError> {
    let StoredOrder { seq, hash, order, created_at_ms, admitted_at, facts } = archived.order;
    let needs =
        ledger.exchange(order.exchange).and_then(|exchange| Needs::under(ledger.rules, &order, hash, exchange).ok());
    let needs = Arc::new(needs.ok_or_else(|| StoreError::Damaged(format!("order {hash} fits no known Exchange")))?);
    let placed = Arc::new(Placed { seq, hash, order: order.into_owned(), created_at_ms, admitted_at, needs });
    // A cancelled order goes on to expire, as in `getOrderInfo`, and a reorg can take back that time.
    let stored = Standing::try_from(archived.standing)?;
    let state = if stored.state == State::Expired { State::Cancelled } else { stored.state };
    let standing = Standing { state, ..stored }.at_time(&placed.order, ledger.timestamp());
    Ok(Arc::new(Entry { standing, ..facts.into_entry(placed) }))
}
