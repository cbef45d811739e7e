//! State overrides that give an account funds of an ERC20 token, found by trying the usual storage layouts.

use serde_json::{Map, Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256, Question, U256, b256, keccak256};

use super::{calls::call_data, failure::Failure, rpc::Rpc};

/// Upgradeable tokens leave gaps of 50 slots between their parts.
const PLAIN_SLOTS: u64 = 260;
/// OpenZeppelin 5 keeps a token's mappings from here on (ERC-7201).
const NAMESPACED_SLOT: B256 = b256!("52c63247e1f47db19d5ce0460030c497f067ca4cebf71ba98eeadabe20bace00");
/// Each candidate is set to this plus its index, so that the getter's answer names it.
const MARK: U256 = U256::from_limbs([0, 1, 0, 0]);

/// Where a mapping with these keys may have its value, by Solidity's rule and by Vyper's.
fn candidates(keys: &[Address]) -> Vec<B256> {
    let namespaced = [U256::ZERO, U256::ONE].map(|offset| U256::from_be_bytes(NAMESPACED_SLOT.0) + offset);
    let roots = (0..PLAIN_SLOTS).map(U256::from).chain(namespaced).map(B256::from);
    let solidity = |slot: B256, key: &Address| keccak256([key.into_word(), slot].concat());
    let vyper = |slot: B256, key: &Address| keccak256([slot, key.into_word()].concat());
    roots.flat_map(|root| [keys.iter().fold(root, solidity), keys.iter().fold(root, vyper)]).collect()
}

async fn find(
    rpc: &Rpc,
    block: &Block,
    token: Address,
    question: Question,
    keys: &[Address],
) -> Result<Option<B256>, Failure> {
    let slots = candidates(keys);
    let marks =
        slots.iter().enumerate().map(|(index, slot)| (slot.to_string(), json!(B256::from(MARK + U256::from(index)))));
    let (overrides, data) =
        (&json!({ format!("{token:#x}"): { "stateDiff": Map::from_iter(marks) } }), &call_data(&question));
    let returned = rpc.on_any(|link| async move { link.call(block, None, token, data, Some(overrides)).await }).await?;
    let answer = returned.ok().and_then(|bytes| bytes.first_chunk().map(|word| U256::from_be_bytes::<32>(*word)));
    Ok(answer.and_then(|answer| slots.get(answer.checked_sub(MARK)?.saturating_to::<usize>()).copied()))
}

/// The slots of the owner's balance and of its allowance to the spender. `None` for a token of another layout.
pub(super) async fn of_funds(
    rpc: &Rpc,
    block: &Block,
    token: Address,
    [owner, spender]: [Address; 2],
) -> Result<Option<[B256; 2]>, Failure> {
    let balance = find(rpc, block, token, Question::Balance { owner }, &[owner]).await?;
    let allowance = find(rpc, block, token, Question::Allowance { owner, spender }, &[owner, spender]).await?;
    Ok(balance.zip(allowance).map(Into::into))
}

pub(super) fn set(overrides: &mut Value, token: Address, slots: [B256; 2], amount: U256) {
    for slot in slots {
        overrides[format!("{token:#x}")]["stateDiff"][slot.to_string()] = json!(B256::from(amount));
    }
}
