//! The makers' funds after some hypothetical fills, so that orders which share funds count them
//! once.

use foldhash::HashMap;
use sra_protocol::{Movable, QueryKind, StateQuery, U256};

use crate::{query::view::View, state::order::OrderRecord};

/// The margin on a token's transfer limit is one part in this many of the maker's balance. That
/// covers about 50 minutes of interest at 100% a year, since a ten-thousandth of a year is 53
/// minutes.
const MARGIN_PARTS_OF_BALANCE: u64 = 10_000;

/// The margin is at most one part in this many of the limit itself, because the limit may be a
/// fixed cap far below the balance.
const MARGIN_PARTS_OF_LIMIT: u128 = 100;

/// The funds that a view records, less what the fills so far would take.
#[derive(Clone)]
pub(crate) struct FundsLeft<'a> {
    view: &'a View,
    has_margin: bool,
    /// What the fills have taken, by [`StateQuery::without_recipient`].
    spent: HashMap<StateQuery, U256>,
}

impl<'a> FundsLeft<'a> {
    /// Starts from the funds at the view's block.
    pub fn new(view: &'a View) -> Self {
        Self {
            view,
            has_margin: false,
            spent: HashMap::default(),
        }
    }

    /// Starts from the funds that can be expected to move a few blocks later.
    ///
    /// A token that lets only a part of a balance move may lower that part as time passes. A
    /// lending market does, since a borrower's debt grows each second.
    pub fn with_margin(view: &'a View) -> Self {
        Self {
            has_margin: true,
            ..Self::new(view)
        }
    }

    /// Returns the largest taker amount, up to `most`, that the remaining funds can settle.
    pub fn fillable(&self, record: &OrderRecord, most: U256) -> U256 {
        let value_left = |query: &StateQuery| self.value_left(query);
        let fill = record.needs.max_fill(&record.order, most, &value_left);
        fill.amount
    }

    /// Takes away the funds that a fill of `taker_amount` would use.
    pub fn spend(&mut self, record: &OrderRecord, taker_amount: U256) {
        for (query, amount) in record.needs.spent_by(&record.order, taker_amount) {
            let total = self.spent.entry(query.without_recipient()).or_default();
            *total = total.saturating_add(amount);
        }
    }

    /// Returns the result that a state query would have after the fills so far.
    fn value_left(&self, query: &StateQuery) -> U256 {
        let recorded = self.view.book.cached_value_or_zero(query);
        let spent = self.spent.get(&query.without_recipient());

        let mut taken = spent.copied().unwrap_or_default();
        if self.has_margin {
            taken = taken.saturating_add(self.margin(query, recorded));
        }
        query.after_spending(recorded, taken)
    }

    /// Returns a safety margin for a transfer query whose simulation found that the token lets only
    /// a part of the balance move. For any other query it returns zero.
    fn margin(&self, query: &StateQuery, recorded: U256) -> U256 {
        let QueryKind::Transfer { owner, .. } = query.without_recipient().question else {
            return U256::ZERO;
        };
        let Some(limit) = Movable::from(recorded).most else {
            return U256::ZERO;
        };
        let balance = self.view.book.cached_value_or_zero(&StateQuery {
            contract: query.contract,
            question: QueryKind::Balance { owner },
        });
        if balance <= U256::from(limit) {
            return U256::ZERO;
        }

        let by_balance = balance / U256::from(MARGIN_PARTS_OF_BALANCE);
        let by_limit = U256::from(limit / MARGIN_PARTS_OF_LIMIT);
        by_balance.min(by_limit)
    }
}
