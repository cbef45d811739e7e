//! Collects the fills and cancels of a block event, and tracks the blocks for which they are
//! missing.
//!
//! This activity only feeds the orders' histories. A background task fetches what is missing.

use foldhash::{HashMap, HashSet};
use sra_events::{Action, Activity, BlockRange, QueryResult};
use sra_projector::View;
use sra_protocol::{B256, QueryKind, StateQuery, U256};

use super::path_to_head::PathToHead;

/// The Exchanges' activity in the blocks that a draft covers.
#[derive(Default)]
pub(super) struct DraftActivity {
    /// The fills and cancels that the logs have shown, in order.
    pub logged: Vec<Activity>,
    /// The blocks whose activity has to be fetched later.
    pub missing_blocks: Option<BlockRange>,
    /// The first *unproven* block: one for which a node returned no logs, without any proof that it
    /// had the block.
    unproven_from: Option<u64>,
}

impl DraftActivity {
    /// Adds the activity of the blocks on the way to a new head.
    pub fn add_path(&mut self, path: PathToHead, view: &View) {
        if let Some(from) = path.logs.unproven_from {
            let earliest = self.unproven_from.map_or(from, |known| known.min(from));
            self.unproven_from = Some(earliest);
        }

        if path.logs.logs.lacks_history && view.order_count() > 0 {
            let from = match self.missing_blocks {
                Some(missing) => missing.from,
                None => path.first_block_number(),
            };
            self.missing_blocks = Some(BlockRange {
                from,
                to: path.head.number,
            });
        }

        self.logged.extend(path.logs.logs.activity);
    }

    /// Forgets the blocks after the one with this number, which a reorg has orphaned.
    pub fn forget_after(&mut self, number: u64) {
        self.logged
            .retain(|activity| activity.block_number <= number);

        self.missing_blocks = match self.missing_blocks {
            Some(missing) if missing.from <= number => Some(BlockRange {
                from: missing.from,
                to: missing.to.min(number),
            }),
            _ => None,
        };
    }

    /// Marks the unproven blocks as missing if `results` show a fill or a cancel that no log has
    /// shown. In that case, a node has left out some of the Exchanges' logs.
    pub fn check_against(&mut self, results: &[QueryResult], view: &View, head_number: u64) {
        let Some(unproven_from) = self.unproven_from else {
            return;
        };
        if unproven_from > head_number {
            return;
        }

        let logged_changes = LoggedChanges::of(&self.logged);
        let all_are_explained = results
            .iter()
            .all(|result| logged_changes.explain(result, view));
        if all_are_explained {
            return;
        }

        let from = match self.missing_blocks {
            Some(missing) => missing.from.min(unproven_from),
            None => unproven_from,
        };
        self.missing_blocks = Some(BlockRange {
            from,
            to: head_number,
        });
    }
}

/// The changes to the Exchanges' state that their logs account for.
#[derive(Default)]
struct LoggedChanges {
    /// The sum of the fills' taker amounts, by order hash.
    filled_amounts: HashMap<B256, U256>,
    cancelled_orders: HashSet<B256>,
    /// The queries for the epochs and least valid salts that bulk cancels have raised.
    raised_epochs: HashSet<StateQuery>,
}

impl LoggedChanges {
    fn of(logged: &[Activity]) -> Self {
        let mut changes = Self::default();
        for activity in logged {
            if let Action::Fill {
                order_hash,
                taker_amount,
                ..
            } = activity.action
            {
                let sum = changes.filled_amounts.entry(order_hash).or_default();
                *sum = sum.saturating_add(taker_amount);
                continue;
            }
            if let Some(order_hash) = activity.action.order_hash() {
                changes.cancelled_orders.insert(order_hash);
            }
            if let Some(bulk_cancel) = activity.bulk_cancel() {
                changes.raised_epochs.insert(bulk_cancel.query);
            }
        }
        changes
    }

    /// Whether the logs account for the growth of a value over what the view has. A value that has
    /// not grown, or that is no Exchange's record of fills and cancels, needs no explanation.
    fn explain(&self, result: &QueryResult, view: &View) -> bool {
        let query = &result.probe;
        let Some(old_value) = view.recorded_value(query) else {
            return true;
        };
        let growth = result.value.saturating_sub(old_value);
        if growth.is_zero() {
            return true;
        }

        match &query.question {
            QueryKind::Filled { order_hash } => {
                let logged_amount = self.filled_amounts.get(order_hash);
                logged_amount.is_some_and(|amount| *amount >= growth)
            }
            QueryKind::Cancelled { order_hash } => self.cancelled_orders.contains(order_hash),
            QueryKind::Epoch { .. } | QueryKind::MinSalt { .. } => {
                self.raised_epochs.contains(query)
            }
            _ => true,
        }
    }
}
