//! A taker's transaction: several fills in one call to an Exchange.

use alloy_primitives::U256;

use crate::{Order, QueryKind, StateQuery};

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
    pub(crate) time_in_force: TimeInForce,
    pub(crate) has_batch_fill: bool,
}

impl FillMethod {
    /// Only a v4 Exchange Proxy can lack the batch functions, which it gets from an optional feature.
    pub fn new(time_in_force: TimeInForce, has_batch_fill: bool) -> Self {
        Self {
            time_in_force,
            has_batch_fill,
        }
    }

    /// Returns the data of the call that fills these taker amounts of one Exchange's orders.
    ///
    /// Returns `None` if the Exchange has no such call: in v1, and for several orders without the batch functions.
    pub fn call_data(self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        let spec = fills.first()?.0.spec();
        if fills.len() > 1 && !self.has_batch_fill {
            return None;
        }
        match (self.time_in_force, fills) {
            (TimeInForce::FillOrKill, _) => spec.fill_all_call(fills),
            (TimeInForce::ImmediateOrCancel, [(order, amount)]) if !self.has_batch_fill => {
                Some(spec.fill_call(order, *amount))
            }
            (TimeInForce::ImmediateOrCancel, _) => spec.fill_what_is_left_call(fills),
        }
    }

    /// Tells from what a successful call returned whether it filled every amount in full.
    pub fn has_filled_all(self, fills: &[(&Order, U256)], returned: &[u8]) -> bool {
        let Some((first, _)) = fills.first() else {
            return true;
        };
        let filled = match self.time_in_force {
            TimeInForce::FillOrKill => return true,
            TimeInForce::ImmediateOrCancel if self.has_batch_fill => {
                first.spec().total_filled(returned)
            }
            TimeInForce::ImmediateOrCancel => first
                .filled_by(returned)
                .map(|(taker_amount, _)| taker_amount),
        };
        let wanted = fills.iter().fold(U256::ZERO, |total, (_, amount)| {
            total.saturating_add(*amount)
        });
        filled == Some(wanted)
    }
}

impl Order {
    /// Returns at least the number of bytes that a fill of this order adds to a transaction's data.
    pub fn fill_data_bytes(&self) -> usize {
        self.spec().fixed_fill_data_bytes() + self.variable_bytes()
    }

    /// Estimates the gas that a fill of this order adds to a transaction, from the gas of the transfers that it makes.
    ///
    /// `probes` are those of the order's [`Dependencies`](crate::Needs). `transfer_gas` is asked about each one that stands
    /// for a transfer: the maker's funds, and each receipt.
    pub fn fill_gas(
        &self,
        probes: impl Iterator<Item = StateQuery>,
        transfer_gas: impl Fn(&StateQuery) -> u64,
    ) -> u64 {
        let mut gas =
            self.spec().fill_overhead_gas() + GAS_PER_DATA_BYTE * self.variable_bytes() as u64;
        for probe in probes {
            if probe.is_a_tried_transfer() || probe.is_volatile() {
                gas += transfer_gas(&probe);
            }
        }
        gas
    }
}

impl StateQuery {
    /// Whether the answer is found by trying a transfer of the token.
    pub fn is_a_tried_transfer(&self) -> bool {
        matches!(
            self.question,
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } | QueryKind::Receipt { .. }
        )
    }
}
