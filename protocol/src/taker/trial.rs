//! A trial simulates a taker's calls to an Exchange with `eth_call`, so it changes nothing on the
//! chain.
//!
//! These types are what the API asks and what the watcher answers. They are here because
//! neither of those crates knows the other.

use alloy_primitives::{Address, Bytes, U256};

use crate::{
    exchange::Exchange,
    taker::requirement::{Requirement, Shortfall},
};

/// An account that holds nothing and that nobody has the key of. It stands in for any taker.
pub const STAND_IN_TAKER: Address = Address::new(*b"\0\0\0sra-relayer taker");

/// Calls to try as they would run in the next block.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trial {
    /// The Exchange that is called.
    pub exchange: Exchange,
    /// The account that sends the calls.
    pub taker: Address,
    /// The time of the next block, in Unix seconds.
    pub timestamp: u64,
    /// The gas price that the taker has named, if any. A trial never runs at a gas price of zero.
    pub gas_price: Option<U256>,
    /// The protocol fee that the calls pay for each fill, as a multiple of the gas price.
    ///
    /// It is the caller's last known value, and may be outdated. The report's
    /// [`protocol_fee_multiplier`](TrialReport::protocol_fee_multiplier) has the present one.
    pub protocol_fee_multiplier: U256,
    /// The funds that the calls need. What the taker lacks is supplied by a state override, if the
    /// node supports those.
    pub requirements: Vec<Requirement>,
    /// The calls, in the order in which they are made.
    pub calls: Vec<TrialCall>,
    /// Whether each call is undone before the next one starts.
    pub are_calls_independent: bool,
}

impl Trial {
    /// Starts a trial that has no calls yet.
    pub fn new(exchange: Exchange, taker: Address, timestamp: u64) -> Self {
        Self {
            exchange,
            taker,
            timestamp,
            gas_price: None,
            protocol_fee_multiplier: U256::ZERO,
            requirements: Vec::new(),
            calls: Vec::new(),
            are_calls_independent: false,
        }
    }
}

/// One call of a [`Trial`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TrialCall {
    /// The call's data.
    pub data: Bytes,
    /// How many orders the call fills. Each costs one protocol fee.
    pub fill_count: usize,
    /// The most gas that the call may use.
    pub gas_limit: u64,
}

impl TrialCall {
    /// Describes a call.
    pub fn new(data: Bytes, fill_count: usize, gas_limit: u64) -> Self {
        Self {
            data,
            fill_count,
            gas_limit,
        }
    }
}

/// What a [`Trial`] found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TrialReport {
    /// The first balance that the taker really lacks, whether or not the trial supplied it.
    pub lacking_balance: Option<Shortfall>,
    /// The first approval that the taker really lacks, whether or not the trial supplied it.
    pub lacking_allowance: Option<Shortfall>,
    /// Whether the taker lacks funds that could not be supplied. The calls would then tell nothing,
    /// so `results` is empty.
    pub is_unfunded: bool,
    /// The result of each call. The last ones are missing if the node's gas did not cover them.
    pub results: Vec<CallResult>,
    /// What the Exchange charges for a fill at this block, if the trial could ask.
    pub protocol_fee_multiplier: Option<U256>,
    /// Whether the Exchange can fill several orders in one call, if the trial could ask.
    pub has_batch_fill: Option<bool>,
}

/// How one call of a [`Trial`] ended.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CallResult {
    /// Whether the call ended without a revert.
    pub succeeded: bool,
    /// The gas that the call used before any refund. A node without state overrides does not tell.
    pub gas_used: Option<u64>,
    /// What the call returned.
    pub returned: Bytes,
}
