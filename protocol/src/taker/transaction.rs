//! A taker's transaction, which makes several fills in one call to an Exchange.

use alloy_primitives::U256;

use crate::{order::model::Order, query::state_query::StateQuery, versions::lookup::spec_of};

/// Ethereum refuses a transaction that asks for more gas than this (EIP-7825).
pub const MAX_TRANSACTION_GAS: u64 = 1 << 24;
/// Nodes do not pass on a transaction that is larger than this.
pub const MAX_TRANSACTION_BYTES: usize = 128 << 10;
/// The gas that every transaction costs before its data is counted.
pub const BASE_TRANSACTION_GAS: u64 = 21_000;
/// The gas for a byte of a transaction's data that is not zero. A zero costs less.
pub const GAS_PER_DATA_BYTE: u64 = 16;

/// What a transaction does when one of its orders has less left than it was quoted with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeInForce {
    /// The transaction fills every amount in full, or reverts.
    #[default]
    FillOrKill,
    /// The transaction takes what is left of each order, and skips an order that fails.
    ImmediateOrCancel,
}

/// How a transaction calls its Exchange.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FillMethod {
    time_in_force: TimeInForce,
    has_batch_fill: bool,
}

impl FillMethod {
    /// Describes a transaction to an Exchange that has, or lacks, the functions for batches.
    ///
    /// Only a v4 Exchange Proxy can lack them, since it gets them from an optional feature.
    pub fn new(time_in_force: TimeInForce, has_batch_fill: bool) -> Self {
        Self {
            time_in_force,
            has_batch_fill,
        }
    }

    /// Returns the data of the call that fills these taker amounts of one Exchange's orders.
    ///
    /// Returns `None` if the Exchange has no such call. That is so in v1, and for several orders
    /// on an Exchange without the functions for batches.
    pub fn call_data(self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        let &(first_order, first_amount) = fills.first()?;
        if fills.len() > 1 && !self.has_batch_fill {
            return None;
        }

        let spec = spec_of(first_order.version);
        match self.time_in_force {
            TimeInForce::FillOrKill => spec.fill_all_call(fills),
            TimeInForce::ImmediateOrCancel if self.has_batch_fill => {
                spec.fill_what_is_left_call(fills)
            }
            TimeInForce::ImmediateOrCancel => Some(spec.fill_call(first_order, first_amount)),
        }
    }

    /// Tells from what a successful call has returned whether it filled every amount in full.
    pub fn has_filled_all(self, fills: &[(&Order, U256)], returned: &[u8]) -> bool {
        let Some((first_order, _)) = fills.first() else {
            return true;
        };

        let filled = match self.time_in_force {
            TimeInForce::FillOrKill => return true,
            TimeInForce::ImmediateOrCancel if self.has_batch_fill => {
                spec_of(first_order.version).decode_total_filled(returned)
            }
            TimeInForce::ImmediateOrCancel => {
                let result = first_order.decode_fill_result(returned);
                result.map(|result| result.taker_amount)
            }
        };

        let amounts = fills.iter().map(|(_, amount)| *amount);
        let wanted = amounts.fold(U256::ZERO, U256::saturating_add);
        filled == Some(wanted)
    }
}

impl Order {
    /// Returns an upper bound on the bytes that a fill of this order adds to a transaction's data.
    pub fn fill_data_bytes(&self) -> usize {
        spec_of(self.version).fixed_fill_data_bytes() + self.variable_bytes()
    }

    /// Estimates the gas that a fill of this order adds to a transaction.
    ///
    /// `queries` are those of the order's [`Dependencies`](crate::Dependencies). `gas_of` is asked
    /// about each query that corresponds to a call that the fill makes: a transfer of the maker's
    /// funds, a receipt, a condition, or a contract's check of the signature.
    pub fn fill_gas(
        &self,
        queries: impl Iterator<Item = StateQuery>,
        gas_of: impl Fn(&StateQuery) -> u64,
    ) -> u64 {
        let mut gas = spec_of(self.version).fill_overhead_gas();
        gas += GAS_PER_DATA_BYTE * self.variable_bytes() as u64;
        for query in queries {
            if query.is_a_tried_transfer() || query.is_volatile() {
                gas += gas_of(&query);
            }
        }
        gas
    }
}
