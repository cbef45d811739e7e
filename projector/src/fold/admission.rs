use std::collections::BTreeSet;

use sra_events::Admitted;

use super::Fold;
use crate::{Cause, Entry};

impl Fold {
    pub(super) fn admit(&mut self, admitted: Admitted, cause: Cause) {
        let Admitted { hash, order, created_at_ms, block, filled, cancelled, readings } = admitted;
        let mark = self.ledger.counters.admissions;
        let (entry, cause) = match self.ledger.by_hash(&hash).cloned() {
            None => {
                let Some(placed) = self.place(mark, hash, order, created_at_ms, block) else { return };
                (Entry::unassessed(placed, filled, cancelled, block.number), cause)
            }
            Some(held) if held.accepts_signature(&order) => {
                let Some(placed) = self.place(held.seq, hash, order, held.created_at_ms, held.admitted_at) else {
                    return;
                };
                self.release(&held);
                (Entry { placed, ..Entry::clone(&held) }, Cause::Signature)
            }
            Some(_) => return,
        };
        self.ledger.counters.admissions += 1;

        let at_tip = self.ledger.tip().is_some_and(|tip| tip.hash == block.hash);
        // A re-signed order keeps its old place, where a watcher would not look for it.
        let mut is_pending = !at_tip || entry.seq != mark;
        let mut affected = BTreeSet::new();
        for probe in entry.needs.probes() {
            let value = readings.iter().find(|reading| reading.probe == *probe).map(|reading| reading.value);
            is_pending |= value.is_none();
            // Other orders rely on a known reading, so only one taken at the tip may replace it.
            if (at_tip && value.is_some()) || self.ledger.readings.get(probe).is_none() {
                self.record_reading(probe.clone(), value.unwrap_or(probe.presumed()), block.number, &mut affected);
            }
        }
        if is_pending {
            self.mark_pending(entry.seq, mark);
        }
        self.settle(entry, Some(cause));
        for seq in affected {
            if let Some(entry) = self.entry(seq) {
                self.settle(entry, None);
            }
        }
    }
}
