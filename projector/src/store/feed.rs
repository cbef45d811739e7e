//! The change feed in the store, as runs of changes. A run is written again only once it has lost most of them.

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use sra_events::Block;

use super::{
    Archive, FeedOrders, StoreError, Table, Write,
    layout::{
        FEED, FEED_EXTENT, SPARSE_FEED, StoredChange, StoredStanding, encode, key, leading_number,
        read, read_all,
    },
    table::ITEMS_PER_RUN,
};
use crate::{
    fold::Fold,
    state::{book::BookState, feed::Change},
};

#[derive(Clone, Copy)]
struct Run {
    start: u64,
    /// How many changes are stored.
    count: usize,
    kind: u8,
}

/// By the position after each run.
#[derive(Default)]
pub(super) struct Runs(BTreeMap<u64, Run>);

fn broken() -> StoreError {
    StoreError::Damaged("its change feed is broken".into())
}

impl Runs {
    pub fn load(table: &dyn Table, archive: &Archive, fold: &mut Fold) -> Result<Self, StoreError> {
        let (runs, changes) = Self::read(table)?;
        let end = fold.book.counters.changes;
        let floor = match read::<(u64, usize)>(table, &[FEED_EXTENT])? {
            Some((floor, run_count)) if run_count == runs.0.len() => floor,
            // Format 1 has no gaps, and nor has the end of a feed that has lost runs to damage.
            _ => changes
                .iter()
                .rev()
                .zip((0..end).rev())
                .take_while(|((at, _), due)| at == due)
                .last()
                .map_or(end, |it| it.1),
        };
        fold.raise_feed_floor(floor);
        let mut orders = FeedOrders::default();
        for (position, stored) in changes
            .into_iter()
            .filter(|(position, _)| (floor..end).contains(position))
        {
            let Some(placed) = orders.find(&fold.book, archive, stored.hash)? else {
                // The order is past its retention.
                fold.raise_feed_floor(position + 1);
                continue;
            };
            let block = stored.block.ok_or_else(broken)?;
            let trend = stored.standing.trend();
            let standing = stored.standing.try_into()?;
            fold.keep_change(
                position,
                Arc::new(Change {
                    placed,
                    standing,
                    cause: stored.cause,
                    trend,
                    block,
                }),
            );
        }
        Ok(runs)
    }

    /// The changes come in order, each with its block.
    fn read(table: &dyn Table) -> Result<(Self, Vec<(u64, StoredChange)>), StoreError> {
        let mut runs = Self::default();
        let mut all = Vec::new();
        let mut add = |kind: u8, end: u64, changes: Vec<(u64, StoredChange)>| {
            let start = changes.first().map_or(end, |(position, _)| *position);
            let mut last_block = None;
            runs.0.insert(
                end,
                Run {
                    start,
                    count: changes.len(),
                    kind,
                },
            );
            for (position, change) in changes {
                last_block = change.block.or(last_block);
                all.push((
                    position,
                    StoredChange {
                        block: last_block,
                        ..change
                    },
                ));
            }
        };
        read_all(table, FEED, |end, run: Vec<StoredChange>| {
            let end = leading_number(end)?;
            let start = end.checked_sub(run.len() as u64).ok_or_else(broken)?;
            add(FEED, end, (start..).zip(run).collect());
            Ok(())
        })?;
        read_all(table, SPARSE_FEED, |end, run| {
            leading_number(end).map(|end| add(SPARSE_FEED, end, run))
        })?;
        all.sort_by_key(|(position, _)| *position);
        Ok((runs, all))
    }

    /// `dropped` are the positions that have left the feed since the last call.
    pub fn write(
        &mut self,
        book: &BookState,
        dropped: &[u64],
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let stored_until = self.0.last_key_value().map_or(0, |(end, _)| *end);
        let mut thinned = Vec::from_iter(
            dropped
                .iter()
                .filter_map(|at| self.0.range(at + 1..).next().map(|run| *run.0)),
        );
        thinned.sort_unstable();
        thinned.dedup();
        for end in thinned {
            self.thin(book, end, writes)?;
        }
        while let Some(run) = self
            .0
            .first_entry()
            .filter(|run| *run.key() <= book.feed_floor)
        {
            writes.push((key(run.get().kind, run.key().to_be_bytes()), None));
            run.remove();
        }
        self.add(book, stored_until..u64::MAX, writes)
    }

    /// Stores the changes at positions that no run covers.
    pub fn add(
        &mut self,
        book: &BookState,
        positions: Range<u64>,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        for changes in changes_in(book, positions).chunks(ITEMS_PER_RUN) {
            self.put(changes, writes)?;
        }
        writes.push((
            vec![FEED_EXTENT],
            Some(encode(&(book.feed_floor, self.0.len()))?),
        ));
        Ok(())
    }

    fn thin(
        &mut self,
        book: &BookState,
        end: u64,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let run = self.0[&end];
        let rank = |bound: u64| book.feed.rank(|position| *position < bound);
        if rank(end) - rank(run.start) > run.count / 4 {
            return Ok(());
        }
        writes.push((key(run.kind, end.to_be_bytes()), None));
        self.0.remove(&end);
        self.put(&changes_in(book, run.start..end), writes)
    }

    fn put(
        &mut self,
        changes: &[&(u64, Arc<Change>)],
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let (Some((start, _)), Some((last, _))) = (changes.first(), changes.last()) else {
            return Ok(());
        };
        let mut last_block: Option<Block> = None;
        let stored = changes.iter().map(|(position, change)| {
            let block =
                Some(change.block).filter(|block| last_block.replace(*block) != Some(*block));
            let standing = StoredStanding::from(change.standing).with_trend(change.trend);
            (
                *position,
                StoredChange {
                    hash: change.placed.hash,
                    standing,
                    cause: change.cause,
                    block,
                },
            )
        });
        let (kind, value) = if last + 1 - start == changes.len() as u64 {
            (
                FEED,
                encode(&Vec::from_iter(stored.map(|(_, change)| change)))?,
            )
        } else {
            (SPARSE_FEED, encode(&Vec::from_iter(stored))?)
        };
        writes.push((key(kind, (last + 1).to_be_bytes()), Some(value)));
        self.0.insert(
            last + 1,
            Run {
                start: *start,
                count: changes.len(),
                kind,
            },
        );
        Ok(())
    }
}

fn changes_in(book: &BookState, positions: Range<u64>) -> Vec<&(u64, Arc<Change>)> {
    book.feed
        .seek(|position| *position < positions.start)
        .take_while(|(at, _)| *at < positions.end)
        .collect()
}
