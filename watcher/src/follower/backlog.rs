//! What a draft has still to read.

use std::collections::{BTreeMap, BTreeSet};

use sra_projector::View;
use sra_protocol::{B256, StateQuery};

use crate::chain::Gap;

#[derive(Clone, Default)]
pub(super) struct Backlog {
    /// In a reading of all shared probes, the rank of the next.
    shared_from: Option<usize>,
    /// In a reading of all orders' own probes, the `seq` of the next.
    orders_from: Option<u64>,
    /// In a reading of the orders that have left memory, the hash of the last.
    pub archived_after: Option<Option<B256>>,
    /// These come last, so that one which many blocks touch is read once.
    pub touched: BTreeSet<StateQuery>,
    /// The probes in `touched` that no log named. They are read because their token logged something unusual.
    pub unnamed: BTreeMap<StateQuery, Unnamed>,
}

/// What an unnamed probe stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unnamed {
    /// All of its token is read.
    OneOfAll,
    /// The rest of its token is read only if the sample has changed.
    Sample,
}

/// Probes that were taken from a backlog, and where its full readings go on after them.
pub(super) struct Slice {
    pub probes: Vec<StateQuery>,
    shared_from: Option<usize>,
    orders_from: Option<u64>,
}

impl Backlog {
    pub fn cover(&mut self, gap: Gap) {
        if gap >= Gap::TokenLogs {
            self.shared_from = Some(0);
        }
        if gap == Gap::AllLogs {
            self.orders_from = Some(0);
        }
    }

    /// Adds probes that no log named, unless they are to be read anyway.
    pub fn add_unnamed(&mut self, probes: impl Iterator<Item = StateQuery>, role: Unnamed) {
        for probe in probes {
            if self.touched.insert(probe.clone()) {
                self.unnamed.insert(probe, role);
            }
        }
    }

    pub fn has_full_reading(&self) -> bool {
        self.shared_from.is_some() || self.orders_from.is_some() || self.archived_after.is_some()
    }

    /// About `size` probes. They stay in the backlog until it is told that they were read.
    pub fn next(&self, view: &View, size: usize) -> Slice {
        let mut probes = Vec::new();
        let mut shared_from = None;
        let mut orders_from = None;
        if let Some(rank) = self.shared_from {
            probes.extend(view.probes_from(rank).take(size));
            shared_from = Some(rank + size).filter(|next| *next < view.sizes().1);
        }
        if let Some(seq) = self.orders_from {
            let mut entries = view.entries_from(seq);
            let room = size.saturating_sub(probes.len()) / 2;
            probes.extend(
                entries
                    .by_ref()
                    .take(room)
                    .flat_map(|entry| entry.own_probes()),
            );
            orders_from = entries.next().map(|entry| entry.seq);
        }
        let room = size.saturating_sub(probes.len());
        probes.extend(self.touched.iter().take(room).cloned());
        probes.sort_unstable();
        probes.dedup();
        Slice {
            probes,
            shared_from,
            orders_from,
        }
    }

    pub fn note_read(&mut self, slice: &Slice) {
        (self.shared_from, self.orders_from) = (slice.shared_from, slice.orders_from);
        for probe in &slice.probes {
            self.touched.remove(probe);
        }
    }
}
