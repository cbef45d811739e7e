//! The queries that a draft of a block event has still to read.

use std::collections::{BTreeMap, BTreeSet};

use sra_events::Block;
use sra_projector::View;
use sra_protocol::{B256, StateQuery};

use crate::chain::Gap;

/// An order's own queries are `filled` and `cancelled`.
const OWN_QUERIES_PER_ORDER: usize = 2;

/// What is left to read: single queries, and *scans* through whole parts of the book.
///
/// A scan is held as a position in the view, so it takes no memory however large the book is.
#[derive(Clone, Default)]
pub(crate) struct Backlog {
    /// The single queries. They are read after the scans, so that a query which many blocks touch
    /// is read only once.
    pub queries: BTreeSet<StateQuery>,
    /// The queries that no log named, and that are read to check their token as a whole.
    pub check_roles: BTreeMap<StateQuery, CheckRole>,
    /// The scan of the archived orders, while one is under way.
    pub archive_scan: Option<ArchiveScan>,
    /// The scans of what is in memory.
    scans: MemoryScans,
}

/// The part that a query plays in the check of its token.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CheckRole {
    /// All of the token is read, and this query is one of many.
    PartOfWhole,
    /// The query is part of a sample. The rest of the token is read only if the sample has changed.
    Sample,
}

/// The position of a scan through the orders that have left memory, which are sorted by hash.
#[derive(Clone, Copy)]
pub(crate) struct ArchiveScan {
    /// The hash of the last order that was read, or `None` at the start.
    pub after: Option<B256>,
}

impl ArchiveScan {
    /// The position before the first order.
    const START: Self = Self { after: None };

    /// Returns the position after the order with this hash.
    pub fn after(hash: B256) -> Self {
        Self { after: Some(hash) }
    }
}

/// The positions of the scans through the view. A position is `None` if that scan is not under way.
#[derive(Clone, Copy, Default)]
struct MemoryScans {
    /// In the scan of all shared queries, the rank (the index in sorted order) of the next query.
    next_shared_rank: Option<usize>,
    /// In the scan of all orders' own queries, the sequence number of the next order.
    next_order_seq: Option<u64>,
}

/// The queries of a backlog that are read together.
pub(crate) struct Slice {
    /// The queries, sorted and without repeats.
    pub queries: Vec<StateQuery>,
    /// Where the scans go on after these queries.
    scans_afterwards: MemoryScans,
}

impl Backlog {
    /// Starts the scans that make up for missing logs. A scan that is under way starts again.
    pub fn add_gap(&mut self, gap: Gap) {
        match gap {
            Gap::None => {}
            Gap::TokenLogs => self.scans.next_shared_rank = Some(0),
            Gap::AllLogs => {
                self.scans.next_shared_rank = Some(0);
                self.scans.next_order_seq = Some(0);
            }
        }
    }

    /// Adds what a reorg may have taken back: the values that were recorded after the fork point.
    ///
    /// If the fork point is older than the kept blocks, this adds the archived orders. The orders
    /// in memory need not be added: such a reorg comes with [`Gap::AllLogs`], for which
    /// [`Self::add_gap`] scans them all.
    pub fn add_reorg(&mut self, view: &View, fork_point: Option<Block>) {
        match fork_point {
            Some(block) => self
                .queries
                .extend(view.queries_recorded_after(block.number)),
            None => self.archive_scan = Some(ArchiveScan::START),
        }
    }

    /// Adds queries that check their token. A query that is already in the backlog gets no role in
    /// the check, because it may have changed for a reason of its own.
    pub fn add_check(&mut self, queries: impl Iterator<Item = StateQuery>, role: CheckRole) {
        for query in queries {
            let is_new = self.queries.insert(query.clone());
            if is_new {
                self.check_roles.insert(query, role);
            }
        }
    }

    /// Whether any scan is under way.
    pub fn has_scan(&self) -> bool {
        self.scans.next_shared_rank.is_some()
            || self.scans.next_order_seq.is_some()
            || self.archive_scan.is_some()
    }

    /// Returns about `size` queries to read next. They stay in the backlog until
    /// [`Self::remove_slice`] is called, so a failed read loses nothing.
    pub fn next_slice(&self, view: &View, size: usize) -> Slice {
        let mut queries = Vec::new();
        let mut scans_afterwards = MemoryScans::default();

        if let Some(rank) = self.scans.next_shared_rank {
            queries.extend(view.queries_from(rank).take(size));

            if rank + size < view.query_count() {
                scans_afterwards.next_shared_rank = Some(rank + size);
            }
        }

        if let Some(seq) = self.scans.next_order_seq {
            let room_for_orders = size.saturating_sub(queries.len()) / OWN_QUERIES_PER_ORDER;
            let mut records = view.orders_from(seq);
            for record in records.by_ref().take(room_for_orders) {
                queries.extend(record.own_queries());
            }
            scans_afterwards.next_order_seq = records.next().map(|record| record.seq);
        }

        let room = size.saturating_sub(queries.len());
        queries.extend(self.queries.iter().take(room).cloned());

        queries.sort_unstable();
        queries.dedup();
        Slice {
            queries,
            scans_afterwards,
        }
    }

    /// Removes a slice that has been read.
    pub fn remove_slice(&mut self, slice: &Slice) {
        self.scans = slice.scans_afterwards;
        for query in &slice.queries {
            self.queries.remove(query);
        }
    }
}
