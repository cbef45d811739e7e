//! A set of orders in the order of its list.

use super::accounts::Set;
use crate::{collections::tree::Tree, state::order::StoredOrder};

/// A member of an index is one word. Its low bits are the order's `seq`, and in an index by hash, the rest is the hash's
/// start. The few orders that share that are sorted when a page is made.
const SEQ_BITS: u32 = 40;

pub(crate) fn seq_of(member: u64) -> u64 {
    member % (1 << SEQ_BITS)
}

/// The least member with the same start of the hash.
pub(crate) fn tie_of(member: u64) -> u64 {
    member - seq_of(member)
}

pub(super) fn member_by_hash(placed: &StoredOrder) -> u64 {
    tie_of(u64::from_be_bytes(std::array::from_fn(|index| {
        placed.hash[index]
    }))) | placed.seq
}

#[derive(Clone, Copy)]
pub(crate) enum Index<'a> {
    Whole(&'a Tree<u64>),
    /// One set in a tree of many, with its ranks there.
    Part {
        all: &'a Tree<(Set, u64)>,
        set: Set,
        start: usize,
        len: usize,
    },
}

impl<'a> Index<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Whole(members) => members.len(),
            Self::Part { len, .. } => len,
        }
    }

    pub fn count_below(self, bound: u64) -> usize {
        match self {
            Self::Whole(members) => members.rank(|member| *member < bound),
            Self::Part {
                all, set, start, ..
            } => all.rank(|key| *key < (set, bound)) - start,
        }
    }

    pub fn iter_from(self, rank: usize) -> Box<dyn Iterator<Item = u64> + 'a> {
        match self {
            Self::Whole(members) => Box::new(members.iter_from(rank).map(|(member, ())| *member)),
            Self::Part {
                all, start, len, ..
            } => {
                let keys = all
                    .iter_from(start.saturating_add(rank))
                    .take(len.saturating_sub(rank));
                Box::new(keys.map(|((_, member), ())| *member))
            }
        }
    }
}
