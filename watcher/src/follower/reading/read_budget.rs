//! Limits the volatile queries that are read at every block, so that no maker holds up the others.
//!
//! A volatile query, such as a wallet's signature check, can change without a log. So it should be
//! read at every block, but a maker can post any number of them. The makers who cost least get the
//! budget. The others are *deferred*: a background task reads their queries a little at a time.
//!
//! Costs are counted in bytes of call data, plus a fixed price for each call.

use std::collections::BTreeSet;

use sra_events::Deferral;
use sra_projector::{View, VolatileQueries};
use sra_protocol::{Address, StateQuery};

use crate::chain::Chain;

/// What one block may cost. This is about a thousand wallet signature checks, or ten full requests.
const BUDGET_PER_BLOCK: usize = 400_000;

/// The fixed price of an ordinary call, on top of its bytes of call data.
const COST_OF_CALL: usize = 300;
/// The fixed price of a call that took much gas when it was last made.
const COST_OF_HEAVY_CALL: usize = 20_000;

/// The search for makers that fit ends after it has examined queries of this cost. It goes on past
/// one block's budget, since a maker may turn out to be heavy only when its queries are examined.
const MAX_COST_EXAMINED: usize = 16 * BUDGET_PER_BLOCK;

/// Returns the cost of reading one query.
pub(crate) fn cost_of(chain: &dyn Chain, query: &StateQuery) -> usize {
    let cost_of_call = if chain.is_heavy(query) {
        COST_OF_HEAVY_CALL
    } else {
        COST_OF_CALL
    };
    cost_of_call + query.call_data_bytes()
}

/// Returns what a maker's queries cost if none of them is heavy. This need not examine any of them.
fn min_cost_of(queries: &VolatileQueries) -> usize {
    COST_OF_CALL * queries.count() + queries.carried_bytes()
}

/// The volatile queries that are read at every block. It has either all of a maker's or none.
#[derive(Default)]
pub(crate) struct ReadBudget {
    queries: BTreeSet<StateQuery>,
    /// The makers whose volatile queries are all in `queries`.
    makers: BTreeSet<Address>,
}

impl ReadBudget {
    /// Shares out one block's budget among the view's makers, beginning with those who cost least.
    pub fn allocate(view: &View, chain: &dyn Chain) -> Self {
        let mut makers: Vec<_> = view.volatile_by_maker().collect();
        makers.sort_by_key(|(_, queries)| min_cost_of(queries));

        let mut budget = Self::default();
        let mut cost_left = BUDGET_PER_BLOCK;
        let mut cost_examined = 0;
        for (maker, queries) in makers {
            let min_cost = min_cost_of(queries);
            cost_examined += min_cost;
            if min_cost > BUDGET_PER_BLOCK || cost_examined > MAX_COST_EXAMINED {
                break;
            }

            // A query that another maker has brought into the budget costs nothing more.
            let new_queries: Vec<StateQuery> = queries
                .after(None)
                .filter(|query| !budget.queries.contains(query))
                .cloned()
                .collect();
            let cost: usize = new_queries.iter().map(|query| cost_of(chain, query)).sum();
            if cost <= cost_left {
                cost_left -= cost;
                budget.queries.extend(new_queries);
                budget.makers.insert(*maker);
            }
        }
        budget
    }

    /// Returns the queries that are within the budget.
    pub fn queries(&self) -> impl Iterator<Item = &StateQuery> {
        self.queries.iter()
    }

    /// Whether the query is volatile, and did not fit the budget.
    pub fn leaves_out(&self, query: &StateQuery) -> bool {
        query.is_volatile() && !self.queries.contains(query)
    }

    /// Returns a [`Deferral`] for each maker that this budget newly defers, or no longer defers.
    /// The latter have a `read_at` of `None`.
    ///
    /// The view's values are known to hold up to the block `valid_until`, except for those of
    /// pending orders.
    pub fn changed_deferrals(&self, view: &View, valid_until: u64) -> Vec<Deferral> {
        let mut deferrals = Vec::new();

        for (maker, _) in view.deferred_makers() {
            if !self.defers(view, maker) {
                deferrals.push(Deferral {
                    maker,
                    read_at: None,
                });
            }
        }

        let newly_deferred: Vec<Address> = view
            .volatile_by_maker()
            .map(|(maker, _)| *maker)
            .filter(|maker| self.defers(view, *maker) && view.deferred_at(*maker).is_none())
            .collect();
        if newly_deferred.is_empty() {
            return deferrals;
        }

        let oldest_read = view
            .pending()
            .map(|record| record.admitted_at.number)
            .fold(valid_until, u64::min);
        for maker in newly_deferred {
            deferrals.push(Deferral {
                maker,
                read_at: Some(oldest_read),
            });
        }
        deferrals
    }

    /// Whether the maker has volatile queries, and those did not fit the budget.
    fn defers(&self, view: &View, maker: Address) -> bool {
        view.volatile_of(maker).is_some() && !self.makers.contains(&maker)
    }
}
