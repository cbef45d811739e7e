//! The probes that no log announces a change of, by the maker whose orders ask them.

use sra_protocol::{Address, StateQuery};

use crate::{collections::tree::Tree, state::order::StoredOrder};

/// One maker's conditions and contract signatures.
#[derive(Clone, Default)]
pub struct VolatileQueries {
    /// Each with how often it is asked.
    uses: Tree<StateQuery, u32>,
    carried_bytes: usize,
}

impl VolatileQueries {
    pub fn count(&self) -> usize {
        self.uses.len()
    }

    pub fn carried_bytes(&self) -> usize {
        self.carried_bytes
    }

    /// In their order, all of them or those after one.
    pub fn after(&self, after: Option<&StateQuery>) -> impl Iterator<Item = &StateQuery> + use<'_> {
        self.uses
            .seek(|probe| Some(probe) <= after)
            .map(|(probe, _)| probe)
    }

    fn add(&mut self, probe: &StateQuery) {
        let uses = self.uses.get(probe).copied().unwrap_or(0);
        if uses == 0 {
            self.carried_bytes += probe.carried_bytes();
        }
        self.uses.insert(probe.clone(), uses + 1);
    }

    fn remove(&mut self, probe: &StateQuery) {
        match self.uses.get_mut(probe) {
            Some(uses @ 2..) => *uses -= 1,
            Some(_) => {
                self.uses.remove(probe);
                self.carried_bytes -= probe.carried_bytes();
            }
            None => {}
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Volatile {
    pub by_maker: Tree<Address, VolatileQueries>,
    /// The makers whose probes are not read at every block, each with the block that no answer is older than.
    pub deferred: Tree<Address, u64>,
}

impl Volatile {
    pub fn add(&mut self, placed: &StoredOrder) {
        self.edit(placed, VolatileQueries::add);
    }

    pub fn remove(&mut self, placed: &StoredOrder) {
        self.edit(placed, VolatileQueries::remove);
    }

    fn edit(&mut self, placed: &StoredOrder, edit: fn(&mut VolatileQueries, &StateQuery)) {
        if !placed.has_volatile_probes() {
            return;
        }
        let maker = placed.order.maker;
        let mut probes = self.by_maker.remove(&maker).unwrap_or_default();
        placed
            .needs
            .volatile_probes()
            .for_each(|probe| edit(&mut probes, probe));
        if probes.count() > 0 {
            self.by_maker.insert(maker, probes);
        }
    }
}
