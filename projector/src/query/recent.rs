//! Finds what was recorded after a block, so that a reorg costs what it takes back.

use std::sync::Arc;

use sra_protocol::{Address, B256, StateQuery};

use crate::{
    collections::tree::Tree,
    query::view::View,
    state::{book::BookState, order::OrderRecord},
};

/// The block numbers, contracts and subjects of the kept history's readings. One that came with a new order is left
/// out, since that order leads to it.
pub(crate) type RecentReadings = Tree<(u64, Address, B256)>;

impl OrderRecord {
    /// The number of the last block that anything known of it comes from.
    pub(crate) fn last_block(&self) -> u64 {
        let standing = self.history.iter().filter(|item| item.undone_at.is_none());
        standing
            .map(|item| item.activity.block_number)
            .chain(self.finished_at)
            .fold(self.read_at, u64::max)
    }
}

impl BookState {
    /// No fork lies before this block.
    fn oldest_kept(&self) -> Option<u64> {
        self.recent_blocks.blocks.first().map(|block| block.number)
    }

    pub fn note_recent(&mut self, probe: &StateQuery, read_at: u64) {
        if Some(read_at) > self.oldest_kept() {
            self.recent_readings
                .insert((read_at, probe.contract, probe.subject()), ());
        }
    }

    pub fn trim_recent(&mut self) {
        let oldest_kept = self.oldest_kept();
        for (key, ()) in self
            .recent_readings
            .clone()
            .iter()
            .take_while(|((number, ..), ())| Some(*number) <= oldest_kept)
        {
            self.recent_readings.remove(key);
        }
    }

    pub fn entries_changed_after(
        &self,
        number: Option<u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        let later = self
            .by_last_block
            .seek(move |(last, _)| Some(*last) <= number);
        later.filter_map(|((_, seq), ())| self.orders.get(seq))
    }
}

impl View {
    /// The orders in memory of which something is known from a later block. `None` gives all.
    pub fn entries_changed_after(
        &self,
        number: Option<u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.book.entries_changed_after(number)
    }

    /// The probes whose answers come from blocks after this kept one. One may come twice.
    pub fn probes_recorded_after(&self, number: u64) -> impl Iterator<Item = StateQuery> {
        let entries = move || self.entries_changed_after(Some(number));
        let recent = self
            .book
            .recent_readings
            .seek(move |(read_at, ..)| *read_at <= number);
        let recent =
            recent.flat_map(|((_, contract, subject), ())| self.probes_naming(*contract, *subject));
        let shared = entries()
            .flat_map(|entry| entry.needs.each_probe())
            .chain(recent);
        let shared = shared.filter(move |probe| {
            self.reading(probe)
                .is_some_and(|known| known.read_at > number)
        });
        shared.chain(
            entries()
                .filter(move |entry| entry.read_at > number)
                .flat_map(|entry| entry.own_probes()),
        )
    }
}
