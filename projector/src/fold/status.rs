//! Derives an order's status again after something that it depends on has changed.
//!
//! Every change of a status passes through [`Fold::reassess`]. After a fill, this is where the
//! order's remaining amount goes down.

use std::sync::Arc;

use sra_events::{Block, Cause, Trend};
use sra_protocol::{OrderStatus, Rules};

use crate::{
    fold::base::Fold,
    state::{feed::Change, order::OrderRecord},
};

impl Fold {
    /// Derives the status of `record`, which may hold new facts, and puts it into the book. If the
    /// status has changed, the feed gets a change.
    ///
    /// With no `cause`, the cause is inferred from the difference between the two statuses.
    pub(super) fn reassess(&mut self, mut record: OrderRecord, cause: Option<Cause>) {
        let block = self.book.tip().unwrap_or(record.admitted_at);
        record.standing = self.book.assess(&record);
        if !record.standing.state.is_finished() {
            record.finished_at = None;
        } else if record.finished_at.is_none() {
            record.finished_at = Some(block.number);
        }

        // A record with another `StoredOrder`, as after a new signature, counts as a new order.
        let old = self.book.orders.get(&record.seq);
        let old = old.filter(|old| Arc::ptr_eq(&old.placed, &record.placed));
        let old_status = old.map(|old| old.standing);
        let has_new_facts = old.is_none_or(|old| !old.has_same_facts(&record));
        let has_new_status = old_status != Some(record.standing);

        // The store holds only what was read from the chain, so a new status alone needs no write.
        if has_new_facts {
            self.effects.orders.insert(record.seq);
        }
        if has_new_status {
            let change = self.describe_change(&record, old_status, cause, block);
            self.append_to_feed(change);
        }
        if has_new_facts || has_new_status {
            self.effects.replaced.insert(record.seq);
            self.book.insert(record);
        }
    }

    /// Reassesses the order with this `seq` as the book holds it, if it is in memory.
    pub(super) fn reassess_by_seq(&mut self, seq: u64, cause: Option<Cause>) {
        if let Some(record) = self.book.orders.get(&seq) {
            self.reassess(OrderRecord::clone(record), cause);
        }
    }

    fn describe_change(
        &self,
        record: &OrderRecord,
        old_status: Option<OrderStatus>,
        cause: Option<Cause>,
        block: Block,
    ) -> Change {
        let new_status = record.standing;
        let cause = match (cause, old_status) {
            (Some(cause), _) => cause,
            (None, Some(old_status)) => Cause::between(&old_status, &new_status),
            (None, None) => Cause::Admitted,
        };

        let rules_have_trends = self.book.rules > Rules::Inferred;
        let trend = match old_status {
            Some(old_status) if rules_have_trends => Trend::between(&old_status, &new_status),
            _ => Trend::Up,
        };

        Change {
            placed: record.placed.clone(),
            standing: new_status,
            cause,
            trend,
            block,
        }
    }
}
