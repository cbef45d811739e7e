//! What a watcher asks of a view: which chain the state is on, and what there is to watch.
//!
//! The *subject* of a state query is the account or the token id that it asks about. The shared
//! queries are sorted by subject and then by contract, and a *rank* is a position in that order.

use std::sync::Arc;

use sra_events::{Block, BlockRange};
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256};

use crate::{
    collections::tree::Tree,
    query::view::View,
    state::{order::OrderRecord, query_cache::CachedValue, volatile::VolatileQueries},
};

/// The chain that the state is on.
impl View {
    /// Returns the recent blocks that have been the tip, oldest first and the present tip last.
    pub fn recent_blocks(&self) -> &[Block] {
        &self.book.recent_blocks.blocks
    }

    /// Returns the hash of a recent block of the tip's chain, if the watcher saw it.
    pub fn hash_at(&self, number: u64) -> Option<B256> {
        self.book.recent_blocks.hash_at(number)
    }

    /// Returns the blocks whose fills and cancels are still to be fetched, oldest first.
    pub fn history_lacks(&self) -> &[BlockRange] {
        &self.book.recent_blocks.lacking
    }

    /// Returns how many times the tip has moved. A block event has to repeat this number.
    pub fn tip_moves(&self) -> u64 {
        self.book.counters.tip_moves
    }

    /// Returns how many admissions there have been. A block event says how many its watcher saw.
    pub fn admissions(&self) -> u64 {
        self.book.counters.admissions
    }
}

/// The orders to watch.
impl View {
    /// Returns the orders in memory whose `seq` is at least this one, in admission order.
    pub fn orders_from(&self, seq: u64) -> impl Iterator<Item = &Arc<OrderRecord>> {
        let orders = self
            .book
            .orders
            .iter_skipping_while(|earlier| *earlier < seq);
        orders.map(|(_, record)| record)
    }

    /// Returns the orders that wait to be read at the tip, in admission order.
    pub fn pending(&self) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.records_of(self.book.pending.iter().map(|(seq, _)| *seq))
    }
}

/// The state queries to watch.
impl View {
    /// Returns the recorded result of a state query, whether it is shared or an order's own.
    pub fn recorded_value(&self, query: &StateQuery) -> Option<U256> {
        self.book.recorded_value(query)
    }

    /// Returns the recorded result of a shared state query, with the block that it was read at.
    pub fn cached_value(&self, query: &StateQuery) -> Option<&CachedValue> {
        self.book.query_cache.get(query)
    }

    /// Returns how many shared state queries the orders in memory depend on.
    pub fn query_count(&self) -> usize {
        self.book.query_cache.len()
    }

    /// Returns how many shared state queries ask this contract.
    pub fn query_count_of(&self, contract: Address) -> usize {
        self.book.query_cache.count_of(contract)
    }

    /// Returns whether any shared state query asks this contract.
    pub fn watches(&self, contract: Address) -> bool {
        self.query_count_of(contract) > 0
    }

    /// Returns the contracts that shared state queries ask, in ascending order.
    pub fn watched_contracts(&self) -> impl Iterator<Item = Address> {
        self.book.query_cache.contracts()
    }

    /// Returns the shared state queries by subject and then by contract, without the first `rank`.
    pub fn queries_from(&self, rank: usize) -> impl Iterator<Item = StateQuery> {
        let cached = self.book.query_cache.iter_from(rank);
        cached.map(|(query, _)| query)
    }

    /// Returns the rank at which [`View::queries_from`] goes on after `query`, which need not be
    /// among the watched queries itself.
    pub fn rank_after(&self, query: &StateQuery) -> usize {
        self.book.query_cache.rank_after(query)
    }

    /// Returns the shared state queries that ask `contract` about `subject`, which is an account or
    /// a token id.
    pub fn queries_about(
        &self,
        contract: Address,
        subject: B256,
    ) -> impl Iterator<Item = StateQuery> {
        self.book.query_cache.about(contract, subject)
    }

    /// Returns all shared state queries that ask this contract.
    pub fn queries_of(&self, contract: Address) -> impl Iterator<Item = StateQuery> {
        let subjects = self.book.query_cache.subjects_of(contract);
        subjects
            .into_iter()
            .flat_map(Tree::iter)
            .flat_map(move |(subject, ())| self.queries_about(contract, B256::from(*subject)))
    }

    /// Returns about `count` of the subjects that a contract is asked about, evenly spread.
    /// Consecutive values of `turn` give different samples.
    pub fn sample_of(&self, contract: Address, count: usize, turn: usize) -> Vec<B256> {
        let Some(subjects) = self.book.query_cache.subjects_of(contract) else {
            return Vec::new();
        };
        let stride = (subjects.len() / count.max(1)).max(1);
        let first_rank = turn % stride;
        (first_rank..subjects.len())
            .step_by(stride)
            .filter_map(|rank| subjects.iter_from(rank).next())
            .map(|(subject, ())| B256::from(*subject))
            .collect()
    }

    /// Returns the ERC20 tokens that some order needs `account` to send or to receive.
    pub fn tokens_of(&self, account: Address) -> impl Iterator<Item = Address> {
        let subject = account.into_word();
        let is_erc20 = move |contract: &Address| {
            self.queries_about(*contract, subject)
                .any(|query| is_about_erc20_funds(&query))
        };
        let contracts = self.book.query_cache.contracts_about(subject);
        contracts.filter(is_erc20)
    }

    /// Returns the state queries that wait to be read again, in ascending order.
    pub fn unread(&self) -> impl Iterator<Item = &StateQuery> {
        self.book.unread.iter().map(|(query, _)| query)
    }

    /// Returns whether a state query waits to be read again.
    pub fn is_unread(&self, query: &StateQuery) -> bool {
        self.book.unread.get(query).is_some()
    }
}

/// The volatile state queries, whose results can change without a contract log.
impl View {
    /// Returns all volatile queries. A query that several makers use comes once for each.
    pub fn volatile_queries(&self) -> impl Iterator<Item = &StateQuery> {
        self.volatile_by_maker()
            .flat_map(|(_, queries)| queries.after(None))
    }

    /// Returns each maker that has volatile queries, with those queries.
    pub fn volatile_by_maker(&self) -> impl Iterator<Item = &(Address, VolatileQueries)> {
        self.book.volatile.by_maker.iter()
    }

    /// Returns a maker's volatile queries, or `None` if it has none.
    pub fn volatile_of(&self, maker: Address) -> Option<&VolatileQueries> {
        self.book.volatile.by_maker.get(&maker)
    }

    /// Returns the *deferred* makers, whose volatile queries are too many to be read at every
    /// block. Each comes with the number of the block that its oldest value is from.
    pub fn deferred_makers(&self) -> impl ExactSizeIterator<Item = (Address, u64)> + use<> {
        let deferred: Vec<_> = self.book.volatile.deferred.iter().copied().collect();
        deferred.into_iter()
    }

    /// Returns the number of the block that a deferred maker's oldest value is from, or `None` if
    /// the maker is not deferred.
    pub fn deferred_at(&self, maker: Address) -> Option<u64> {
        self.book.volatile.deferred.get(&maker).copied()
    }
}

fn is_about_erc20_funds(query: &StateQuery) -> bool {
    match query.question {
        QueryKind::Balance { .. } => true,
        QueryKind::Receipt { via, .. } => via.id().is_none(),
        _ => false,
    }
}
