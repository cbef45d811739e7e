//! The `u64`, called a *member*, that represents an order in an index.
//!
//! The low 40 bits of a member are the order's `seq`. In an index in admission order, the other
//! bits are zero. In an index in hash order, they are the start of the order's hash. The few orders
//! that share that prefix are sorted by their whole hashes when a page is made.

use crate::state::order::StoredOrder;

const SEQ_BITS: u32 = 40;

/// Returns an order's member in an index in hash order.
pub(super) fn member_by_hash(stored: &StoredOrder) -> u64 {
    let hash_start = u64::from_be_bytes(std::array::from_fn(|index| stored.hash[index]));
    hash_prefix_of(hash_start) | stored.seq
}

/// Returns the `seq` of the order that a member represents.
pub(crate) fn seq_of(member: u64) -> u64 {
    member % (1 << SEQ_BITS)
}

/// Returns a member without its `seq`. That is also the least member with the same hash prefix.
pub(crate) fn hash_prefix_of(member: u64) -> u64 {
    member - seq_of(member)
}
