//! Describes how an ERC20 token stores its balances and allowances, so that a state override can
//! give an account funds.

use sra_protocol::{Address, B256, U256, U512, keccak256};

use crate::multicall::job::StorageOverride;

/// The value that is stored to find a mapping and its scale. It is 2^64, so the multiples that the
/// search uses fit into 96 bits.
pub(super) const MARK: U256 = U256::from_limbs([0, 1, 0, 0]);

/// One of a token's mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mapping {
    /// The balances. The key is the owner.
    Balances,
    /// The allowances. The keys are the owner and the spender.
    Allowances,
}

/// The compiler of a contract, which decides how a mapping's keys are hashed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Compiler {
    /// Solidity hashes the key and then the slot.
    Solidity,
    /// Vyper hashes the slot and then the key.
    Vyper,
}

/// Where a mapping lies in a contract's storage.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct MappingLocation {
    /// The slot that the contract declares the mapping at.
    pub base_slot: B256,
    /// The compiler, whose rule leads from that slot to an entry.
    pub compiler: Compiler,
}

impl MappingLocation {
    /// Returns the slot of the entry with these keys. A nested mapping has more than one key.
    pub fn entry_slot(self, keys: &[Address]) -> B256 {
        let mut slot = self.base_slot;
        for key in keys {
            let words = match self.compiler {
                Compiler::Solidity => [key.into_word(), slot],
                Compiler::Vyper => [slot, key.into_word()],
            };
            slot = keccak256(words.concat());
        }
        slot
    }
}

/// How a token stores one of its mappings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct StorageLayout {
    /// The token's contract.
    pub token: Address,
    /// Where the mapping lies.
    pub location: MappingLocation,
    /// What the getter answers when [`MARK`] is stored. That is another number for a token that
    /// pays interest, which stores shares and not amounts.
    pub answer_to_mark: U256,
}

impl StorageLayout {
    /// Returns the override that makes the getter answer at least `amount` for these keys.
    pub fn override_for(&self, keys: &[Address], amount: U256) -> StorageOverride {
        StorageOverride {
            contract: self.token,
            slot: self.location.entry_slot(keys),
            value: self.stored_value_for(amount).into(),
        }
    }

    fn stored_value_for(&self, amount: U256) -> U256 {
        let stores_amounts = self.answer_to_mark == MARK;
        if stores_amounts {
            return amount;
        }

        // The worth of a share may have changed since it was found, so twice the amount is given.
        let scaled: U512 = amount.widening_mul(MARK * U256::from(2));
        let shares = scaled.div_ceil(U512::from(self.answer_to_mark));
        shares.saturating_to()
    }
}
