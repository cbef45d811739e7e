//! Finds where an ERC20 token keeps its balances or its allowances, by trying the usual storage
//! layouts.
//!
//! One job tries many candidate locations at once. It overrides the storage of two accounts, and
//! asks the token's getter about both. In every candidate, the first account has one [`MARK`], and
//! the second has as many marks as the candidate's number. The ratio of the two answers is then the
//! number of the real location, whatever scale the token applies to what it stores. For example, if
//! the second answer is 5 times the first, the mapping is candidate number 5.

use sra_protocol::{Address, B256, QueryKind, U256, b256};

use super::call_loader::{CallLoader, Loaded};
use crate::{
    multicall::job::{Call, CallJob, CallMode, StorageOverride},
    simulate::{
        call_data::getter_call_data,
        storage_layout::{Compiler, MARK, Mapping, MappingLocation, StorageLayout},
    },
};

/// Most tokens declare their mappings at one of these slots, so the other slots are tried only if
/// these fail.
const USUAL_SLOTS: [u64; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 51, 52, 53, 101, 102];

/// The search covers this many of the first slots. Upgradeable tokens leave gaps of 50 slots
/// between their parts.
const SEARCHED_SLOTS: u64 = 260;

/// OpenZeppelin 5 declares a token's balances at this slot, and its allowances at the next
/// (ERC-7201).
const NAMESPACED_SLOT: B256 =
    b256!("52c63247e1f47db19d5ce0460030c497f067ca4cebf71ba98eeadabe20bace00");

/// The number of the first candidate. It is not 1, since that is the ratio of a getter which
/// ignores all candidates and gives the same answer twice.
const FIRST_CANDIDATE_NUMBER: usize = 2;

/// With a smaller answer to one [`MARK`], rounding could make a candidate look like its neighbour.
const MIN_ANSWER_TO_MARK: u64 = 10_000;

/// The account that has one mark in every candidate. No other call names it, so its overrides can
/// share a request with any job.
const MARKED_ONCE: Address = Address::new(*b"\0\0sra-relayer mark 1");

/// The account that has as many marks as each candidate's number. No other call names it either.
const MARKED_BY_NUMBER: Address = Address::new(*b"\0\0sra-relayer mark n");

/// The result of trying some candidates.
enum SearchResult {
    /// One of the candidates is the mapping.
    Found(StorageLayout),
    /// The getter answers, but from none of the candidates.
    Elsewhere,
    /// The getter fails, so no other candidate would do better.
    NoGetter,
}

/// Finds out how the token stores a mapping, and remembers the result.
///
/// Returns `None` if the layout is unusual, or if the node has no state overrides.
pub(super) fn find(
    loader: &mut CallLoader,
    token: Address,
    mapping: Mapping,
) -> Loaded<Option<StorageLayout>> {
    if let Some(remembered) = loader.tokens().layouts.get(&(token, mapping)) {
        return Ok(remembered);
    }

    // Each candidate adds about 280 bytes to the request, so the likely ones go first and alone.
    let mut result = try_candidates(
        loader,
        token,
        mapping,
        &usual_candidates(Compiler::Solidity),
    )?;
    if matches!(result, SearchResult::Elsewhere) {
        result = try_candidates(loader, token, mapping, &usual_candidates(Compiler::Vyper))?;
    }
    if matches!(result, SearchResult::Elsewhere) {
        result = try_candidates(loader, token, mapping, &unusual_candidates())?;
    }

    let layout = match result {
        SearchResult::Found(layout) => Some(layout),
        SearchResult::Elsewhere | SearchResult::NoGetter => None,
    };
    loader.tokens().note_layout(token, mapping, layout);
    Ok(layout)
}

fn usual_candidates(compiler: Compiler) -> Vec<MappingLocation> {
    let namespaced = U256::from_be_bytes(NAMESPACED_SLOT.0);
    let plain_slots = USUAL_SLOTS.into_iter().map(U256::from);
    plain_slots
        .chain([namespaced, namespaced + U256::ONE])
        .map(|slot| candidate(slot, compiler))
        .collect()
}

/// Returns a candidate for each compiler at each of the slots that are not usual.
fn unusual_candidates() -> Vec<MappingLocation> {
    let mut candidates = Vec::new();
    for slot in (0..SEARCHED_SLOTS).filter(|slot| !USUAL_SLOTS.contains(slot)) {
        for compiler in [Compiler::Solidity, Compiler::Vyper] {
            candidates.push(candidate(U256::from(slot), compiler));
        }
    }
    candidates
}

fn candidate(slot: U256, compiler: Compiler) -> MappingLocation {
    MappingLocation {
        base_slot: slot.into(),
        compiler,
    }
}

/// Tries all the candidates in one job.
fn try_candidates(
    loader: &mut CallLoader,
    token: Address,
    mapping: Mapping,
    candidates: &[MappingLocation],
) -> Loaded<SearchResult> {
    let outcomes = loader.load(marking_job(token, mapping, candidates))?;
    let Some(answer_to_mark) = outcomes[0].number() else {
        return Ok(SearchResult::NoGetter);
    };
    let Some(answer_to_number) = outcomes[1].number() else {
        return Ok(SearchResult::NoGetter);
    };
    if answer_to_mark < U256::from(MIN_ANSWER_TO_MARK) {
        return Ok(SearchResult::Elsewhere);
    }

    // Adding half of the divisor rounds the ratio to the nearest whole number.
    let ratio = answer_to_number.saturating_add(answer_to_mark / U256::from(2)) / answer_to_mark;
    let number: usize = ratio.saturating_to();
    let index = number.checked_sub(FIRST_CANDIDATE_NUMBER);
    let Some(location) = index.and_then(|index| candidates.get(index)) else {
        return Ok(SearchResult::Elsewhere);
    };
    Ok(SearchResult::Found(StorageLayout {
        token,
        location: *location,
        answer_to_mark,
    }))
}

/// Returns the job that marks all candidates, and asks the getter about [`MARKED_ONCE`] and then
/// about [`MARKED_BY_NUMBER`].
fn marking_job(token: Address, mapping: Mapping, candidates: &[MappingLocation]) -> CallJob {
    // Any spender will do for an allowance.
    let spender = MARKED_ONCE;

    let mut job = CallJob::new([]);
    for owner in [MARKED_ONCE, MARKED_BY_NUMBER] {
        let getter = match mapping {
            Mapping::Balances => QueryKind::Balance { owner },
            Mapping::Allowances => QueryKind::Allowance { owner, spender },
        };
        job.calls
            .push(Call::new(CallMode::Read, token, getter_call_data(&getter)));

        let keys: &[Address] = match mapping {
            Mapping::Balances => &[owner],
            Mapping::Allowances => &[owner, spender],
        };
        for (index, candidate) in candidates.iter().enumerate() {
            let number = FIRST_CANDIDATE_NUMBER + index;
            let marks = if owner == MARKED_ONCE { 1 } else { number };
            job.storage.push(StorageOverride {
                contract: token,
                slot: candidate.entry_slot(keys),
                value: B256::from(MARK * U256::from(marks)),
            });
        }
    }
    job
}
