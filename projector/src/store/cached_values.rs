//! The cached values of state queries in the store.
//!
//! Values change in no order of their queries. With a row for each, a rebuild would spend its time
//! rewriting sled's pages. So they are stored as a log instead: each commit appends its updates in
//! numbered rows, called *runs*, and loading applies the runs in order.
//!
//! Once too many of the stored updates are outdated, a *rewrite* appends every current value again,
//! some with each commit. When it has finished, the runs from before it are deleted.

use std::{collections::BTreeSet, ops::Range};

use sra_protocol::StateQuery;

use super::{
    encoding::{decode, delete, key, leading_number, put, put_single, read_all, read_or_default},
    error::StoreError,
    layout::{self, ITEMS_PER_RUN},
    rows::CacheUpdate,
    table::{Table, Write},
};
use crate::state::book::BookState;

/// A store may hold this many outdated updates, besides one for every two cached values.
const ALLOWED_OUTDATED_UPDATES: usize = 1_024;

/// The least number of values that a rewrite adds to a commit.
const MIN_REWRITE_STEP: usize = 256;

/// The most runs that one commit deletes.
const MAX_DELETIONS_AT_ONCE: u64 = 1_000;

/// Tracks which runs of cached values the table holds.
#[derive(Default)]
pub(super) struct CachedValueRuns {
    /// The table has values in format 1, with a row for each, and needs to be migrated.
    pub has_format_1_rows: bool,
    /// The numbers of the stored runs.
    numbers: Range<u64>,
    /// The runs before this number say nothing that later ones do not, and wait to be deleted.
    needed_from: u64,
    /// How many updates the needed runs have.
    update_count: usize,
    /// The rewrite that is under way.
    rewrite: Option<Rewrite>,
}

/// The progress of writing every cached value again.
struct Rewrite {
    /// The number of the first run that was written after it began.
    first_run: u64,
    /// How many updates the runs before that one have.
    updates_before: usize,
    /// The query that it has come to, in the order of the cache.
    last_written: Option<StateQuery>,
}

impl CachedValueRuns {
    /// Fills the book's query cache from the table.
    pub fn load(table: &dyn Table, book: &mut BookState) -> Result<Self, StoreError> {
        let mut runs = Self {
            numbers: read_or_default(table, layout::CACHED_VALUE_EXTENT)?,
            ..Self::default()
        };

        let mut updates = Vec::new();
        let mut add_update = |CacheUpdate { query, cached }| {
            if let Some(cached) = cached {
                book.note_recent(&query, cached.read_at);
            }
            updates.push((book.query_cache.key_of(&query), cached));
        };

        read_all(table, layout::FORMAT_1_CACHED_VALUE, |suffix, cached| {
            runs.has_format_1_rows = true;
            add_update(CacheUpdate {
                query: decode(suffix)?,
                cached: Some(cached),
            });
            Ok(())
        })?;

        let mut expected_numbers = runs.numbers.clone();
        let add_run = |suffix: &[u8], run: Vec<CacheUpdate>| {
            let number = leading_number(suffix)?;
            if expected_numbers.next() != Some(number) {
                return Err(missing_run());
            }
            runs.update_count += run.len();
            for update in run {
                add_update(update);
            }
            Ok(())
        };
        read_all(table, layout::CACHED_VALUE_RUN, add_run)?;
        if !expected_numbers.is_empty() {
            return Err(missing_run());
        }

        book.query_cache.load(updates);
        Ok(runs)
    }

    /// Adds the writes that store the values of the `changed` queries, and the next step of a
    /// rewrite.
    pub fn write(
        &mut self,
        book: &BookState,
        changed: &BTreeSet<StateQuery>,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        if changed.is_empty() {
            return Ok(());
        }
        self.start_rewrite_if_due(book);

        let to_update = |query: &StateQuery| CacheUpdate {
            query: query.clone(),
            cached: book.query_cache.get(query).copied(),
        };
        let mut updates: Vec<CacheUpdate> = changed.iter().map(to_update).collect();

        // A rewrite goes twice as fast as values change, so that it gains on them.
        let rewrite_step = MIN_REWRITE_STEP.max(2 * changed.len());
        updates.extend(self.continue_rewrite(book, rewrite_step));

        for run in updates.chunks(ITEMS_PER_RUN) {
            writes.push(put(run_key(self.numbers.end), &run)?);
            self.numbers.end += 1;
        }
        self.update_count += updates.len();

        self.delete_unneeded_runs(writes);
        writes.push(put_single(layout::CACHED_VALUE_EXTENT, &self.numbers)?);
        Ok(())
    }

    fn start_rewrite_if_due(&mut self, book: &BookState) {
        let allowed_updates = book.query_cache.len() * 3 / 2 + ALLOWED_OUTDATED_UPDATES;
        if self.rewrite.is_none() && self.update_count > allowed_updates {
            self.rewrite = Some(Rewrite {
                first_run: self.numbers.end,
                updates_before: self.update_count,
                last_written: None,
            });
        }
    }

    /// Returns the next `count` values of the rewrite that is under way, and ends it after the
    /// last.
    fn continue_rewrite(&mut self, book: &BookState, count: usize) -> Vec<CacheUpdate> {
        let Some(rewrite) = &mut self.rewrite else {
            return Vec::new();
        };

        let rank = match &rewrite.last_written {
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
            self.needed_from = rewrite.first_run;
            self.update_count -= rewrite.updates_before;
            self.rewrite = None;
        } else {
            rewrite.last_written = updates.last().map(|update| update.query.clone());
        }
        updates
    }

    fn delete_unneeded_runs(&mut self, writes: &mut Vec<Write>) {
        let end = self
            .needed_from
            .min(self.numbers.start + MAX_DELETIONS_AT_ONCE);
        while self.numbers.start < end {
            writes.push(delete(run_key(self.numbers.start)));
            self.numbers.start += 1;
        }
    }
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
    use crate::{state::query_cache::CachedValue, store::sled_table::SledTable};

    /// Sets or removes some balances in the book's cache, and returns their queries.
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
    fn every_commit_loads_as_it_was_written_the_runs_stay_few_and_a_lost_one_is_noticed() {
        let table = SledTable::temporary();
        let mut random = fastrand::Rng::with_seed(1);
        let mut book = BookState::default();
        let mut runs = CachedValueRuns::default();

        for step in 0..400 {
            let changed = change_some_values(&mut book, &mut random, step);
            let mut writes = Vec::new();
            runs.write(&book, &changed, &mut writes).unwrap();
            table.write(writes).unwrap();

            let mut loaded = BookState::default();
            let reopened = CachedValueRuns::load(&table, &mut loaded).unwrap();
            let loaded_values = loaded.query_cache.iter_from(0);
            assert!(
                loaded_values.eq(book.query_cache.iter_from(0)),
                "at step {step}"
            );
            assert!(
                reopened.update_count < 5_000,
                "{} items at step {step}",
                reopened.update_count
            );

            let restarts = step % 37 == 0;
            if restarts {
                runs = reopened;
            }
        }

        let last_run = run_key(runs.numbers.end - 1);
        table.write(vec![delete(last_run)]).unwrap();
        assert!(matches!(
            CachedValueRuns::load(&table, &mut BookState::default()),
            Err(StoreError::Damaged(_))
        ));
    }
}
