//! The volatile state queries, by the maker whose orders depend on them.
//!
//! A query is *volatile* if its result can change without a contract log to announce it, as that of
//! a static call or a contract signature can. A watcher has to read such queries again at every
//! block.

use sra_protocol::{Address, StateQuery};

use crate::{collections::tree::Tree, state::order::StoredOrder};

/// The conditions and contract signatures that one maker's orders depend on.
#[derive(Clone, Default)]
pub struct VolatileQueries {
    /// How many times the maker's orders use each query.
    uses: Tree<StateQuery, u32>,
    carried_bytes: usize,
}

impl VolatileQueries {
    /// Returns how many different queries there are.
    pub fn count(&self) -> usize {
        self.uses.len()
    }

    /// Returns the sum of [`StateQuery::call_data_bytes`] over the different queries.
    pub fn carried_bytes(&self) -> usize {
        self.carried_bytes
    }

    /// Returns the queries that sort after `after`, or all of them for `None`, in ascending order.
    pub fn after(&self, after: Option<&StateQuery>) -> impl Iterator<Item = &StateQuery> + use<'_> {
        self.uses
            .iter_skipping_while(|query| Some(query) <= after)
            .map(|(query, _)| query)
    }

    fn add_use(&mut self, query: &StateQuery) {
        let uses = self.uses.get(query).copied().unwrap_or(0);
        if uses == 0 {
            self.carried_bytes += query.call_data_bytes();
        }
        self.uses.insert(query.clone(), uses + 1);
    }

    fn remove_use(&mut self, query: &StateQuery) {
        let Some(uses) = self.uses.get_mut(query) else {
            return;
        };
        *uses -= 1;
        if *uses == 0 {
            self.uses.remove(query);
            self.carried_bytes -= query.call_data_bytes();
        }
    }
}

/// The volatile queries of all makers.
#[derive(Clone, Default)]
pub(crate) struct Volatile {
    /// The queries of each maker that has any.
    pub by_maker: Tree<Address, VolatileQueries>,
    /// The makers that have too many queries for all to be read at every block. Each has the number
    /// of the block that its oldest result is from.
    pub deferred: Tree<Address, u64>,
}

impl Volatile {
    /// Counts an order's volatile queries as used by its maker.
    pub fn add(&mut self, stored: &StoredOrder) {
        self.edit(stored, VolatileQueries::add_use);
    }

    /// Undoes what [`Volatile::add`] did for this order.
    pub fn remove(&mut self, stored: &StoredOrder) {
        self.edit(stored, VolatileQueries::remove_use);
    }

    fn edit(&mut self, stored: &StoredOrder, edit: fn(&mut VolatileQueries, &StateQuery)) {
        if !stored.has_volatile_queries() {
            return;
        }
        let maker = stored.order.maker;
        let mut queries = self.by_maker.remove(&maker).unwrap_or_default();
        for query in stored.needs.volatile_queries() {
            edit(&mut queries, query);
        }
        if queries.count() > 0 {
            self.by_maker.insert(maker, queries);
        }
    }
}
