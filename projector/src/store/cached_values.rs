//! Stores the query cache: the latest result of each state query, such as "what is this maker's
//! balance in that token?".
//!
//! Updates hit random keys. With one row for each query, a *rebuild* (folding the whole event log
//! into an empty store) would spend its time rewriting sled's pages. So the storage is append-only.
//! Each commit appends its updates as numbered rows, called *runs*, and loading applies the runs in
//! order, so that the last update of each query wins. An update without a value is a tombstone: it
//! deletes the query from the cache.
//!
//! Once too many stored updates are superseded, a *compaction* appends every current value again,
//! some with each commit. When it has finished, the runs from before it are deleted. This has
//! nothing to do with the compaction of the event log.
//!
//! # Restarts
//!
//! The progress of a compaction is not stored, and need not be. A compaction only appends current
//! values, and then deletes superseded runs, oldest first. So after any commit, applying all stored
//! runs gives the right cache. A restart only abandons the compaction, and another one starts when
//! it is due.

use std::{collections::BTreeSet, ops::Range};

use sra_protocol::StateQuery;

use super::{
    encoding::{decode, delete, key, leading_number, put, put_single, read_all, read_or_default},
    error::StoreError,
    layout::{self, ITEMS_PER_RUN},
    rows::CacheUpdate,
    table::{Table, Write},
};
use crate::state::{
    book::BookState,
    query_cache::{CachedValue, Key},
};

/// A compaction starts when the superseded updates exceed half of the cache's size by this many.
/// The slack keeps a small cache from being compacted all the time.
const COMPACTION_SLACK: usize = 1_024;

/// The least number of values that a compaction adds to a commit.
const MIN_COMPACTION_STEP: usize = 256;

/// The most runs that one commit deletes.
const MAX_DELETIONS_AT_ONCE: u64 = 1_000;

/// Tracks which runs of cached values the table holds.
#[derive(Default)]
pub(super) struct CachedValueRuns {
    /// The table has values in the store's first format, with a row for each query, and needs to be
    /// migrated.
    pub has_format_1_rows: bool,
    /// The range of the stored runs' numbers. The row [`layout::CACHED_VALUE_EXTENT`] holds a copy,
    /// by which loading notices a lost run.
    extent: Range<u64>,
    /// The runs before this number are superseded by a finished compaction, and wait to be deleted.
    needed_from: u64,
    /// How many updates the runs from `needed_from` on hold.
    update_count: usize,
    /// The compaction that is under way.
    compaction: Option<Compaction>,
}

/// The progress of writing every cached value again.
struct Compaction {
    /// The number of the first run that was written after the compaction began.
    first_run: u64,
    /// How many updates the runs before `first_run` hold.
    updates_before: usize,
    /// The last query that was written again, in the order of the cache, or `None` before the
    /// first.
    last_written: Option<StateQuery>,
}

/// The updates that loading has read so far, oldest first. `None` is a tombstone.
type LoadedUpdates = Vec<(Key, Option<CachedValue>)>;

impl CachedValueRuns {
    /// Fills the book's query cache from the table, and with it the book's `recent_reads`.
    pub fn load(table: &dyn Table, book: &mut BookState) -> Result<Self, StoreError> {
        let mut runs = Self {
            extent: read_or_default(table, layout::CACHED_VALUE_EXTENT)?,
            ..Self::default()
        };
        let mut updates = LoadedUpdates::new();

        // Rows of the first format are older than any run, so they come first.
        read_all(table, layout::FORMAT_1_CACHED_VALUE, |suffix, cached| {
            runs.has_format_1_rows = true;
            let update = CacheUpdate {
                query: decode(suffix)?,
                cached: Some(cached),
            };
            load_update(update, book, &mut updates);
            Ok(())
        })?;

        let mut expected_numbers = runs.extent.clone();
        read_all(table, layout::CACHED_VALUE_RUN, |suffix, run: Vec<_>| {
            let number = leading_number(suffix)?;
            if expected_numbers.next() != Some(number) {
                return Err(missing_run());
            }
            runs.update_count += run.len();
            for update in run {
                load_update(update, book, &mut updates);
            }
            Ok(())
        })?;
        if !expected_numbers.is_empty() {
            return Err(missing_run());
        }

        book.query_cache.load(updates);
        Ok(runs)
    }

    /// Appends to `writes` the rows that store the values of the `changed` queries, and the next
    /// step of a compaction. The caller writes them to the table.
    pub fn queue_writes(
        &mut self,
        book: &BookState,
        changed: &BTreeSet<StateQuery>,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        // This also pauses a compaction. No updates pile up meanwhile, so it can wait.
        if changed.is_empty() {
            return Ok(());
        }
        self.start_compaction_if_due(book);

        // A query that has left the cache gets `None`, which is its tombstone.
        let to_update = |query: &StateQuery| CacheUpdate {
            query: query.clone(),
            cached: book.query_cache.get(query).copied(),
        };
        let mut updates: Vec<CacheUpdate> = changed.iter().map(to_update).collect();

        // A compaction writes two values for each new update. So the updates that arrive while it
        // runs are at most half of the cache's size, which keeps the next one from being due at
        // once.
        let compaction_step = MIN_COMPACTION_STEP.max(2 * changed.len());
        updates.extend(self.continue_compaction(book, compaction_step));

        for run in updates.chunks(ITEMS_PER_RUN) {
            writes.push(put(run_key(self.extent.end), &run)?);
            self.extent.end += 1;
        }
        self.update_count += updates.len();

        self.delete_unneeded_runs(writes);
        writes.push(put_single(layout::CACHED_VALUE_EXTENT, &self.extent)?);
        Ok(())
    }

    fn start_compaction_if_due(&mut self, book: &BookState) {
        let current_values = book.query_cache.len();
        let allowed_superseded = current_values / 2 + COMPACTION_SLACK;
        let allowed_updates = current_values + allowed_superseded;
        if self.compaction.is_none() && self.update_count > allowed_updates {
            self.compaction = Some(Compaction {
                first_run: self.extent.end,
                updates_before: self.update_count,
                last_written: None,
            });
        }
    }

    /// Returns the next `count` values of the compaction, or none if no compaction is under way.
    /// After the last value, it marks the runs from before the compaction as superseded.
    fn continue_compaction(&mut self, book: &BookState, count: usize) -> Vec<CacheUpdate> {
        let Some(compaction) = &mut self.compaction else {
            return Vec::new();
        };

        let rank = match &compaction.last_written {
            Some(query) => book.query_cache.rank_after(query),
            None => 0,
        };
        let updates: Vec<CacheUpdate> = book
            .query_cache
            .iter_from(rank)
            .take(count)
            .map(|(query, cached)| CacheUpdate {
                query,
                cached: Some(cached),
            })
            .collect();

        let is_finished = updates.len() < count;
        if is_finished {
            self.needed_from = compaction.first_run;
            self.update_count -= compaction.updates_before;
            self.compaction = None;
        } else {
            compaction.last_written = updates.last().map(|update| update.query.clone());
        }
        updates
    }

    fn delete_unneeded_runs(&mut self, writes: &mut Vec<Write>) {
        let end = self
            .needed_from
            .min(self.extent.start + MAX_DELETIONS_AT_ONCE);
        while self.extent.start < end {
            writes.push(delete(run_key(self.extent.start)));
            self.extent.start += 1;
        }
    }
}

/// Adds a stored update to `updates`, and tracks its block in case of a reorg.
///
/// The book's `recent_reads` have no rows of their own, so they are rebuilt here from the block
/// that each value was read at.
fn load_update(update: CacheUpdate, book: &mut BookState, updates: &mut LoadedUpdates) {
    let CacheUpdate { query, cached } = update;
    if let Some(cached) = cached {
        book.track_for_reorg(&query, cached.read_at);
    }
    updates.push((book.query_cache.key_of(&query), cached));
}

fn run_key(number: u64) -> Vec<u8> {
    key(layout::CACHED_VALUE_RUN, number.to_be_bytes())
}

fn missing_run() -> StoreError {
    StoreError::Damaged("a run of its readings is missing".into())
}

#[cfg(test)]
mod tests {
    use sra_protocol::{Address, QueryKind, U256};

    use super::*;
    use crate::store::sled_table::SledTable;

    /// Changes up to 100 of 1,000 balances in the book's cache, and returns their queries. A
    /// quarter of the changes are removals.
    fn change_some_values(
        book: &mut BookState,
        random: &mut fastrand::Rng,
        read_at: u64,
    ) -> BTreeSet<StateQuery> {
        let mut changed = BTreeSet::new();
        for _ in 0..random.usize(..100) {
            let owner = Address::left_padding_from(&random.u16(..1_000).to_be_bytes());
            let query = StateQuery {
                contract: Address::ZERO,
                question: QueryKind::Balance { owner },
            };
            if random.u8(..4) == 0 {
                book.query_cache.forget(&query);
            } else {
                let value = U256::from(random.u8(..));
                book.query_cache.set(&query, CachedValue { value, read_at });
            }
            changed.insert(query);
        }
        changed
    }

    #[test]
    fn every_commit_loads_as_it_was_written_and_the_runs_stay_few() {
        let table = SledTable::temporary();
        let mut random = fastrand::Rng::with_seed(1);
        let mut book = BookState::default();
        let mut runs = CachedValueRuns::default();

        for step in 0..400 {
            let changed = change_some_values(&mut book, &mut random, step);
            let mut writes = Vec::new();
            runs.queue_writes(&book, &changed, &mut writes).unwrap();
            table.write(writes).unwrap();

            let mut loaded = BookState::default();
            let reopened = CachedValueRuns::load(&table, &mut loaded).unwrap();
            let loaded_values = loaded.query_cache.iter_from(0);
            assert!(
                loaded_values.eq(book.query_cache.iter_from(0)),
                "at step {step}"
            );

            // Without compaction, the 400 commits would store about 20,000 updates. With it, there
            // are about 2,500 at most when one starts, and it adds about 1,500 at most.
            assert!(
                reopened.update_count < 5_000,
                "{} items at step {step}",
                reopened.update_count
            );

            // Restarting at an odd interval interrupts compactions at various points.
            let restarts = step % 37 == 0;
            if restarts {
                runs = reopened;
            }
        }
    }

    #[test]
    fn a_lost_run_is_noticed() {
        let table = SledTable::temporary();
        let mut random = fastrand::Rng::with_seed(1);
        let mut book = BookState::default();
        let mut runs = CachedValueRuns::default();
        for step in 0..10 {
            let changed = change_some_values(&mut book, &mut random, step);
            let mut writes = Vec::new();
            runs.queue_writes(&book, &changed, &mut writes).unwrap();
            table.write(writes).unwrap();
        }

        let last_run = run_key(runs.extent.end - 1);
        table.write(vec![delete(last_run)]).unwrap();
        assert!(matches!(
            CachedValueRuns::load(&table, &mut BookState::default()),
            Err(StoreError::Damaged(_))
        ));
    }
}
