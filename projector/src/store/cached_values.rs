//! The readings in the store, as numbered runs of changes. With a row for each, a rebuild spends its time rewriting
//! sled's pages, since readings come in no order.

use std::{collections::BTreeSet, ops::Range};

use sra_protocol::StateQuery;

use super::{
    StoreError, Table, Write,
    layout::{
        READING, READING_EXTENT, READING_RUN, decode, encode, key, leading_number, read, read_all,
    },
    table::ITEMS_PER_RUN,
};
use crate::state::{book::BookState, query_cache::CachedValue};

/// How many outdated readings a small store may hold.
const SLACK: usize = 1_024;
const LEAST_STEP_OF_A_LAP: usize = 256;
const DELETIONS_AT_ONCE: u64 = 1_000;

/// `None` says that the reading has gone.
type Item = (StateQuery, Option<CachedValue>);

#[derive(Default)]
pub(super) struct CachedValueRuns {
    numbers: Range<u64>,
    /// Runs before this one say nothing that later ones do not.
    needed_from: u64,
    /// How many items the needed runs have.
    items: usize,
    lap: Option<Lap>,
    /// Format 1 has a row for each reading.
    pub has_rows: bool,
}

/// Writes every reading again, some with each commit. After that the runs from before it can go.
struct Lap {
    first_run: u64,
    items_before: usize,
    last_written: Option<StateQuery>,
}

impl CachedValueRuns {
    pub fn load(table: &dyn Table, book: &mut BookState) -> Result<Self, StoreError> {
        let numbers: Range<u64> = read(table, &[READING_EXTENT])?.unwrap_or_default();
        let mut runs = Self {
            numbers: numbers.clone(),
            ..Self::default()
        };
        let mut due = numbers;
        let broken = || StoreError::Damaged("a run of its readings is missing".into());
        let mut changes = Vec::new();
        let mut take = |(probe, known): Item| {
            known.inspect(|known| book.note_recent(&probe, known.read_at));
            changes.push((book.query_cache.key_of(&probe), known));
        };
        read_all(table, READING, |probe, known| {
            runs.has_rows = true;
            decode(probe).map(|probe| take((probe, Some(known))))
        })?;
        read_all(table, READING_RUN, |number, run: Vec<Item>| {
            if due.next() != Some(leading_number(number)?) {
                return Err(broken());
            }
            runs.items += run.len();
            run.into_iter().for_each(&mut take);
            Ok(())
        })?;
        book.query_cache.load(changes);
        if due.is_empty() {
            Ok(runs)
        } else {
            Err(broken())
        }
    }

    pub fn write(
        &mut self,
        book: &BookState,
        changed: &BTreeSet<StateQuery>,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        if changed.is_empty() {
            return Ok(());
        }
        if self.lap.is_none() && self.items > book.query_cache.len() * 3 / 2 + SLACK {
            self.lap = Some(Lap {
                first_run: self.numbers.end,
                items_before: self.items,
                last_written: None,
            });
        }
        let mut items = Vec::from_iter(
            changed
                .iter()
                .map(|probe| (probe.clone(), book.query_cache.get(probe).copied())),
        );
        items.extend(self.go_on_with_lap(book, LEAST_STEP_OF_A_LAP.max(2 * changed.len())));
        for run in items.chunks(ITEMS_PER_RUN) {
            writes.push((
                key(READING_RUN, self.numbers.end.to_be_bytes()),
                Some(encode(&run)?),
            ));
            self.numbers.end += 1;
        }
        self.items += items.len();

        let kept_from = self
            .needed_from
            .clamp(self.numbers.start, self.numbers.start + DELETIONS_AT_ONCE);
        writes.extend(
            (self.numbers.start..kept_from)
                .map(|number| (key(READING_RUN, number.to_be_bytes()), None)),
        );
        self.numbers.start = kept_from;
        writes.push((vec![READING_EXTENT], Some(encode(&self.numbers)?)));
        Ok(())
    }

    fn go_on_with_lap(&mut self, book: &BookState, count: usize) -> Vec<Item> {
        let Some(mut lap) = self.lap.take() else {
            return Vec::new();
        };
        let rest = book.query_cache.iter_from(
            lap.last_written
                .map_or(0, |last| book.query_cache.rank_after(&last)),
        );
        let items = Vec::from_iter(rest.take(count).map(|(probe, known)| (probe, Some(known))));
        if items.len() < count {
            (self.needed_from, self.items) = (lap.first_run, self.items - lap.items_before);
        } else {
            lap.last_written = items.last().map(|(probe, _)| probe.clone());
            self.lap = Some(lap);
        }
        items
    }
}

#[cfg(test)]
mod tests {
    use sra_protocol::{Address, QueryKind, U256};

    use super::*;
    use crate::store::SledTable;

    #[test]
    fn every_commit_loads_as_it_was_written_the_runs_stay_few_and_a_lost_one_is_noticed() {
        let table = SledTable(sled::Config::new().temporary(true).open().unwrap());
        let mut random = fastrand::Rng::with_seed(1);
        let mut book = BookState::default();
        let mut runs = CachedValueRuns::default();
        for step in 0..400 {
            let mut changed = BTreeSet::new();
            let mut writes = Vec::new();
            for _ in 0..random.usize(..100) {
                let owner = Address::left_padding_from(&random.u16(..1_000).to_be_bytes());
                let probe = StateQuery {
                    contract: Address::ZERO,
                    question: QueryKind::Balance { owner },
                };
                match random.u8(..4) {
                    0 => book.query_cache.forget(&probe),
                    _ => book.query_cache.set(
                        &probe,
                        CachedValue {
                            value: U256::from(random.u8(..)),
                            read_at: step,
                        },
                    ),
                }
                changed.insert(probe);
            }
            runs.write(&book, &changed, &mut writes).unwrap();
            table.write(writes).unwrap();

            let mut loaded = BookState::default();
            let reopened = CachedValueRuns::load(&table, &mut loaded).unwrap();
            assert!(
                loaded
                    .query_cache
                    .iter_from(0)
                    .eq(book.query_cache.iter_from(0)),
                "at step {step}"
            );
            assert!(
                reopened.items < 5_000,
                "{} items at step {step}",
                reopened.items
            );
            if step % 37 == 0 {
                runs = reopened;
            }
        }
        table
            .write(vec![(
                key(READING_RUN, (runs.numbers.end - 1).to_be_bytes()),
                None,
            )])
            .unwrap();
        assert!(matches!(
            CachedValueRuns::load(&table, &mut BookState::default()),
            Err(StoreError::Damaged(_))
        ));
    }
}
