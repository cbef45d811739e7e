//! The room in one transaction, and what using it costs.
//!
//! A transaction has three limits: its gas, its bytes and its number of fills. The search combines
//! them into one, which it calls *room*. A fill takes the largest of its three shares, so fills
//! that fit into the room are within all three limits.

use sra_protocol::{MAX_TRANSACTION_BYTES, MAX_TRANSACTION_GAS};

/// A quote has at most this many fills. It has fewer where their gas would not fit into one
/// transaction.
pub const MAX_QUOTE_FILLS: usize = 100;

/// The room of a whole transaction. Room is thus counted in thousandths of a transaction.
pub(super) const TRANSACTION_ROOM: u32 = 1_000;

/// The gas of a full transaction counts as this share of the trade, since the relayer cannot price
/// gas in tokens.
///
/// Together with the knapsack solver's tolerance, it stays under the thousandth by which a quote
/// may fall short of the best amounts.
pub(super) const COST_OF_ALL_ROOM: f64 = 0.000_7;

/// An order that adds less than this share to a quote is *dust*: it does not pay for the least
/// room that a fill takes.
pub(super) const DUST_SHARE: f64 = COST_OF_ALL_ROOM / MAX_QUOTE_FILLS as f64;

/// The gas that a transaction takes before its first fill, with some to spare.
const RESERVED_GAS: u64 = 150_000;

/// The bytes that a transaction takes before its first fill, with some to spare.
const RESERVED_BYTES: usize = 1_024;

/// Returns the room that a fill with this gas and these bytes takes in a transaction that holds
/// `max_fills` at most.
pub(super) fn room_of_fill(gas: u64, bytes: usize, max_fills: usize) -> u32 {
    let available_gas = MAX_TRANSACTION_GAS - RESERVED_GAS;
    let available_bytes = MAX_TRANSACTION_BYTES - RESERVED_BYTES;

    let by_gas = share_of_room(gas, available_gas);
    let by_bytes = share_of_room(bytes as u64, available_bytes as u64);
    let by_count = share_of_room(1, max_fills as u64);

    let room = by_gas.max(by_bytes).max(by_count);
    u32::try_from(room).unwrap_or(u32::MAX)
}

/// Returns `used / available` in units of room, rounded up.
fn share_of_room(used: u64, available: u64) -> u64 {
    used.saturating_mul(TRANSACTION_ROOM.into())
        .div_ceil(available)
}
