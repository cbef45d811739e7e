//! A response body that many requests share.

use std::sync::OnceLock;

use bytes::Bytes;
use warp::http::HeaderValue;
use xxhash_rust::xxh3::xxh3_64;

/// A body that many requests get, tagged and packed once.
pub(crate) struct SharedBody {
    pub plain: Bytes,
    pub tag: HeaderValue,
    pub packed: OnceLock<Bytes>,
}

impl SharedBody {
    pub fn new(plain: Bytes) -> Self {
        Self {
            tag: etag_of(&plain),
            plain,
            packed: OnceLock::new(),
        }
    }
}

/// Weak, because the packed and the plain body share it.
pub(crate) fn etag_of(plain: &[u8]) -> HeaderValue {
    HeaderValue::try_from(format!("W/\"{:016x}\"", xxh3_64(plain))).expect("it is ASCII")
}
