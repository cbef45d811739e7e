//! State overrides that give an account funds of an ERC20 token, found by trying the usual storage layouts.

use std::time::Duration;

use sra_protocol::{Address, B256, QueryKind, U256, U512, b256, keccak256};

use super::{calls::call_data, inquiry::Inquiry};
use crate::multicall::job::{Call, CallJob, CallMode, StorageOverride};

/// Upgradeable tokens leave gaps of 50 slots between their parts.
const PLAIN_SLOTS: u64 = 260;
/// Most tokens keep their mappings in one of these slots, so the others are tried only if these fail.
const USUAL_SLOTS: [u64; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 51, 52, 53, 101, 102];
/// OpenZeppelin 5 keeps a token's mappings from here on (ERC-7201).
const NAMESPACED_SLOT: B256 =
    b256!("52c63247e1f47db19d5ce0460030c497f067ca4cebf71ba98eeadabe20bace00");
/// Candidate slots are set to multiples of this, all of which fit into 96 bits.
const MARK: U256 = U256::from_limbs([0, 1, 0, 0]);
/// With a smaller answer to [`MARK`], rounding could make one candidate look like its neighbour.
const LEAST_ANSWER: u64 = 10_000;
/// A token may be upgraded, and one that pays interest changes its scale.
const FOUND_KEPT_FOR: Duration = Duration::from_secs(24 * 3_600);
/// The search may have failed only because that node has no state overrides.
const MISSING_KEPT_FOR: Duration = Duration::from_secs(3_600);
/// The accounts whose slots are marked. No other call names them, so the marks can share a request with any.
const MARKED_ONCE: Address = Address::new(*b"\0\0sra-relayer mark 1");
const MARKED_BY_NUMBER: Address = Address::new(*b"\0\0sra-relayer mark n");

/// One of a token's mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mapping {
    /// The key is the owner.
    Balances,
    /// The keys are the owner and the spender.
    Allowances,
}

/// Where a mapping may lie in a contract's storage.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    root: B256,
    /// Vyper hashes the slot before the key, and Solidity after it.
    is_vyper: bool,
}

impl Place {
    fn at(roots: impl Iterator<Item = U256>) -> Vec<Self> {
        roots
            .flat_map(|root| {
                [false, true].map(|is_vyper| Self {
                    root: root.into(),
                    is_vyper,
                })
            })
            .collect()
    }

    fn usual() -> Vec<Self> {
        let namespaced =
            [U256::ZERO, U256::ONE].map(|offset| U256::from_be_bytes(NAMESPACED_SLOT.0) + offset);
        Self::at(USUAL_SLOTS.map(U256::from).into_iter().chain(namespaced))
    }

    fn unusual() -> Vec<Self> {
        Self::at(
            (0..PLAIN_SLOTS)
                .filter(|slot| !USUAL_SLOTS.contains(slot))
                .map(U256::from),
        )
    }

    fn slot(self, keys: &[Address]) -> B256 {
        keys.iter().fold(self.root, |slot, key| {
            keccak256(
                if self.is_vyper {
                    [slot, key.into_word()]
                } else {
                    [key.into_word(), slot]
                }
                .concat(),
            )
        })
    }
}

/// How a token stores one of its mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    token: Address,
    place: Place,
    /// What the getter answers when [`MARK`] is stored. A token that pays interest stores shares, and not amounts.
    answer_to_mark: U256,
}

impl Layout {
    /// Returns the override that makes the getter answer at least `amount` for these keys.
    pub fn giving(&self, keys: &[Address], amount: U256) -> StorageOverride {
        let stored = if self.answer_to_mark == MARK {
            amount
        } else {
            // The scale may have moved since it was found, so twice the amount is given.
            let scaled: U512 = amount.widening_mul(MARK * U256::from(2));
            scaled
                .div_ceil(U512::from(self.answer_to_mark))
                .saturating_to()
        };
        StorageOverride {
            contract: self.token,
            slot: self.place.slot(keys),
            value: stored.into(),
        }
    }
}

/// Finds how the token stores a mapping. The inner `None` is for an unusual layout, or a node without state overrides.
pub(crate) fn layout(
    inquiry: &mut Inquiry,
    token: Address,
    mapping: Mapping,
) -> Option<Option<Layout>> {
    let layouts = &inquiry.memory().layouts;
    if let Some(known) = layouts.get(&(token, mapping)) {
        return Some(known);
    }
    let found = match search(inquiry, token, mapping, &Place::usual())? {
        Search::Elsewhere => search(inquiry, token, mapping, &Place::unusual())?,
        outcome => outcome,
    };
    let found = if let Search::Found(layout) = found {
        Some(layout)
    } else {
        None
    };
    layouts.insert(
        (token, mapping),
        found,
        if found.is_some() {
            FOUND_KEPT_FOR
        } else {
            MISSING_KEPT_FOR
        },
    );
    Some(found)
}

enum Search {
    Found(Layout),
    /// The getter answers, and none of the candidates is its slot.
    Elsewhere,
    NoGetter,
}

/// Asks the getter about two accounts. One has a mark in every candidate slot, and the other as many marks as the
/// candidate's number. The ratio of the two answers is the number of the real slot, whatever scale the token applies.
fn search(
    inquiry: &mut Inquiry,
    token: Address,
    mapping: Mapping,
    places: &[Place],
) -> Option<Search> {
    // A getter that ignores all candidates gives the same answer twice, so the numbers start at 2.
    const FIRST_NUMBER: usize = 2;
    let mut job = CallJob::new([]);
    for owner in [MARKED_ONCE, MARKED_BY_NUMBER] {
        let (question, keys) = match mapping {
            Mapping::Balances => (QueryKind::Balance { owner }, vec![owner]),
            Mapping::Allowances => (
                QueryKind::Allowance {
                    owner,
                    spender: MARKED_ONCE,
                },
                vec![owner, MARKED_ONCE],
            ),
        };
        job.calls
            .push(Call::new(CallMode::Read, token, call_data(&question)));
        for (number, place) in (FIRST_NUMBER..).zip(places) {
            let marks = if owner == MARKED_ONCE { 1 } else { number };
            let value = B256::from(MARK * U256::from(marks));
            job.storage.push(StorageOverride {
                contract: token,
                slot: place.slot(&keys),
                value,
            });
        }
    }
    let [outcomes] = inquiry.ask([job])?;
    let (Some(answer_to_mark), Some(numbered)) = (outcomes[0].number(), outcomes[1].number())
    else {
        return Some(Search::NoGetter);
    };
    if answer_to_mark < U256::from(LEAST_ANSWER) {
        return Some(Search::Elsewhere);
    }
    let number = numbered.saturating_add(answer_to_mark / U256::from(2)) / answer_to_mark;
    let place = number
        .saturating_to::<usize>()
        .checked_sub(FIRST_NUMBER)
        .and_then(|index| places.get(index));
    Some(place.map_or(Search::Elsewhere, |place| {
        Search::Found(Layout {
            token,
            place: *place,
            answer_to_mark,
        })
    }))
}
