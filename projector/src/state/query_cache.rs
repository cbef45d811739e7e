//! The latest result of each shared state query, such as a balance or an allowance.
//!
//! The results are sorted by the query's *subject*, which is the account or the token id that it
//! asks about. So all of a maker's values lie together.

use std::{
    cmp::Ordering,
    sync::{Arc, OnceLock},
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, QueryKind, Receipt, StateQuery, U256, decimal};

use crate::collections::{interner::Interner, tree::Tree};

/// The recorded result of a shared state query.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedValue {
    /// What the contract answered.
    #[serde(with = "decimal")]
    pub value: U256,
    /// The number of the block at which the value was last recorded.
    pub read_at: u64,
}

/// A state query as the cache holds it, in a third of its usual size.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    subject: U256,
    /// The query with the zero address in place of its account, which all makers can share.
    template: Arc<StateQuery>,
}

impl Key {
    fn to_query(&self) -> StateQuery {
        self.template
            .with_subject(Address::from_word(self.subject.into()))
    }
}

/// A [`Key`] that is only searched for, and so needs no allocation.
struct SearchKey {
    subject: U256,
    template: StateQuery,
}

impl SearchKey {
    fn of(query: &StateQuery) -> Self {
        Self {
            subject: query.subject().into(),
            template: query.with_subject(Address::ZERO),
        }
    }

    /// Tells whether `key` lies before, at or after the key that is searched for.
    fn locate(&self, key: &Key) -> Ordering {
        key.subject
            .cmp(&self.subject)
            .then_with(|| StateQuery::cmp(&key.template, &self.template))
    }

    fn into_key(self) -> Key {
        Key {
            subject: self.subject,
            template: Arc::new(self.template),
        }
    }
}

/// A summary of the cached queries that ask one contract.
#[derive(Clone, Default)]
struct ContractQueries {
    subjects: Tree<U256>,
    query_count: usize,
}

/// Maps each shared state query that some order depends on to its latest result.
#[derive(Clone, Default)]
pub(crate) struct QueryCache {
    values: Tree<Key, CachedValue>,
    by_contract: Tree<Address, ContractQueries>,
    templates: Arc<Mutex<Interner<Arc<StateQuery>>>>,
    /// The receipt queries (can this account receive that token?) for which no transfer of a real
    /// amount could be simulated.
    untried_receipts: Tree<Key>,
    /// The copy that [`QueryCache::sorted`] makes. Any change clears it.
    sorted: OnceLock<Arc<[(StateQuery, CachedValue)]>>,
}

impl QueryCache {
    /// Returns how many values are cached.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Returns the cached result of a query.
    pub fn get(&self, query: &StateQuery) -> Option<&CachedValue> {
        let wanted = SearchKey::of(query);
        self.values.get_by(|key| wanted.locate(key))
    }

    /// Returns whether any of these receipt queries could not be simulated with a real amount. It
    /// costs nothing while the cache has no such receipt.
    pub fn has_untried(&self, mut receipts: impl Iterator<Item = StateQuery>) -> bool {
        if self.untried_receipts.is_empty() {
            return false;
        }
        receipts.any(|query| {
            let wanted = SearchKey::of(&query);
            let found = self.untried_receipts.get_by(|key| wanted.locate(key));
            found.is_some()
        })
    }

    /// Returns the key under which a query is cached.
    pub fn key_of(&self, query: &StateQuery) -> Key {
        let mut key = SearchKey::of(query).into_key();
        // A volatile query carries its own call data, so there is little to share.
        if !key.template.is_volatile() {
            self.templates.lock().intern(&mut key.template);
        }
        key
    }

    /// Caches the result of a query, in place of any earlier one.
    pub fn set(&mut self, query: &StateQuery, cached: CachedValue) {
        self.insert(self.key_of(query), cached);
    }

    /// Fills an empty cache from a list of changes, oldest first. The last change of each key wins,
    /// and `None` is a tombstone that removes the key.
    pub fn load(&mut self, mut changes: Vec<(Key, Option<CachedValue>)>) {
        // The sort is stable, so each key's changes stay in their order.
        changes.sort_by(|(one, _), (other, _)| one.cmp(other));
        for changes_of_key in changes.chunk_by(|(one, _), (other, _)| one == other) {
            if let Some((key, Some(cached))) = changes_of_key.last() {
                self.insert(key.clone(), *cached);
            }
        }
    }

    fn insert(&mut self, key: Key, cached: CachedValue) {
        self.sorted.take();
        if matches!(key.template.question, QueryKind::Receipt { .. }) {
            if Receipt::from(cached.value).is_untried() {
                self.untried_receipts.insert(key.clone(), ());
            } else {
                self.untried_receipts.remove(&key);
            }
        }

        let contract = key.template.contract;
        let subject = key.subject;
        let is_new = self.values.insert(key, cached).is_none();
        if !is_new {
            return;
        }

        if self.by_contract.get(&contract).is_none() {
            self.by_contract
                .insert(contract, ContractQueries::default());
        }
        if let Some(summary) = self.by_contract.get_mut(&contract) {
            summary.subjects.insert(subject, ());
            summary.query_count += 1;
        }
    }

    /// Removes a query and its result.
    pub fn forget(&mut self, query: &StateQuery) {
        self.sorted.take();
        let key = SearchKey::of(query).into_key();
        if self.values.remove(&key).is_none() {
            return;
        }
        self.untried_receipts.remove(&key);

        let was_last_of_subject = self.about(query.contract, query.subject()).next().is_none();
        let Some(summary) = self.by_contract.get_mut(&query.contract) else {
            return;
        };
        summary.query_count -= 1;
        if summary.query_count == 0 {
            self.by_contract.remove(&query.contract);
        } else if was_last_of_subject {
            summary.subjects.remove(&key.subject);
        }
    }

    /// Returns the queries and their results in the cache's order, skipping the first `rank`.
    pub fn iter_from(&self, rank: usize) -> impl Iterator<Item = (StateQuery, CachedValue)> {
        self.values
            .iter_from(rank)
            .map(|(key, cached)| (key.to_query(), *cached))
    }

    /// Returns the rank of the first cached query that sorts after this one.
    pub fn rank_after(&self, query: &StateQuery) -> usize {
        let wanted = SearchKey::of(query);
        self.values.rank(|key| wanted.locate(key).is_le())
    }

    /// Returns the queries that ask `contract` about `subject`.
    pub fn about(&self, contract: Address, subject: B256) -> impl Iterator<Item = StateQuery> {
        let subject = U256::from_be_bytes(subject.0);
        // The template lies behind a pointer, so it is only read when the subjects are equal.
        let locate = move |key: &Key| {
            key.subject
                .cmp(&subject)
                .then_with(|| key.template.contract.cmp(&contract))
        };
        self.values
            .iter_skipping_while(move |key| locate(key).is_lt())
            .take_while(move |(key, _)| locate(key).is_eq())
            .map(|(key, _)| key.to_query())
    }

    /// Returns the contracts that are asked about `subject`, in ascending order.
    pub fn contracts_about(&self, subject: B256) -> impl Iterator<Item = Address> {
        let subject = U256::from_be_bytes(subject.0);
        let first = self.next_contract_about(subject, None);
        std::iter::successors(first, move |previous| {
            self.next_contract_about(subject, Some(*previous))
        })
    }

    fn next_contract_about(&self, subject: U256, previous: Option<Address>) -> Option<Address> {
        let is_passed = |key: &Key| match key.subject.cmp(&subject) {
            Ordering::Less => true,
            Ordering::Equal => Some(key.template.contract) <= previous,
            Ordering::Greater => false,
        };
        let (key, _) = self.values.iter_skipping_while(is_passed).next()?;
        (key.subject == subject).then_some(key.template.contract)
    }

    /// Returns the contracts that any query asks, in ascending order.
    pub fn contracts(&self) -> impl Iterator<Item = Address> {
        self.by_contract.iter().map(|(contract, _)| *contract)
    }

    /// Returns how many queries ask `contract`.
    pub fn count_of(&self, contract: Address) -> usize {
        self.by_contract
            .get(&contract)
            .map_or(0, |summary| summary.query_count)
    }

    /// Returns the subjects that `contract` is asked about, or `None` if no query asks it.
    pub fn subjects_of(&self, contract: Address) -> Option<&Tree<U256>> {
        let summary = self.by_contract.get(&contract)?;
        Some(&summary.subjects)
    }

    /// Returns the whole cache in the order of [`StateQuery`]'s `Ord`. The first call copies and
    /// sorts it. Only the deprecated methods in `compat.rs` need this.
    pub fn sorted(&self) -> &[(StateQuery, CachedValue)] {
        self.sorted.get_or_init(|| {
            let mut all: Vec<_> = self.iter_from(0).collect();
            all.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
            all.into()
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use fastrand::Rng;
    use sra_protocol::Via;

    use super::*;

    type Model = BTreeMap<StateQuery, CachedValue>;

    /// Draws from so few values that some token ids are the same words as accounts.
    fn random_query(random: &mut Rng) -> StateQuery {
        let contract = Address::with_last_byte(random.u8(..3));
        let owner = Address::with_last_byte(random.u8(..40));
        let spender = Address::with_last_byte(random.u8(..2));
        let id = U256::from(random.u8(..40)) << [0, 200][random.usize(..2)];
        let via = match random.usize(..3) {
            0 => Via::Erc20Proxy,
            1 => Via::Erc721Proxy { id },
            _ => Via::Erc1155Proxy { id },
        };
        let question = match random.u8(..6) {
            0 => QueryKind::Balance { owner },
            1 => QueryKind::Epoch {
                maker: owner,
                sender: spender,
            },
            2 => QueryKind::OwnerOf { id },
            3 => QueryKind::StaticCall {
                data: vec![random.u8(..2)].into(),
                expected_hash: id.into(),
            },
            4 => QueryKind::Transfer {
                owner,
                spender,
                via,
            },
            _ => QueryKind::Receipt {
                recipient: owner,
                spender,
                via,
            },
        };
        StateQuery { contract, question }
    }

    #[test]
    fn every_way_in_agrees_with_a_plain_map() {
        let mut random = Rng::with_seed(1);
        let mut cache = QueryCache::default();
        let mut model = Model::new();
        for step in 0..6_000 {
            let query = random_query(&mut random);
            let following = model.range(query.clone()..).next();
            let neighbour = following.or(model.first_key_value());

            // Removals become more likely with each step, so the cache grows and then shrinks.
            if let Some((held, _)) = neighbour
                && random.u64(..5_000) < step
            {
                let held = held.clone();
                cache.forget(&held);
                model.remove(&held);
            } else {
                let cached = CachedValue {
                    value: U256::from(step),
                    read_at: step,
                };
                cache.set(&query, cached);
                model.insert(query.clone(), cached);
            }

            assert_eq!(cache.get(&query), model.get(&query));
            if step % 50 == 0 {
                assert_lookups_agree(&cache, &model, query.contract, query.subject());
            }
        }
    }

    fn assert_lookups_agree(cache: &QueryCache, model: &Model, contract: Address, subject: B256) {
        let of_contract = || model.keys().filter(|held| held.contract == contract);
        let of_subject = || model.keys().filter(|held| held.subject() == subject);
        assert_eq!(cache.sorted(), Vec::from_iter(model.clone()));
        assert_eq!(cache.count_of(contract), of_contract().count());

        let of_both = of_subject().filter(|held| held.contract == contract);
        assert_eq!(
            BTreeSet::from_iter(cache.about(contract, subject)),
            of_both.cloned().collect()
        );

        let contracts = BTreeSet::from_iter(model.keys().map(|held| held.contract));
        assert!(cache.contracts().eq(contracts));

        let contracts_about = BTreeSet::from_iter(of_subject().map(|held| held.contract));
        assert!(cache.contracts_about(subject).eq(contracts_about));

        let subjects = cache.subjects_of(contract).into_iter().flat_map(Tree::iter);
        let subjects = subjects.map(|(word, ())| B256::from(*word));
        assert!(subjects.eq(BTreeSet::from_iter(of_contract().map(StateQuery::subject))));

        for (rank, (held, _)) in cache.iter_from(0).enumerate() {
            assert_eq!(cache.rank_after(&held), rank + 1);
        }
    }
}
