//! `eth_call` on the model's contracts: the relayer's reader program, and the functions that it calls.

use serde_json::{Value, json};
use sra_protocol::{Address, B256, Bytes, U256, keccak256};

use super::Refusal;
use crate::world::{Mined, World};

/// watcher/src/multicall/reader.yul describes the program's input and output.
const PROGRAM_HEX: &str = include_str!("../../../watcher/src/multicall/reader.hex");
const HEAD_BYTES: usize = 26;
const BOUND: u8 = 2;
const AS_CALLER: u8 = 5;
const BLOCK_HASH: u8 = 6;
const GAS: u8 = 7;
const RETURNED_A_WORD: u8 = 11;
const REVERTED: u8 = 2;

/// The storage slots of a token's two mappings, as in most Solidity tokens.
const BALANCES_SLOT: u8 = 0;
const ALLOWANCES_SLOT: u8 = 1;

/// Runs `call` on the state after the block `mined`, with the state overrides in `overrides`.
pub fn answer(
    world: &World,
    mined: &Mined,
    call: &Value,
    overrides: &Value,
) -> Result<Value, Refusal> {
    let data: Bytes = serde_json::from_value(call["data"].clone()).unwrap();
    let mut machine = Machine {
        world,
        mined,
        overrides,
        caller: Address::ZERO,
        received: None,
    };
    let output = match serde_json::from_value::<Option<Address>>(call["to"].clone()).unwrap() {
        None => machine.run(&data[PROGRAM_HEX.trim().len() / 2..]),
        Some(to) if to.ends_with(b"reader") => machine.run(&data),
        Some(to) => machine
            .call(to, &data)
            .ok_or(Refusal::Reverted)?
            .to_be_bytes_vec(),
    };
    Ok(json!(Bytes::from(output)))
}

struct Machine<'a> {
    world: &'a World,
    mined: &'a Mined,
    overrides: &'a Value,
    /// The account in whose name the program makes its calls.
    caller: Address,
    /// The recipient and the amount of a tried transfer, until it is undone.
    received: Option<(Address, U256)>,
}

impl Machine<'_> {
    fn run(&mut self, input: &[u8]) -> Vec<u8> {
        let mut output = Vec::new();
        let mut bound = U256::MAX;
        let mut rest = &input[1..];
        while let Some(head) = rest.split_off(..HEAD_BYTES) {
            let two_bytes = |at: usize| usize::from(u16::from_be_bytes([head[at], head[at + 1]]));
            let mode = head[0];
            let target = Address::from_slice(&head[6..]);
            let mut data = rest.split_off(..two_bytes(4)).unwrap().to_vec();
            if let amount_at @ 1.. = two_bytes(2) {
                data[amount_at..amount_at + 32].copy_from_slice(&bound.to_be_bytes::<32>());
            }
            let word = match mode {
                AS_CALLER => {
                    self.caller = target;
                    output.extend(self.run(&data));
                    self.received = None;
                    continue;
                }
                BLOCK_HASH => Some(
                    self.ancestor(U256::from_be_slice(target.as_slice()).to())
                        .into(),
                ),
                GAS => Some(U256::from(50_000_000)),
                _ => self.call(target, &data),
            };
            if mode == BOUND {
                bound = bound.min(word.unwrap_or(bound));
            }
            output.push(if word.is_some() {
                RETURNED_A_WORD
            } else {
                REVERTED
            });
            output.extend(word.unwrap_or_default().to_be_bytes::<32>());
        }
        output
    }

    fn ancestor(&self, number: u64) -> B256 {
        let mut header = &self.mined.header;
        while header.block.number > number {
            header = &self.world.blocks[&header.parent_hash].header;
        }
        header.block.hash
    }

    /// Returns the value that a state override gives to an entry of one of the token's mappings.
    fn overridden(&self, token: Address, mapping_slot: u8, keys: &[Address]) -> Option<U256> {
        let storage = self.overrides.get(format!("{token:#x}"))?;
        let mut slot = B256::with_last_byte(mapping_slot);
        for key in keys {
            slot = keccak256([key.into_word(), slot].concat());
        }
        let value = storage["stateDiff"][slot.to_string()].as_str()?;
        Some(value.parse().unwrap())
    }

    /// `None` for a revert.
    fn call(&mut self, target: Address, data: &[u8]) -> Option<U256> {
        let contracts = &self.mined.contracts;
        let is = |function: &str| data.starts_with(&keccak256(function)[..4]);
        let word = |index: usize| B256::from_slice(&data[4 + 32 * index..][..32]);
        let account = |index| Address::from_word(word(index));
        let stored = |value: Option<&u64>| U256::from(value.copied().unwrap_or(0));
        let balance = || {
            self.overridden(target, BALANCES_SLOT, &[account(0)])
                .unwrap_or_else(|| stored(contracts.balances.get(&(target, account(0)))))
        };
        let allowance = |spender| {
            self.overridden(target, ALLOWANCES_SLOT, &[account(0), spender])
                .unwrap_or_else(|| stored(contracts.allowances.get(&(target, account(0)))))
        };
        if is("balanceOf(address)") {
            let received = self
                .received
                .filter(|(recipient, _)| *recipient == account(0));
            Some(balance() + received.map_or(U256::ZERO, |(_, amount)| amount))
        } else if is("allowance(address,address)") {
            Some(allowance(account(1)))
        } else if is("transferFrom(address,address,uint256)") {
            let amount = U256::from_be_bytes(word(2).0);
            if amount > balance().min(allowance(self.caller)) {
                return None;
            }
            self.received = Some((account(1), amount));
            Some(U256::ONE)
        } else if is("filled(bytes32)") {
            Some(stored(contracts.filled.get(&word(0))))
        } else if is("cancelled(bytes32)") {
            Some(stored(contracts.cancelled.get(&word(0))))
        } else if is("orderEpoch(address,address)") {
            Some(stored(contracts.epochs.get(&[target, target, account(0)])))
        } else {
            None
        }
    }
}
