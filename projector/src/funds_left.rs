//! Makers' funds as they are after some fills, so that orders which share them count them once.

use foldhash::HashMap;
use sra_protocol::{Probe, U256};

use crate::{Entry, View};

pub(crate) struct FundsLeft<'a> {
    view: &'a View,
    changed: HashMap<&'a Probe, U256>,
}

impl<'a> FundsLeft<'a> {
    pub fn new(view: &'a View) -> Self {
        Self { view, changed: HashMap::default() }
    }

    /// The largest taker amount up to `most` that settles now.
    pub fn fillable(&self, entry: &Entry, most: U256) -> U256 {
        entry.needs.fillable(&entry.order, most, &|probe| self.answer(probe)).0
    }

    pub fn spend(&mut self, entry: &'a Entry, taker_amount: U256) {
        for (probe, spent) in entry.needs.spending(&entry.order, taker_amount) {
            self.changed.insert(probe, probe.after_spending(self.answer(probe), spent));
        }
    }

    fn answer(&self, probe: &Probe) -> U256 {
        self.changed.get(probe).copied().unwrap_or_else(|| self.view.ledger.answer(probe))
    }
}
