//! Adds an order to the state once it has passed *admission*, the API's checks of a posted order.

use std::collections::BTreeSet;

use sra_events::{Admitted, Block, Cause, QueryResult, RemovalReason};

use crate::{fold::base::Fold, state::order::OrderRecord};

/// The record that an admission leads to, before it is assessed.
struct Accepted {
    record: OrderRecord,
    /// The cause that the feed gives for the change.
    cause: Cause,
}

impl Fold {
    /// Adds an order to the book, together with the values that admission read for it.
    ///
    /// Posting an order in memory again does nothing, unless it brings the order back after an
    /// eviction, or has a better signature.
    pub(super) fn admit(&mut self, mut admitted: Admitted, cause: Cause) {
        let block = admitted.block;
        let results = std::mem::take(&mut admitted.readings);
        let Some(Accepted { record, cause }) = self.accept(admitted, cause) else {
            return;
        };
        let admission_count = self.book.counters.admissions;
        self.book.counters.admissions += 1;

        let mut affected = BTreeSet::new();
        let is_read_at_tip = self.record_admitted_values(&record, &results, block, &mut affected);

        // An order that comes again keeps its old `seq`, so a watcher that looks for new orders by
        // `seq` would miss it. It is therefore marked as pending, and its values are tracked for
        // reorgs separately.
        let is_readmitted = record.seq != admission_count;
        if is_readmitted {
            for query in record.needs.queries() {
                self.book.track_for_reorg(&query, block.number);
            }
        }
        if is_readmitted || !is_read_at_tip {
            self.mark_pending(record.seq, admission_count);
        }

        self.reassess(record, Some(cause));
        for seq in affected {
            self.reassess_by_seq(seq, None);
        }
    }

    /// Returns the order's new record, or `None` if the event is to be ignored. That is so for a
    /// duplicate, for an order that its maker or the operator has removed, and for an unknown
    /// Exchange.
    fn accept(&mut self, admitted: Admitted, cause: Cause) -> Option<Accepted> {
        let removal = self.book.removals.reason(&admitted.hash);
        if matches!(
            removal,
            Some(RemovalReason::Operator | RemovalReason::Maker)
        ) {
            return None;
        }
        match self.book.by_hash(&admitted.hash).cloned() {
            Some(held) => self.accept_again(&held, admitted, cause),
            None => self.accept_new(admitted, cause),
        }
    }

    fn accept_new(&mut self, admitted: Admitted, cause: Cause) -> Option<Accepted> {
        let seq = self.book.counters.admissions;
        let stored = self.register_order(
            seq,
            admitted.hash,
            admitted.order,
            admitted.created_at_ms,
            admitted.block,
        )?;
        let record = OrderRecord::unassessed(
            stored,
            admitted.filled,
            admitted.cancelled,
            admitted.block.number,
        );
        Some(Accepted { record, cause })
    }

    /// Handles an order that is in memory already, as `held`. Returns `None` for a plain duplicate.
    fn accept_again(
        &mut self,
        held: &OrderRecord,
        admitted: Admitted,
        cause: Cause,
    ) -> Option<Accepted> {
        let was_evicted = self.end_eviction(admitted.hash);
        let cause = if was_evicted {
            cause
        } else if held.accepts_signature(&admitted.order) {
            Cause::Signature
        } else {
            return None;
        };

        let mut record = held.clone();
        let has_new_signature = admitted.order != held.order;
        if has_new_signature {
            record.placed = self.register_order(
                held.seq,
                admitted.hash,
                admitted.order,
                held.created_at_ms,
                held.admitted_at,
            )?;
            if record.needs != held.needs {
                self.unregister_order(held);
            }
        }
        Some(Accepted { record, cause })
    }

    /// Caches the shared values that admission read at `block`. Returns whether everything that the
    /// order depends on was read, and at the tip.
    fn record_admitted_values(
        &mut self,
        record: &OrderRecord,
        results: &[QueryResult],
        block: Block,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let is_at_tip = self.book.tip().is_some_and(|tip| tip.hash == block.hash);
        let mut has_all_values = true;

        for query in record.needs.queries() {
            let result = results.iter().find(|result| result.probe == query);
            has_all_values &= result.is_some();

            // Other orders rely on a cached value, so only a result that was read at the tip may
            // replace it.
            let may_replace = is_at_tip && result.is_some();
            if may_replace || self.book.query_cache.get(&query).is_none() {
                let value = match result {
                    Some(result) => result.value,
                    None => query.presumed_value(),
                };
                self.record_shared_value(query, value, block.number, affected);
            }
        }
        is_at_tip && has_all_values
    }
}
