//! The change feed in the store.
//!
//! Changes are stored several to a row, and such a row is called a *run*. As changes grow old, the
//! feed in memory drops all but each order's last. Writing a run again for every dropped change
//! would cost too much, so a run stays as it is until it has lost three quarters of its changes.
//! Loading therefore finds some changes that had been dropped, and the fold drops them again.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use super::{
    archive::Archive,
    encoding::{delete, key, leading_number, put, put_single, read, read_all},
    error::StoreError,
    feed_orders::FeedOrders,
    layout::{self, ITEMS_PER_RUN},
    rows::{FeedExtent, PositionedChange, StoredChange},
    stored_status::StoredStatus,
    table::{Table, Write},
};
use crate::{
    fold::Fold,
    state::{book::BookState, feed::Change},
};

/// A position and its change, as the feed in memory holds them.
type FeedItem = (u64, Arc<Change>);

/// Describes one stored run.
#[derive(Clone, Copy)]
struct Run {
    /// The position of its first change.
    start: u64,
    /// The position after its last change.
    end: u64,
    /// How many changes it holds.
    change_count: usize,
    /// The prefix of its key, which says whether it is dense or sparse.
    prefix: u8,
}

impl Run {
    fn key(&self) -> Vec<u8> {
        key(self.prefix, self.end.to_be_bytes())
    }
}

/// Tracks which runs of changes the table holds.
#[derive(Default)]
pub(super) struct FeedRuns {
    by_end: BTreeMap<u64, Run>,
}

impl FeedRuns {
    /// Fills the fold's feed from the table. The fold must have its orders already.
    pub fn load(table: &dyn Table, archive: &Archive, fold: &mut Fold) -> Result<Self, StoreError> {
        let mut runs = Self::default();
        let changes = runs.read_changes(table)?;

        let end = fold.book.counters.changes;
        let floor = match read::<FeedExtent>(table, &[layout::FEED_EXTENT])? {
            Some(extent) if extent.run_count == runs.by_end.len() => extent.floor,
            // Either the store has format 1, whose feed has no gaps, or damage has taken some runs.
            // In both cases the feed is sound as far back as it has no gap.
            _ => start_of_gapless_tail(&changes, end),
        };
        fold.raise_feed_floor(floor);

        let mut orders = FeedOrders::default();
        for PositionedChange { position, change } in changes {
            if !(floor..end).contains(&position) {
                continue;
            }
            let Some(order) = orders.find(&fold.book, archive, change.hash)? else {
                // The order is past its retention, so the feed is complete only after this change.
                fold.raise_feed_floor(position + 1);
                continue;
            };

            let change = Change {
                placed: order,
                block: change.block.ok_or_else(broken_feed)?,
                standing: change.status.try_into()?,
                cause: change.cause,
                trend: change.status.trend(),
            };
            fold.keep_change(position, Arc::new(change));
        }
        Ok(runs)
    }

    /// Adds the writes that bring the stored feed up to that of `book`.
    ///
    /// `dropped` are the positions that have left the feed since the last call.
    pub fn write(
        &mut self,
        book: &BookState,
        dropped: &[u64],
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let stored_until = match self.by_end.last_key_value() {
            Some((end, _)) => *end,
            None => 0,
        };

        let ends_of_thinned_runs: BTreeSet<u64> = dropped
            .iter()
            .filter_map(|position| self.end_of_run_at(*position))
            .collect();
        for end in ends_of_thinned_runs {
            self.rewrite_if_mostly_dropped(book, self.by_end[&end], writes)?;
        }

        while let Some((_, &oldest)) = self.by_end.first_key_value()
            && oldest.end <= book.feed_floor
        {
            self.delete_run(oldest, writes);
        }

        self.add(book, stored_until..u64::MAX, writes)
    }

    /// Adds the writes that store the changes at `positions`, which no run may cover yet.
    pub fn add(
        &mut self,
        book: &BookState,
        positions: Range<u64>,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        for changes in changes_in(book, positions).chunks(ITEMS_PER_RUN) {
            self.put_run(changes, writes)?;
        }

        let extent = FeedExtent {
            floor: book.feed_floor,
            run_count: self.by_end.len(),
        };
        writes.push(put_single(layout::FEED_EXTENT, &extent)?);
        Ok(())
    }

    /// Reads and notes every run. Returns their changes in order, each with its block.
    fn read_changes(&mut self, table: &dyn Table) -> Result<Vec<PositionedChange>, StoreError> {
        let mut changes = Vec::new();

        let read_dense_run = |suffix: &[u8], run: Vec<StoredChange>| {
            let end = leading_number(suffix)?;
            let start = end.checked_sub(run.len() as u64).ok_or_else(broken_feed)?;
            let run: Vec<PositionedChange> = (start..)
                .zip(run)
                .map(|(position, change)| PositionedChange { position, change })
                .collect();
            self.note_stored_run(layout::DENSE_FEED_RUN, end, &run);
            append_with_blocks(run, &mut changes);
            Ok(())
        };
        read_all(table, layout::DENSE_FEED_RUN, read_dense_run)?;

        let read_sparse_run = |suffix: &[u8], run: Vec<PositionedChange>| {
            let end = leading_number(suffix)?;
            self.note_stored_run(layout::SPARSE_FEED_RUN, end, &run);
            append_with_blocks(run, &mut changes);
            Ok(())
        };
        read_all(table, layout::SPARSE_FEED_RUN, read_sparse_run)?;

        changes.sort_by_key(|change| change.position);
        Ok(changes)
    }

    fn note_stored_run(&mut self, prefix: u8, end: u64, changes: &[PositionedChange]) {
        let run = Run {
            start: changes.first().map_or(end, |first| first.position),
            end,
            change_count: changes.len(),
            prefix,
        };
        self.by_end.insert(end, run);
    }

    /// Returns the end of the only run that can hold the change at `position`.
    fn end_of_run_at(&self, position: u64) -> Option<u64> {
        let (end, _) = self.by_end.range(position + 1..).next()?;
        Some(*end)
    }

    /// Replaces a run by what the feed still has of it, if that is a quarter or less.
    fn rewrite_if_mostly_dropped(
        &mut self,
        book: &BookState,
        run: Run,
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let changes_before = |bound: u64| book.feed.rank(|position| *position < bound);
        let changes_left = changes_before(run.end) - changes_before(run.start);
        if changes_left > run.change_count / 4 {
            return Ok(());
        }

        self.delete_run(run, writes);
        self.put_run(&changes_in(book, run.start..run.end), writes)
    }

    fn delete_run(&mut self, run: Run, writes: &mut Vec<Write>) {
        writes.push(delete(run.key()));
        self.by_end.remove(&run.end);
    }

    /// Adds the write that stores these changes as one run, unless there are none.
    fn put_run(
        &mut self,
        changes: &[&FeedItem],
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        let (Some((first_position, _)), Some((last_position, _))) =
            (changes.first(), changes.last())
        else {
            return Ok(());
        };
        let start = *first_position;
        let end = last_position + 1;

        let is_dense = end - start == changes.len() as u64;
        let prefix = if is_dense {
            layout::DENSE_FEED_RUN
        } else {
            layout::SPARSE_FEED_RUN
        };
        let run = Run {
            start,
            end,
            change_count: changes.len(),
            prefix,
        };

        let stored = to_stored_changes(changes);
        if is_dense {
            let items: Vec<StoredChange> = stored.map(|item| item.change).collect();
            writes.push(put(run.key(), &items)?);
        } else {
            let items: Vec<PositionedChange> = stored.collect();
            writes.push(put(run.key(), &items)?);
        }
        self.by_end.insert(end, run);
        Ok(())
    }
}

/// Returns what the feed in memory has at these positions.
fn changes_in(book: &BookState, positions: Range<u64>) -> Vec<&FeedItem> {
    book.feed
        .seek(|position| *position < positions.start)
        .take_while(|(position, _)| *position < positions.end)
        .collect()
}

/// Converts the changes of one run, and leaves out each block that repeats the one before.
fn to_stored_changes(changes: &[&FeedItem]) -> impl Iterator<Item = PositionedChange> {
    let mut last_block = None;
    changes.iter().map(move |(position, change)| {
        let repeats_block = last_block == Some(change.block);
        last_block = Some(change.block);
        PositionedChange {
            position: *position,
            change: StoredChange {
                hash: change.placed.hash,
                status: StoredStatus::from(change.standing).with_trend(change.trend),
                cause: change.cause,
                block: if repeats_block { None } else { last_block },
            },
        }
    })
}

/// Appends the changes of one run to `changes`, and puts back the blocks that it has left out.
fn append_with_blocks(run: Vec<PositionedChange>, changes: &mut Vec<PositionedChange>) {
    let mut last_block = None;
    for mut item in run {
        last_block = item.change.block.or(last_block);
        item.change.block = last_block;
        changes.push(item);
    }
}

/// Returns the lowest position from which the sorted `changes` have every one up to `end`.
fn start_of_gapless_tail(changes: &[PositionedChange], end: u64) -> u64 {
    let mut start = end;
    for change in changes.iter().rev() {
        if start.checked_sub(1) != Some(change.position) {
            break;
        }
        start = change.position;
    }
    start
}

fn broken_feed() -> StoreError {
    StoreError::Damaged("its change feed is broken".into())
}
