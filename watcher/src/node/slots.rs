//! State overrides that give an account funds of an ERC20 token, found by trying the usual storage layouts.

use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256, Question, U256, U512, b256, keccak256};
use tokio::time::Instant;

use super::{
    calls::call_data,
    failure::Failure,
    rpc::Rpc,
    transfers::{BYSTANDER, STAND_IN},
};

/// Upgradeable tokens leave gaps of 50 slots between their parts.
const PLAIN_SLOTS: u64 = 260;
/// OpenZeppelin 5 keeps a token's mappings from here on (ERC-7201).
const NAMESPACED_SLOT: B256 = b256!("52c63247e1f47db19d5ce0460030c497f067ca4cebf71ba98eeadabe20bace00");
/// Candidate slots are set to multiples of this, all of which fit into 96 bits.
const MARK: U256 = U256::from_limbs([0, 1, 0, 0]);
/// With a smaller answer to [`MARK`], rounding could make one candidate look like its neighbour.
const LEAST_ANSWER: u64 = 10_000;
/// A token may be upgraded, and one that pays interest changes its scale.
const KEPT_FOR: Duration = Duration::from_secs(3_600);
/// Past this many, all layouts are found anew.
const MAX_REMEMBERED: usize = 20_000;

/// One of a token's mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mapping {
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
    fn candidates() -> Vec<Self> {
        let namespaced = [U256::ZERO, U256::ONE].map(|offset| U256::from_be_bytes(NAMESPACED_SLOT.0) + offset);
        let roots = (0..PLAIN_SLOTS).map(U256::from).chain(namespaced).map(B256::from);
        roots.flat_map(|root| [false, true].map(|is_vyper| Self { root, is_vyper })).collect()
    }

    fn slot(self, keys: &[Address]) -> B256 {
        keys.iter().fold(self.root, |slot, key| {
            keccak256(if self.is_vyper { [slot, key.into_word()] } else { [key.into_word(), slot] }.concat())
        })
    }
}

/// How a token stores one of its mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Layout {
    token: Address,
    place: Place,
    /// What the getter answers when [`MARK`] is stored. A token that pays interest stores shares, and not amounts.
    answer_to_mark: U256,
}

impl Layout {
    /// Adds an override that makes the getter answer at least `amount` for these keys.
    pub fn set(&self, overrides: &mut Value, keys: &[Address], amount: U256) {
        let stored = if self.answer_to_mark == MARK {
            amount
        } else {
            // The scale may have moved since it was found, so twice the amount is given.
            let scaled: U512 = amount.widening_mul(MARK * U256::from(2));
            scaled.div_ceil(U512::from(self.answer_to_mark)).saturating_to()
        };
        let slot = self.place.slot(keys).to_string();
        overrides[format!("{:#x}", self.token)]["stateDiff"][slot] = json!(B256::from(stored));
    }
}

struct Finding {
    layout: Option<Layout>,
    found_at: Instant,
}

/// The layouts that have been looked for.
#[derive(Default)]
pub(super) struct Layouts(Mutex<HashMap<(Address, Mapping), Finding>>);

impl Layouts {
    /// Returns `None` for a token of an unusual layout. The node must have state overrides.
    pub async fn find(
        &self,
        rpc: &Rpc,
        block: &Block,
        token: Address,
        mapping: Mapping,
    ) -> Result<Option<Layout>, Failure> {
        if let Some(known) = self.0.lock().get(&(token, mapping)).filter(|known| known.found_at.elapsed() < KEPT_FOR) {
            return Ok(known.layout);
        }
        let layout = search(rpc, block, token, mapping).await?;
        let mut known = self.0.lock();
        if known.len() >= MAX_REMEMBERED {
            known.clear();
        }
        known.insert((token, mapping), Finding { layout, found_at: Instant::now() });
        Ok(layout)
    }
}

/// Asks the getter twice: with one mark in every candidate slot, and with as many marks as the candidate's number.
/// The ratio of the two answers is the number of the real slot, whatever scale the token applies.
async fn search(rpc: &Rpc, block: &Block, token: Address, mapping: Mapping) -> Result<Option<Layout>, Failure> {
    let (question, keys) = match mapping {
        Mapping::Balances => (Question::Balance { owner: STAND_IN }, vec![STAND_IN]),
        Mapping::Allowances => (Question::Allowance { owner: STAND_IN, spender: BYSTANDER }, vec![STAND_IN, BYSTANDER]),
    };
    let places = Place::candidates();
    let data = &call_data(&question);
    let overrides_with = |marks_of: fn(usize) -> usize| {
        let stored = |index: usize| json!(B256::from(MARK * U256::from(marks_of(index))));
        let slots = places.iter().enumerate().map(|(index, place)| (place.slot(&keys).to_string(), stored(index)));
        json!({ format!("{token:#x}"): { "stateDiff": Map::from_iter(slots) } })
    };
    let ask = |overrides: Value| async move {
        let overrides = Some(&overrides);
        let returned = rpc.on_any(|link| async move { link.call(block, None, token, data, overrides).await }).await?;
        let word = returned.ok().and_then(|bytes| bytes.first_chunk::<32>().copied());
        Ok::<_, Failure>(word.map_or(U256::ZERO, U256::from_be_bytes))
    };
    let answer_to_mark = ask(overrides_with(|_| 1)).await?;
    if answer_to_mark < U256::from(LEAST_ANSWER) {
        return Ok(None);
    }
    let numbered = ask(overrides_with(|index| index + 2)).await?;
    // A getter that ignores all candidates gives the same answer twice, which is why the numbers start at 2.
    let number = numbered.saturating_add(answer_to_mark / U256::from(2)) / answer_to_mark;
    let place = number.saturating_to::<usize>().checked_sub(2).and_then(|index| places.get(index));
    Ok(place.map(|place| Layout { token, place: *place, answer_to_mark }))
}
