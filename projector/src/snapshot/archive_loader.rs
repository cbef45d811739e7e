//! Takes in a snapshot's finished orders and changes, while the fold has gone on from its core.

use std::sync::Arc;

use foldhash::HashSet;
use sra_events::snapshot::{KeptChange, KeptOrder};
use sra_protocol::B256;

use crate::{
    state::{book::BookState, feed::Change},
    store::{Archive, Archived, FeedOrders},
};

#[derive(Default)]
pub(crate) struct ArchiveLoader {
    /// The snapshot's changes lie between these positions.
    pub floor: u64,
    pub end: u64,
    pub changes: Vec<(u64, Arc<Change>)>,
    /// The orders that have left memory since the snapshot, and so are stored in a later form.
    pub left_since: HashSet<B256>,
    orders: FeedOrders,
}

impl ArchiveLoader {
    pub fn new(floor: u64, end: u64) -> Self {
        Self {
            floor,
            end,
            ..Self::default()
        }
    }

    pub fn to_archive(&self, orders: Vec<KeptOrder>) -> impl Iterator<Item = Archived<'static>> {
        orders
            .into_iter()
            .filter(|kept| !self.left_since.contains(&kept.hash))
            .map(Archived::of_kept)
    }

    pub fn take_changes(&mut self, changes: Vec<KeptChange>, book: &BookState, archive: &Archive) {
        let mut last_block = None;
        for KeptChange {
            position,
            hash,
            standing,
            cause,
            trend,
            block,
            order,
        } in changes
        {
            last_block = block.or(last_block);
            if let Some(order) = order {
                self.orders.add(book, hash, *order);
            }
            match self
                .orders
                .find(book, archive, hash)
                .ok()
                .flatten()
                .zip(last_block)
            {
                Some((placed, block)) => {
                    self.changes.push((
                        position,
                        Arc::new(Change {
                            placed,
                            standing,
                            cause,
                            trend,
                            block,
                        }),
                    ));
                }
                // The order is past its retention here.
                None => self.floor = position + 1,
            }
        }
    }
}
