//! Folding an admitted order.

use std::collections::BTreeSet;

use sra_events::{Admitted, Block, Cause, QueryResult, RemovalReason};

use super::Fold;
use crate::state::order::OrderRecord;

impl Fold {
    pub(super) fn admit(&mut self, mut admitted: Admitted, cause: Cause) {
        let block = admitted.block;
        let readings = std::mem::take(&mut admitted.readings);
        let mark = self.book.counters.admissions;
        let Some((entry, cause)) = self.entry_for(admitted, cause) else {
            return;
        };
        self.book.counters.admissions += 1;

        let mut affected = BTreeSet::new();
        let is_read_at_tip = self.take_shared_readings(&entry, &readings, block, &mut affected);
        // An order that comes again keeps its old place, where a watcher would not look for it.
        let has_old_place = entry.seq != mark;
        if has_old_place {
            entry
                .needs
                .each_probe()
                .for_each(|probe| self.book.note_recent(&probe, block.number));
        }
        if !is_read_at_tip || has_old_place {
            self.mark_pending(entry.seq, mark);
        }
        self.settle(entry, Some(cause));
        for seq in affected {
            if let Some(entry) = self.entry(seq) {
                self.settle(entry, None);
            }
        }
    }

    /// `None` when the event brings nothing new, or its order may not come back.
    fn entry_for(&mut self, admitted: Admitted, cause: Cause) -> Option<(OrderRecord, Cause)> {
        let Admitted {
            hash,
            order,
            created_at_ms,
            block,
            filled,
            cancelled,
            ..
        } = admitted;
        if self.book.removals.reason(&hash) > Some(RemovalReason::Room) {
            return None;
        }
        let Some(held) = self.book.by_hash(&hash).cloned() else {
            let placed = self.register_order(
                self.book.counters.admissions,
                hash,
                order,
                created_at_ms,
                block,
            )?;
            return Some((
                OrderRecord::unassessed(placed, filled, cancelled, block.number),
                cause,
            ));
        };
        let is_back = self.end_removal_for_room(hash);
        if !is_back && !held.accepts_signature(&order) {
            return None;
        }
        let mut entry = OrderRecord::clone(&held);
        if order != held.order {
            entry.placed =
                self.register_order(held.seq, hash, order, held.created_at_ms, held.admitted_at)?;
            if entry.needs != held.needs {
                self.release(&held);
            }
        }
        Some((entry, if is_back { cause } else { Cause::Signature }))
    }

    /// Returns whether all that the order needs was read at the tip.
    fn take_shared_readings(
        &mut self,
        entry: &OrderRecord,
        readings: &[QueryResult],
        read_at: Block,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let at_tip = self.book.tip().is_some_and(|tip| tip.hash == read_at.hash);
        let mut has_all = true;
        for probe in entry.needs.each_probe() {
            let value = readings
                .iter()
                .find(|reading| reading.probe == probe)
                .map(|reading| reading.value);
            has_all &= value.is_some();
            // Other orders rely on a known reading, so only one taken at the tip may replace it.
            let may_replace = at_tip && value.is_some();
            if may_replace || self.book.query_cache.get(&probe).is_none() {
                let value = value.unwrap_or(probe.presumed());
                self.record_reading(probe, value, read_at.number, affected);
            }
        }
        at_tip && has_all
    }
}
