//! Makers' funds as they are after some fills, so that orders which share them count them once.

use foldhash::HashMap;
use sra_protocol::{Probe, U256};

use crate::{Entry, View};

pub(crate) struct FundsLeft<'a> {
    view: &'a View,
    changed: HashMap<Probe, U256>,
}

impl<'a> FundsLeft<'a> {
    pub fn new(view: &'a View) -> Self {
        Self { view, changed: HashMap::default() }
    }

    /// The largest taker amount up to `most` that settles now.
    pub fn fillable(&self, entry: &Entry, most: U256) -> U256 {
        entry.needs.fillable(&entry.order, most, &|probe| self.answer(probe)).0
    }

    pub fn spend(&mut self, entry: &Entry, taker_amount: U256) {
        for (probe, spent) in entry.needs.spent_by(&entry.order, taker_amount) {
            let left = probe.after_spending(self.answer(&probe), spent);
            self.changed.insert(probe, left);
        }
    }

    fn answer(&self, probe: &Probe) -> U256 {
        self.changed.get(probe).copied().unwrap_or_else(|| self.view.ledger.answer(probe))
    }
}
