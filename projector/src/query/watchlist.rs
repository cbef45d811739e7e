//! What a watcher asks of a view: where the projection stands, and what to watch.

use std::{ops::Range, sync::Arc};

use sra_events::{Block, BlockRange};
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256};

use crate::{
    collections::tree::Tree,
    query::view::View,
    state::{order::OrderRecord, query_cache::CachedValue, volatile::VolatileQueries},
};

fn is_about_erc20_funds(probe: &StateQuery) -> bool {
    match probe.question {
        QueryKind::Balance { .. } => true,
        QueryKind::Receipt { via, .. } => via.id().is_none(),
        _ => false,
    }
}

impl View {
    /// Oldest first, ending in the tip.
    pub fn recent_blocks(&self) -> &[Block] {
        &self.book.recent_blocks.blocks
    }

    /// The hash of a recent block of the tip's chain, if it was seen.
    pub fn hash_at(&self, number: u64) -> Option<B256> {
        self.book.recent_blocks.hash_at(number)
    }

    /// Blocks whose activity is still to be fetched, oldest first.
    pub fn history_lacks(&self) -> &[BlockRange] {
        &self.book.recent_blocks.lacking
    }

    /// How many orders are in memory, and how many shared probes they have.
    pub fn sizes(&self) -> (usize, usize) {
        (self.book.orders.len(), self.book.query_cache.len())
    }

    /// The recorded answer to a shared probe or an order's own.
    pub fn known(&self, probe: &StateQuery) -> Option<U256> {
        self.book.known(probe)
    }

    /// Whether any shared probe asks this contract.
    pub fn watches(&self, contract: Address) -> bool {
        self.probe_count_of(contract) > 0
    }

    /// Those contracts, in order.
    pub fn watched_contracts(&self) -> impl Iterator<Item = Address> {
        self.book.query_cache.contracts()
    }

    pub fn tip_moves(&self) -> u64 {
        self.book.counters.tip_moves
    }

    pub fn admissions(&self) -> u64 {
        self.book.counters.admissions
    }

    /// Orders in memory, in admission order.
    pub fn entries_from(&self, seq: u64) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.book
            .orders
            .seek(|held| *held < seq)
            .map(|(_, entry)| entry)
    }

    pub fn pending(&self) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.resolve(self.book.pending.iter().map(|(seq, _)| *seq))
    }

    pub fn reading(&self, probe: &StateQuery) -> Option<&CachedValue> {
        self.book.query_cache.get(probe)
    }

    /// The shared probes by subject and then by contract, from a rank on.
    pub fn probes_from(&self, rank: usize) -> impl Iterator<Item = StateQuery> {
        self.book
            .query_cache
            .iter_from(rank)
            .map(|(probe, _)| probe)
    }

    /// The rank of the shared probe that follows this one, which need not be among them.
    pub fn rank_after(&self, probe: &StateQuery) -> usize {
        self.book.query_cache.rank_after(probe)
    }

    pub fn probes_naming(
        &self,
        contract: Address,
        subject: B256,
    ) -> impl Iterator<Item = StateQuery> {
        self.book.query_cache.about(contract, subject)
    }

    pub fn probe_count_of(&self, contract: Address) -> usize {
        self.book.query_cache.count_of(contract)
    }

    pub fn probes_of(&self, contract: Address) -> impl Iterator<Item = StateQuery> {
        let subjects = self
            .book
            .query_cache
            .subjects_of(contract)
            .into_iter()
            .flat_map(Tree::iter);
        subjects.flat_map(move |(subject, ())| self.probes_naming(contract, B256::from(*subject)))
    }

    /// About `count` of the subjects that a contract is asked about, evenly spread. Each `turn` gives others.
    pub fn sample_of(&self, contract: Address, count: usize, turn: usize) -> Vec<B256> {
        let Some(subjects) = self.book.query_cache.subjects_of(contract) else {
            return Vec::new();
        };
        let stride = (subjects.len() / count.max(1)).max(1);
        let ranks = (turn % stride..subjects.len()).step_by(stride);
        ranks
            .filter_map(|rank| subjects.iter_from(rank).next())
            .map(|(subject, ())| B256::from(*subject))
            .collect()
    }

    /// The ERC20 tokens that an order needs `account` to send or to receive.
    pub fn tokens_of(&self, account: Address) -> impl Iterator<Item = Address> {
        let word = account.into_word();
        let is_erc20 = move |token: &Address| {
            self.probes_naming(*token, word)
                .any(|probe| is_about_erc20_funds(&probe))
        };
        self.book.query_cache.contracts_about(word).filter(is_erc20)
    }

    /// The probes that wait for a reading, in their order.
    pub fn unread(&self) -> impl Iterator<Item = &StateQuery> {
        self.book.unread.iter().map(|(probe, _)| probe)
    }

    pub fn is_unread(&self, probe: &StateQuery) -> bool {
        self.book.unread.get(probe).is_some()
    }

    /// One that several makers ask comes once for each.
    pub fn volatile_probes(&self) -> impl Iterator<Item = &StateQuery> {
        self.volatile_by_maker()
            .flat_map(|(_, probes)| probes.after(None))
    }

    pub fn volatile_by_maker(&self) -> impl Iterator<Item = &(Address, VolatileQueries)> {
        self.book.volatile.by_maker.iter()
    }

    pub fn volatile_of(&self, maker: Address) -> Option<&VolatileQueries> {
        self.book.volatile.by_maker.get(&maker)
    }

    /// The makers whose volatile probes are not read at every block, each with the block of its oldest answer.
    pub fn deferred_makers(&self) -> impl ExactSizeIterator<Item = (Address, u64)> + use<> {
        Vec::from_iter(self.book.volatile.deferred.iter().copied()).into_iter()
    }

    pub fn deferred_at(&self, maker: Address) -> Option<u64> {
        self.book.volatile.deferred.get(&maker).copied()
    }
}

/// The shared probes as references, in their own order. A view's first call to one of these copies and sorts them all,
/// which [`View::probes_from`], [`View::probes_naming`] and [`View::probes_of`] do not.
impl View {
    /// All of them, or those after one.
    pub fn readings_after(
        &self,
        after: Option<&StateQuery>,
    ) -> impl Iterator<Item = &(StateQuery, CachedValue)> + use<'_> {
        self.sorted_from(|probe| Some(probe) <= after).iter()
    }

    pub fn probes_about(
        &self,
        contract: Address,
        subject: B256,
    ) -> impl Iterator<Item = &StateQuery> {
        let place = |probe: &StateQuery| (probe.contract, probe.subject());
        let later = self
            .sorted_from(|probe| place(probe) < (contract, subject))
            .iter()
            .map(|(probe, _)| probe);
        later.take_while(move |probe| place(probe) == (contract, subject))
    }

    /// The ranks of those that ask one contract.
    pub fn ranks_of(&self, contract: Address) -> Range<usize> {
        let start = self
            .book
            .query_cache
            .sorted()
            .partition_point(|(probe, _)| probe.contract < contract);
        start..start + self.probe_count_of(contract)
    }

    pub fn readings_at(
        &self,
        ranks: Range<usize>,
    ) -> impl Iterator<Item = &(StateQuery, CachedValue)> {
        self.book
            .query_cache
            .sorted()
            .iter()
            .skip(ranks.start)
            .take(ranks.len())
    }

    fn sorted_from(&self, is_before: impl Fn(&StateQuery) -> bool) -> &[(StateQuery, CachedValue)] {
        let all = self.book.query_cache.sorted();
        &all[all.partition_point(|(probe, _)| is_before(probe))..]
    }
}
