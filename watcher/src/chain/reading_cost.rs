//! Estimates how many requests it takes to read a book's state from the chain.

use sra_projector::View;

/// How many orders or shared queries fit one request. A request holds 400 calls. An order takes two
/// calls, and a shared query takes a little more on average.
const ITEMS_PER_REQUEST: usize = 200;

/// About how many requests it takes to read a whole book again.
///
/// That is the alternative to fetching logs, so it bounds the requests that logs are worth.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ReadingCost {
    /// The requests for the queries that orders share, such as balances and allowances.
    pub funds: usize,
    /// The requests for every order's `filled` and `cancelled`.
    pub orders: usize,
}

impl ReadingCost {
    /// Estimates the cost of reading all that the view holds.
    pub fn of(view: &View) -> Self {
        Self {
            funds: view.query_count() / ITEMS_PER_REQUEST,
            orders: view.order_count() / ITEMS_PER_REQUEST,
        }
    }

    /// Returns the requests for the funds and the orders together.
    pub fn total(self) -> usize {
        self.funds + self.orders
    }

    /// Estimates how many requests it takes to read this many queries.
    pub fn requests_for(query_count: usize) -> usize {
        query_count.div_ceil(ITEMS_PER_REQUEST)
    }
}
