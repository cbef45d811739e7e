//! An order that has passed screening, and what must be read from the chain for it. A *state query*
//! is one read of contract state, such as a maker's balance of a token.

use sra_protocol::{B256, Dependencies, Order, StateQuery};

/// Every order has two state queries of its own: its filled amount, and whether it is cancelled.
const OWN_QUERIES: usize = 2;

/// An order that has passed every check that needs no node.
pub(super) struct Candidate {
    /// The order's place in its request, and so among the verdicts.
    pub index: usize,
    /// The order's hash.
    pub hash: B256,
    /// The order itself.
    pub order: Order,
    /// What the order's state depends on besides its own queries, such as its maker's funds.
    ///
    /// They are computed under `Rules::Tried` or later, even if the event log is still under
    /// `Rules::Inferred`. So admission always simulates the order's transfers.
    pub dependencies: Dependencies,
}

impl Candidate {
    /// Returns the queries that decide the order's state: its own two, and then its dependencies.
    pub fn queries(&self) -> impl Iterator<Item = StateQuery> {
        let own = StateQuery::own(&self.order, self.hash);
        own.into_iter().chain(self.dependencies.queries())
    }

    /// Returns how many items [`Self::queries`] has.
    pub fn query_count(&self) -> usize {
        OWN_QUERIES + self.dependencies.queries().count()
    }
}
