//! Turns keys and values into bytes and back.

use serde::{Serialize, de::DeserializeOwned};
use sra_protocol::FixedBytes;

use super::{
    error::StoreError,
    table::{Table, Write},
};

/// Most values fit into a buffer of this size, which then need not grow while they are encoded.
const USUAL_VALUE_BYTES: usize = 512;

/// Returns the key with this prefix and suffix.
pub fn key(prefix: u8, suffix: impl AsRef<[u8]>) -> Vec<u8> {
    [&[prefix], suffix.as_ref()].concat()
}

/// Reads the big-endian `u64` that a key's suffix starts with.
pub fn leading_number(suffix: &[u8]) -> Result<u64, StoreError> {
    match suffix.first_chunk() {
        Some(bytes) => Ok(u64::from_be_bytes(*bytes)),
        None => Err(StoreError::Damaged("a key is too short".into())),
    }
}

/// Reads a key's suffix as a hash or an address.
pub fn fixed_bytes<const N: usize>(suffix: &[u8]) -> Result<FixedBytes<N>, StoreError> {
    suffix
        .try_into()
        .map_err(|_| StoreError::Damaged("a key has the wrong length".into()))
}

/// Encodes a value with postcard.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let buffer = Vec::with_capacity(USUAL_VALUE_BYTES);
    let mut bytes =
        postcard::to_extend(value, buffer).map_err(|error| StoreError::Io(error.to_string()))?;

    // Many values may wait in the write queue, where spare capacity would add up.
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// Decodes a value with postcard. Bytes after the value are ignored.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    postcard::from_bytes(bytes)
        .map_err(|error| StoreError::Damaged(format!("a value cannot be read: {error}")))
}

/// Returns the write that sets `key` to `value`.
pub fn put(key: Vec<u8>, value: &impl Serialize) -> Result<Write, StoreError> {
    Ok((key, Some(encode(value)?)))
}

/// Returns the write that sets the single row with this prefix to `value`.
pub fn put_single(prefix: u8, value: &impl Serialize) -> Result<Write, StoreError> {
    put(vec![prefix], value)
}

/// Returns the write that deletes `key`.
pub fn delete(key: Vec<u8>) -> Write {
    (key, None)
}

/// Returns the write that sets `key` to `value`, or deletes it if there is no value.
pub fn put_or_delete(key: Vec<u8>, value: Option<impl Serialize>) -> Result<Write, StoreError> {
    match value {
        Some(value) => put(key, &value),
        None => Ok(delete(key)),
    }
}

/// Reads and decodes the value of `key`.
pub fn read<T: DeserializeOwned>(table: &dyn Table, key: &[u8]) -> Result<Option<T>, StoreError> {
    match table.get(key)? {
        Some(bytes) => decode(&bytes).map(Some),
        None => Ok(None),
    }
}

/// Reads the single row with this prefix. A missing row gives the default value.
pub fn read_or_default<T: DeserializeOwned + Default>(
    table: &dyn Table,
    prefix: u8,
) -> Result<T, StoreError> {
    Ok(read(table, &[prefix])?.unwrap_or_default())
}

/// Calls `visit` with the key's suffix and the decoded value of every row with this prefix.
pub fn read_all<T: DeserializeOwned>(
    table: &dyn Table,
    prefix: u8,
    mut visit: impl FnMut(&[u8], T) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    table.scan(&[prefix], &mut |key, value| {
        let Some(suffix) = key.strip_prefix(&[prefix]) else {
            return Ok(false);
        };
        visit(suffix, decode(value)?)?;
        Ok(true)
    })
}
