//! Loads a snapshot's *archive* (its finished orders and its change feed), while the replica
//! already serves from the snapshot's *core* (the live state).

use std::sync::Arc;

use foldhash::HashSet;
use sra_events::snapshot::{KeptChange, KeptOrder};
use sra_protocol::B256;

use crate::{
    state::{book::BookState, feed::Change},
    store::{Archive, ArchivedOrder, FeedOrders},
};

/// The progress of loading one snapshot's archive.
///
/// Finished orders go to the store as they come. Changes are collected here, and join the feed all
/// at once at the end.
#[derive(Default)]
pub(crate) struct ArchiveLoader {
    /// The position from which no order's last change is missing.
    pub floor: u64,
    /// The position after the snapshot's last change.
    pub end: u64,
    /// The changes so far, each with its position.
    pub changes: Vec<(u64, Arc<Change>)>,
    /// The orders that have left memory since the snapshot, and so are archived in a later form.
    pub left_since: HashSet<B256>,
    orders: FeedOrders,
}

impl ArchiveLoader {
    /// Prepares for a snapshot whose feed spans the positions `floor..end`.
    pub fn new(floor: u64, end: u64) -> Self {
        Self {
            floor,
            end,
            ..Self::default()
        }
    }

    /// Returns those of a chunk's finished orders that the archive does not have in a later form.
    pub fn to_archive(
        &self,
        orders: Vec<KeptOrder>,
    ) -> impl Iterator<Item = ArchivedOrder<'static>> {
        orders
            .into_iter()
            .filter(|kept| !self.left_since.contains(&kept.hash))
            .map(ArchivedOrder::from_kept)
    }

    /// Collects a chunk's changes. Their orders must be in `book` or `archive` by now, unless the
    /// changes carry them.
    pub fn take_changes(&mut self, changes: Vec<KeptChange>, book: &BookState, archive: &Archive) {
        // A change without a block repeats that of the change before it.
        let mut block = None;
        for kept in changes {
            block = kept.block.or(block);
            if let Some(order) = kept.order {
                self.orders.add(book, kept.hash, *order);
            }

            let found = self.orders.find(book, archive, kept.hash);
            let (Ok(Some(order)), Some(block)) = (found, block) else {
                // The order is past its retention here, or the store has failed, so this change
                // cannot be served. The floor moves past it.
                self.floor = kept.position + 1;
                continue;
            };

            let change = Change {
                placed: order,
                standing: kept.standing,
                cause: kept.cause,
                trend: kept.trend,
                block,
            };
            self.changes.push((kept.position, Arc::new(change)));
        }
    }
}
