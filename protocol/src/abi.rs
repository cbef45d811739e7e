//! As much of the contracts' ABI encoding as their calls need.

use alloy_primitives::{Address, B256, U256, keccak256};

#[derive(Clone)]
pub(crate) enum Item<'a> {
    Word(B256),
    Bytes(&'a [u8]),
    /// Also an array of a fixed length.
    Tuple(Vec<Item<'a>>),
    List(Vec<Item<'a>>),
}

impl From<Address> for Item<'_> {
    fn from(address: Address) -> Self {
        Self::Word(address.into_word())
    }
}

impl From<U256> for Item<'_> {
    fn from(number: U256) -> Self {
        Self::Word(number.into())
    }
}

impl Item<'_> {
    fn is_dynamic(&self) -> bool {
        match self {
            Self::Word(_) => false,
            Self::Bytes(_) | Self::List(_) => true,
            Self::Tuple(items) => items.iter().any(Self::is_dynamic),
        }
    }

    fn encode(&self) -> Vec<u8> {
        match self {
            Self::Word(word) => word.to_vec(),
            Self::Bytes(bytes) => {
                let mut encoded = [&length(bytes.len()), *bytes].concat();
                encoded.resize(encoded.len().next_multiple_of(32), 0);
                encoded
            }
            Self::Tuple(items) => encode(items),
            Self::List(items) => [&length(items.len())[..], &encode(items)].concat(),
        }
    }
}

fn length(count: usize) -> [u8; 32] {
    U256::from(count).to_be_bytes()
}

pub(crate) fn encode(items: &[Item]) -> Vec<u8> {
    let parts = Vec::from_iter(items.iter().map(|item| (item.is_dynamic(), item.encode())));
    let head_bytes: usize = parts
        .iter()
        .map(|(is_dynamic, part)| if *is_dynamic { 32 } else { part.len() })
        .sum();
    let mut head = Vec::new();
    let mut tail = Vec::new();
    for (is_dynamic, part) in parts {
        if is_dynamic {
            head.extend(length(head_bytes + tail.len()));
            tail.extend(part);
        } else {
            head.extend(part);
        }
    }
    [head, tail].concat()
}

pub(crate) fn call(signature: &str, arguments: &[Item]) -> Vec<u8> {
    [&keccak256(signature)[..4], &encode(arguments)].concat()
}

pub(crate) fn word(data: &[u8], index: usize) -> Option<U256> {
    data.as_chunks::<32>()
        .0
        .get(index)
        .map(|word| U256::from_be_bytes(*word))
}

/// Adds up one field of the items in the list that a function returns first. Each item has `item_words` words.
pub(crate) fn sum_of_first_list(returned: &[u8], item_words: usize, field: usize) -> Option<U256> {
    let list = returned.get(word(returned, 0)?.saturating_to::<usize>()..)?;
    let mut sum = U256::ZERO;
    // A count that is too large ends the loop at the end of the data.
    for item in 0..word(list, 0)?.saturating_to::<usize>() {
        sum = sum.checked_add(word(list, 1 + item * item_words + field)?)?;
    }
    Some(sum)
}
