//! Makers' funds as they are after some fills, so that orders which share them count them once.

use foldhash::HashMap;
use sra_protocol::{Movable, QueryKind, StateQuery, U256};

use crate::{query::view::View, state::order::OrderRecord};

/// The margin on a limit is one part in this many of the maker's balance. At 100% a year, that is 50 minutes of interest.
const MARGIN_PARTS_OF_BALANCE: u64 = 10_000;
/// The margin is at most one part in this many of the limit itself, which may be a fixed cap far below the balance.
const MARGIN_PARTS_OF_LIMIT: u128 = 100;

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
    /// A token that lets only a part of a balance move may lower that part as time passes. A lending market does, since
    /// a borrower's debt grows each second.
    pub fn with_margin(view: &'a View) -> Self {
        Self {
            has_margin: true,
            ..Self::new(view)
        }
    }

    /// The largest taker amount up to `most` that settles now.
    pub fn fillable(&self, entry: &OrderRecord, most: U256) -> U256 {
        entry
            .needs
            .fillable(&entry.order, most, &|probe| self.answer(probe))
            .0
    }

    pub fn spend(&mut self, entry: &OrderRecord, taker_amount: U256) {
        for (probe, spent) in entry.needs.spent_by(&entry.order, taker_amount) {
            let total = self.spent.entry(probe.without_recipient()).or_default();
            *total = total.saturating_add(spent);
        }
    }

    fn answer(&self, probe: &StateQuery) -> U256 {
        let recorded = self.view.book.cached_answer(probe);
        let spent = self
            .spent
            .get(&probe.without_recipient())
            .copied()
            .unwrap_or_default();
        let margin = if self.has_margin {
            self.margin(probe, recorded)
        } else {
            U256::ZERO
        };
        probe.after_spending(recorded, spent.saturating_add(margin))
    }

    fn margin(&self, probe: &StateQuery, recorded: U256) -> U256 {
        let QueryKind::Transfer { owner, .. } = probe.without_recipient().question else {
            return U256::ZERO;
        };
        let Some(limit) = Movable::from(recorded).most else {
            return U256::ZERO;
        };
        let balance = self.view.book.cached_answer(&StateQuery {
            contract: probe.contract,
            question: QueryKind::Balance { owner },
        });
        if balance <= U256::from(limit) {
            return U256::ZERO;
        }
        (balance / U256::from(MARGIN_PARTS_OF_BALANCE))
            .min(U256::from(limit / MARGIN_PARTS_OF_LIMIT))
    }
}
