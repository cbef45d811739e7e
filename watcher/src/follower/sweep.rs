//! Goes round all that is known, a few readings at a time, to find what changed without a log.

use sra_events::{Block, Reading};
use sra_projector::View;
use sra_protocol::Probe;

use super::reads::{differences, own_facts};
use crate::chain::{Chain, ChainError};

/// Exchanges always log, so orders' own facts only guard against a node that drops logs. Funds get the rest.
const ORDER_SHARE_OF_BUDGET: usize = 10;

#[derive(Default)]
pub(super) struct Sweep {
    after_probe: Option<Probe>,
    from_seq: u64,
}

impl Sweep {
    /// Makes about `budget` readings and returns those that differ.
    pub async fn next(
        &mut self,
        chain: &dyn Chain,
        view: &View,
        tip: Block,
        budget: usize,
    ) -> Result<Vec<Reading>, ChainError> {
        let order_count = (budget / ORDER_SHARE_OF_BUDGET / 2).max(1);
        let probe_count = budget.saturating_sub(2 * order_count).max(1);
        let shared: Vec<_> = view.readings_after(self.after_probe.as_ref()).take(probe_count).collect();
        let entries: Vec<_> = view.entries_from(self.from_seq).take(order_count).collect();

        let known = shared.iter().map(|(probe, known)| (probe.clone(), known.value));
        let known: Vec<_> = known.chain(entries.iter().flat_map(|entry| own_facts(entry))).collect();
        let differing = differences(chain, &tip, Box::new(known.into_iter())).await?;
        self.after_probe = shared.get(probe_count - 1).map(|(probe, _)| probe.clone());
        self.from_seq = entries.get(order_count - 1).map_or(0, |entry| entry.seq + 1);
        Ok(differing)
    }
}
