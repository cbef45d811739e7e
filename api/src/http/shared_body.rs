//! A response body that many requests get, so that it is hashed and compressed only once.

use std::sync::OnceLock;

use bytes::Bytes;
use warp::http::HeaderValue;
use xxhash_rust::xxh3::xxh3_64;

/// A response body with its ETag and, once a client has asked for it, its gzip form.
pub(crate) struct SharedBody {
    /// The body without compression.
    pub plain: Bytes,
    /// The body's ETag.
    pub etag: HeaderValue,
    /// The body with gzip compression.
    pub gzipped: OnceLock<Bytes>,
}

impl SharedBody {
    /// Computes the ETag of `plain`, and leaves its compression for later.
    pub fn new(plain: Bytes) -> Self {
        Self {
            etag: etag_of(&plain),
            plain,
            gzipped: OnceLock::new(),
        }
    }
}

/// Returns a body's ETag. It is a weak one, because the plain and the compressed body share it.
pub(crate) fn etag_of(plain: &[u8]) -> HeaderValue {
    let etag = format!("W/\"{:016x}\"", xxh3_64(plain));
    HeaderValue::try_from(etag).expect("it is ASCII")
}
