//! The answers to the shared probes. They lie by subject, so that all of a maker's are found in one place.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, QueryKind, Receipt, StateQuery, U256, decimal};

use crate::collections::{interner::Interner, tree::Tree};

/// The answer to a shared probe.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedValue {
    #[serde(with = "decimal")]
    pub value: U256,
    /// The block number at which it was last recorded.
    pub read_at: u64,
}

/// A probe in a third of its size.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    subject: U256,
    /// The probe about nobody, which all makers share.
    form: Arc<StateQuery>,
}

impl Key {
    fn probe(&self) -> StateQuery {
        self.form.about(Address::from_word(self.subject.into()))
    }
}

/// The probes that ask one contract.
#[derive(Clone, Default)]
struct Asked {
    subjects: Tree<U256>,
    count: usize,
}

#[derive(Clone, Default)]
pub(crate) struct QueryCache {
    all: Tree<Key, CachedValue>,
    by_contract: Tree<Address, Asked>,
    forms: Arc<Mutex<Interner<Arc<StateQuery>>>>,
    /// The receipts for which no real amount could be tried.
    untried: Tree<Key>,
    sorted: OnceLock<Arc<[(StateQuery, CachedValue)]>>,
}

fn parts_of(probe: &StateQuery) -> (U256, StateQuery) {
    (probe.subject().into(), probe.about(Address::ZERO))
}

impl QueryCache {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn get(&self, probe: &StateQuery) -> Option<&CachedValue> {
        let (subject, form) = parts_of(probe);
        self.all.get_by(|key| {
            key.subject
                .cmp(&subject)
                .then_with(|| StateQuery::cmp(&key.form, &form))
        })
    }

    /// Whether any of these receipts could not be tried with a real amount. That costs nothing while none is such.
    pub fn has_untried(&self, mut receipts: impl Iterator<Item = StateQuery>) -> bool {
        !self.untried.is_empty()
            && receipts.any(|probe| {
                let (subject, form) = parts_of(&probe);
                self.untried
                    .get_by(|key| {
                        key.subject
                            .cmp(&subject)
                            .then_with(|| StateQuery::cmp(&key.form, &form))
                    })
                    .is_some()
            })
    }

    pub fn key_of(&self, probe: &StateQuery) -> Key {
        let (subject, form) = parts_of(probe);
        let mut form = Arc::new(form);
        if !form.is_volatile() {
            self.forms.lock().intern(&mut form);
        }
        Key { subject, form }
    }

    pub fn set(&mut self, probe: &StateQuery, known: CachedValue) {
        self.insert(self.key_of(probe), known);
    }

    /// Fills empty readings. The last change of a key counts, and `None` says that it has gone.
    pub fn load(&mut self, mut changes: Vec<(Key, Option<CachedValue>)>) {
        changes.sort_by(|(one, _), (other, _)| one.cmp(other));
        for of_one_key in changes.chunk_by(|(one, _), (other, _)| one == other) {
            if let [.., (key, Some(known))] = of_one_key {
                self.insert(key.clone(), *known);
            }
        }
    }

    fn insert(&mut self, key: Key, known: CachedValue) {
        self.sorted.take();
        let contract = key.form.contract;
        let subject = key.subject;
        if matches!(key.form.question, QueryKind::Receipt { .. }) {
            if Receipt::from(known.value).is_untried() {
                self.untried.insert(key.clone(), ());
            } else {
                self.untried.remove(&key);
            }
        }
        if self.all.insert(key, known).is_some() {
            return;
        }
        if self.by_contract.get(&contract).is_none() {
            self.by_contract.insert(contract, Asked::default());
        }
        if let Some(asked) = self.by_contract.get_mut(&contract) {
            asked.subjects.insert(subject, ());
            asked.count += 1;
        }
    }

    pub fn forget(&mut self, probe: &StateQuery) {
        self.sorted.take();
        let (subject, form) = parts_of(probe);
        let key = Key {
            subject,
            form: Arc::new(form),
        };
        if self.all.remove(&key).is_none() {
            return;
        }
        self.untried.remove(&key);
        let was_last_of_subject = self.about(probe.contract, probe.subject()).next().is_none();
        let Some(asked) = self.by_contract.get_mut(&probe.contract) else {
            return;
        };
        asked.count -= 1;
        if asked.count == 0 {
            self.by_contract.remove(&probe.contract);
        } else if was_last_of_subject {
            asked.subjects.remove(&subject);
        }
    }

    pub fn iter_from(&self, rank: usize) -> impl Iterator<Item = (StateQuery, CachedValue)> {
        self.all
            .iter_from(rank)
            .map(|(key, known)| (key.probe(), *known))
    }

    /// The rank of the first reading after the probe's place.
    pub fn rank_after(&self, probe: &StateQuery) -> usize {
        let (subject, form) = parts_of(probe);
        self.all
            .rank(|key| (key.subject, &*key.form) <= (subject, &form))
    }

    pub fn about(&self, contract: Address, subject: B256) -> impl Iterator<Item = StateQuery> {
        let place = |key: &Key| (key.subject, key.form.contract);
        let wanted = (U256::from_be_bytes(subject.0), contract);
        let from = self.all.seek(move |key| {
            key.subject < wanted.0 || (key.subject == wanted.0 && place(key) < wanted)
        });
        from.take_while(move |(key, _)| place(key) == wanted)
            .map(|(key, _)| key.probe())
    }

    /// The contracts that are asked about a subject, in order.
    pub fn contracts_about(&self, subject: B256) -> impl Iterator<Item = Address> {
        let subject = U256::from_be_bytes(subject.0);
        let after = move |last: Option<Address>| {
            let is_passed = |key: &Key| key.subject == subject && Some(key.form.contract) <= last;
            let (key, _) = self
                .all
                .seek(|key| key.subject < subject || is_passed(key))
                .next()?;
            (key.subject == subject).then_some(key.form.contract)
        };
        std::iter::successors(after(None), move |last| after(Some(*last)))
    }

    pub fn contracts(&self) -> impl Iterator<Item = Address> {
        self.by_contract.iter().map(|(contract, _)| *contract)
    }

    pub fn count_of(&self, contract: Address) -> usize {
        self.by_contract
            .get(&contract)
            .map_or(0, |asked| asked.count)
    }

    /// `None` for a contract that is not asked.
    pub fn subjects_of(&self, contract: Address) -> Option<&Tree<U256>> {
        self.by_contract.get(&contract).map(|asked| &asked.subjects)
    }

    /// All of them in the probes' own order. The first call makes a copy.
    pub fn sorted(&self) -> &[(StateQuery, CachedValue)] {
        self.sorted.get_or_init(|| {
            let mut all = Vec::from_iter(self.iter_from(0));
            all.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
            all.into()
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use fastrand::Rng;
    use sra_protocol::{QueryKind, Via};

    use super::*;

    /// Some ids are the same words as accounts.
    fn random_probe(random: &mut Rng) -> StateQuery {
        let [contract, owner, spender] =
            [3, 40, 2].map(|count| Address::with_last_byte(random.u8(..count)));
        let id = U256::from(random.u8(..40)) << [0, 200][random.usize(..2)];
        let via = [
            Via::Erc20Proxy,
            Via::Erc721Proxy { id },
            Via::Erc1155Proxy { id },
        ][random.usize(..3)];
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
        let mut readings = QueryCache::default();
        let mut model = BTreeMap::new();
        for step in 0..6_000 {
            let probe = random_probe(&mut random);
            let known = CachedValue {
                value: U256::from(step),
                read_at: step,
            };
            let doomed = model
                .range(probe.clone()..)
                .next()
                .or(model.first_key_value());
            match doomed
                .map(|(held, _): (&StateQuery, _)| held.clone())
                .filter(|_| random.u64(..5_000) < step)
            {
                Some(held) => _ = (readings.forget(&held), model.remove(&held)),
                None => {
                    _ = (
                        readings.set(&probe, known),
                        model.insert(probe.clone(), known),
                    )
                }
            }
            assert_eq!(readings.get(&probe), model.get(&probe));
            if step % 50 > 0 {
                continue;
            }
            let contract = probe.contract;
            let subject = probe.subject();
            let of_contract = || model.keys().filter(|held| held.contract == contract);
            let of_subject = || model.keys().filter(|held| held.subject() == subject);
            assert_eq!(readings.sorted(), Vec::from_iter(model.clone()));
            assert_eq!(readings.count_of(contract), of_contract().count());
            assert_eq!(
                BTreeSet::from_iter(readings.about(contract, subject)),
                of_subject()
                    .filter(|held| held.contract == contract)
                    .cloned()
                    .collect()
            );
            assert!(
                readings
                    .contracts()
                    .eq(BTreeSet::from_iter(model.keys().map(|held| held.contract)))
            );
            assert!(
                readings
                    .contracts_about(subject)
                    .eq(BTreeSet::from_iter(of_subject().map(|held| held.contract)))
            );
            let subjects = readings
                .subjects_of(contract)
                .into_iter()
                .flat_map(Tree::iter);
            assert!(
                subjects
                    .map(|(word, ())| B256::from(*word))
                    .eq(BTreeSet::from_iter(of_contract().map(StateQuery::subject)))
            );
            assert!(
                readings
                    .iter_from(0)
                    .zip(1..)
                    .all(|((held, _), rank)| readings.rank_after(&held) == rank)
            );
        }
    }
}
