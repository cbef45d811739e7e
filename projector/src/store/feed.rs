//! Stores the change feed: the list of the orders' status changes, each at a *position* that counts
//! up from 0.
//!
//! As changes grow old, the feed in memory drops all but each order's last, which leaves gaps
//! between positions. The feed's *floor* is the oldest position that a client can sync from: from
//! there on, no order's last change is missing.
//!
//! Changes are stored several to a row, and such a row is called a *run*. Writing a run again for
//! every dropped change would cost too much, so a run stays as it is until it has lost three
//! quarters of its changes. Loading therefore finds some changes that had been dropped, and
//! [`Fold::keep_change`] drops them again.
//!
//! The methods that take `writes` only append rows to that list. The caller writes it to the table.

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

/// The two encodings of a run.
#[derive(Clone, Copy)]
enum RunKind {
    /// The positions are consecutive, such as 7, 8 and 9, so they are not stored.
    Dense,
    /// The positions have gaps, such as 7, 12 and 30, so each change is stored with its position.
    Sparse,
}

/// Describes one stored run.
#[derive(Clone, Copy)]
struct Run {
    /// The position of its first change.
    start: u64,
    /// The position after its last change.
    end: u64,
    /// How many changes it holds.
    change_count: usize,
    kind: RunKind,
}

impl Run {
    fn key(&self) -> Vec<u8> {
        let prefix = match self.kind {
            RunKind::Dense => layout::DENSE_FEED_RUN,
            RunKind::Sparse => layout::SPARSE_FEED_RUN,
        };
        key(prefix, self.end.to_be_bytes())
    }
}

/// Tracks which runs of changes the table holds.
#[derive(Default)]
pub(super) struct FeedRuns {
    /// The runs by their `end`. No two of them overlap.
    by_end: BTreeMap<u64, Run>,
}

impl FeedRuns {
    /// Fills the feed in `fold`, the state that is being loaded, from the table. Its orders must be
    /// loaded already, because a stored change names its order only by hash.
    pub fn load(table: &dyn Table, archive: &Archive, fold: &mut Fold) -> Result<Self, StoreError> {
        let mut runs = Self::default();
        let changes = runs.register_and_read_runs(table)?;

        // Positions start at 0, so the number of changes so far is the position after the last.
        let end = fold.book.counters.changes;
        let extent: Option<FeedExtent> = read(table, &[layout::FEED_EXTENT])?;
        let intact_extent = extent.filter(|extent| extent.run_count == runs.by_end.len());
        let floor = match intact_extent {
            Some(extent) => extent.floor,
            // Either damage has taken some runs, or the store has its first format, which had no
            // extent and no gaps. In both cases a gap may hide a lost change, so the feed is only
            // known to be complete after its last gap.
            None => start_of_gapless_tail(&changes, end),
        };
        fold.raise_feed_floor(floor);

        let mut orders = FeedOrders::default();
        for PositionedChange { position, change } in changes {
            if !(floor..end).contains(&position) {
                continue;
            }
            let Some(order) = orders.find(&fold.book, archive, change.hash)? else {
                // The order has been pruned from the archive, so this change cannot be served. The
                // floor moves past it.
                fold.raise_feed_floor(position + 1);
                continue;
            };

            // `placed` and `standing` are the released names for the order and its status. The
            // store packs the trend into the same number as the status.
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

    /// Queues the writes that bring the stored feed up to that of `book`. They shrink the runs that
    /// are mostly dropped, delete those below the floor, and store the new changes.
    ///
    /// `dropped` are the positions that have left the feed since the last call.
    pub fn queue_writes(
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

        self.queue_runs_and_extent(book, stored_until..u64::MAX, writes)
    }

    /// Queues new runs for the changes at `positions`, which no run may cover yet, and then the
    /// [`FeedExtent`] that counts them.
    pub fn queue_runs_and_extent(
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

    /// Registers every stored run in `by_end`. Returns their changes in order, each with its block.
    fn register_and_read_runs(
        &mut self,
        table: &dyn Table,
    ) -> Result<Vec<PositionedChange>, StoreError> {
        let mut changes = Vec::new();

        let read_dense_run = |suffix: &[u8], run: Vec<StoredChange>| {
            let end = leading_number(suffix)?;
            let start = end.checked_sub(run.len() as u64).ok_or_else(broken_feed)?;
            let run: Vec<PositionedChange> = (start..)
                .zip(run)
                .map(|(position, change)| PositionedChange { position, change })
                .collect();
            self.register_run(RunKind::Dense, end, &run);
            append_with_blocks(run, &mut changes);
            Ok(())
        };
        read_all(table, layout::DENSE_FEED_RUN, read_dense_run)?;

        let read_sparse_run = |suffix: &[u8], run: Vec<PositionedChange>| {
            let end = leading_number(suffix)?;
            self.register_run(RunKind::Sparse, end, &run);
            append_with_blocks(run, &mut changes);
            Ok(())
        };
        read_all(table, layout::SPARSE_FEED_RUN, read_sparse_run)?;

        changes.sort_by_key(|change| change.position);
        Ok(changes)
    }

    fn register_run(&mut self, kind: RunKind, end: u64, changes: &[PositionedChange]) {
        let run = Run {
            start: changes.first().map_or(end, |first| first.position),
            end,
            change_count: changes.len(),
            kind,
        };
        self.by_end.insert(end, run);
    }

    /// Returns the end of the only run that can hold the change at `position`.
    fn end_of_run_at(&self, position: u64) -> Option<u64> {
        let (end, _) = self.by_end.range(position + 1..).next()?;
        Some(*end)
    }

    /// Replaces a run by those of its changes that are still in memory, if they are a quarter or
    /// less.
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

    /// Queues the write that stores these changes as one run, unless there are none.
    fn put_run(
        &mut self,
        changes: &[&FeedItem],
        writes: &mut Vec<Write>,
    ) -> Result<(), StoreError> {
        if changes.is_empty() {
            return Ok(());
        }
        let (first_position, _) = changes[0];
        let (last_position, _) = changes[changes.len() - 1];
        let start = *first_position;
        let end = last_position + 1;

        let has_gaps = end - start != changes.len() as u64;
        let kind = if has_gaps {
            RunKind::Sparse
        } else {
            RunKind::Dense
        };
        let run = Run {
            start,
            end,
            change_count: changes.len(),
            kind,
        };

        let stored = to_stored_changes(changes);
        match kind {
            RunKind::Dense => {
                let items: Vec<StoredChange> = stored.map(|item| item.change).collect();
                writes.push(put(run.key(), &items)?);
            }
            RunKind::Sparse => {
                let items: Vec<PositionedChange> = stored.collect();
                writes.push(put(run.key(), &items)?);
            }
        }
        self.by_end.insert(end, run);
        Ok(())
    }
}

/// Returns what the feed in memory has at these positions.
fn changes_in(book: &BookState, positions: Range<u64>) -> Vec<&FeedItem> {
    book.feed
        .iter_skipping_while(|position| *position < positions.start)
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

/// Returns the first position after the last gap in the sorted `changes`, which should reach up to
/// `end`. For the positions 3, 5 and 6 and an `end` of 7, that is 5.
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
