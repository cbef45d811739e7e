//! Reads a request's body as text, within bounds on its size, its time and the client's memory.
//!
//! [`Body::receive`] waits for the bytes, and [`Received::into_text`] decompresses and decodes
//! them. They are two steps so that a route can do the second on the background pool.

use std::{borrow::Cow, io::Read, time::Duration};

use bytes::{Buf, Bytes};
use flate2::read::MultiGzDecoder;
use futures::{Stream, StreamExt, TryStreamExt, stream::BoxStream};
use tokio::time::timeout;
use warp::http::HeaderMap;

use super::headers::header;
use crate::{
    error::{ApiError, RequestError},
    limits::Claim,
    text,
};

/// A body is decompressed, and charged for, in steps of this size.
const DECOMPRESSION_STEP_BYTES: usize = 256 << 10;
/// Once a buffer has reached this size, it is given its final capacity in one allocation.
const LARGE_BUFFER_BYTES: usize = 256 << 10;
/// The highest ratio that gzip's DEFLATE can reach: a match of 258 bytes coded in 2 bits.
const MAX_GZIP_RATIO: usize = 1_032;

/// At most this much of an oversized body is drained before the 413 is sent.
const MAX_DISCARDED_BYTES: usize = 32 << 20;
/// Draining an oversized body ends once its client has sent nothing for this long.
const MAX_PAUSE_WHILE_DISCARDING: Duration = Duration::from_secs(1);

/// A request's body that has not been read yet.
pub(crate) struct Body {
    chunks: BoxStream<'static, Result<Bytes, warp::Error>>,
}

impl Body {
    /// Wraps the stream that warp gives for a body.
    pub fn new(stream: impl Stream<Item = Result<impl Buf, warp::Error>> + Send + 'static) -> Self {
        let chunks = stream.map_ok(|mut chunk| chunk.copy_to_bytes(chunk.remaining()));
        Self {
            chunks: chunks.boxed(),
        }
    }

    /// Checks the headers that describe the body, and waits up to `time_limit` for all of it.
    ///
    /// `max_bytes` caps the body both as it is sent and once it is decompressed. `claim` is the
    /// body's part of the client's memory budget, and grows with it.
    pub async fn receive(
        mut self,
        headers: &HeaderMap,
        max_bytes: usize,
        time_limit: Duration,
        mut claim: Claim,
    ) -> Result<Received, ApiError> {
        let content_type = header(headers, "content-type").unwrap_or("");
        check_media_type(content_type)?;
        let is_gzip = is_gzip(headers)?;

        let declared_bytes = content_length(headers).unwrap_or(max_bytes);
        if declared_bytes > max_bytes {
            // A client that has sent `Expect` holds its body back until it is asked for it.
            let is_sending = !headers.contains_key("expect");
            if is_sending && declared_bytes <= MAX_DISCARDED_BYTES {
                let _ = timeout(time_limit, self.discard()).await;
            }
            return Err(RequestError::BodyTooLarge { max_bytes }.into());
        }

        let collecting = self.collect(declared_bytes, max_bytes, &mut claim);
        let Ok(collected) = timeout(time_limit, collecting).await else {
            return Err(RequestError::BodyTimedOut.into());
        };
        Ok(Received {
            bytes: collected?,
            is_gzip,
            charset: charset_of(content_type).map(str::to_owned),
            max_bytes,
            claim,
        })
    }

    /// Reads the body to its end, and grows `claim` as it goes.
    async fn collect(
        &mut self,
        expected_bytes: usize,
        max_bytes: usize,
        claim: &mut Claim,
    ) -> Result<Vec<u8>, ApiError> {
        let mut bytes = Vec::new();
        let mut length = 0;
        // A body that there is no room for is still read to its end, so its client gets the error.
        let mut lack_of_room = None;

        while let Some(chunk) = self.next_chunk().await? {
            length += chunk.len();
            if length > max_bytes {
                drop(bytes);
                claim.shrink_to(0);
                self.discard().await;
                return Err(RequestError::BodyTooLarge { max_bytes }.into());
            }
            if lack_of_room.is_some() {
                continue;
            }

            match claim.grow_to(length) {
                Ok(()) => {
                    reserve_if_large(&mut bytes, expected_bytes);
                    bytes.extend_from_slice(&chunk);
                }
                Err(error) => {
                    bytes = Vec::new();
                    claim.shrink_to(0);
                    lack_of_room = Some(error);
                }
            }
        }

        match lack_of_room {
            Some(error) => Err(error),
            None => Ok(bytes),
        }
    }

    async fn next_chunk(&mut self) -> Result<Option<Bytes>, ApiError> {
        let chunk = self.chunks.try_next().await;
        chunk.map_err(|_| ApiError::malformed("the body was cut short"))
    }

    /// Drains a body that is too large. Most clients do not read the response until they have sent
    /// the whole request, so without this they would see a broken connection instead of the 413.
    async fn discard(&mut self) {
        let mut discarded_bytes = 0;
        while discarded_bytes <= MAX_DISCARDED_BYTES {
            let next = timeout(MAX_PAUSE_WHILE_DISCARDING, self.chunks.try_next()).await;
            let Ok(Ok(Some(chunk))) = next else {
                // The client has paused, broken off or finished.
                return;
            };
            discarded_bytes += chunk.len();
        }
    }
}

/// A whole body as it was sent, which may still be compressed.
pub(crate) struct Received {
    bytes: Vec<u8>,
    is_gzip: bool,
    charset: Option<String>,
    /// The cap on the decompressed body.
    max_bytes: usize,
    claim: Claim,
}

impl Received {
    /// Returns an upper bound on the size of the body once it is decompressed.
    pub fn max_decompressed_bytes(&self) -> usize {
        if !self.is_gzip {
            return self.bytes.len();
        }
        let at_best_ratio = self.bytes.len().saturating_mul(MAX_GZIP_RATIO);
        at_best_ratio.min(self.max_bytes)
    }

    /// Decompresses and decodes the body.
    ///
    /// The caller keeps the claim for as long as it holds the text, or what it makes of the text.
    pub fn into_text(mut self) -> Result<(String, Claim), ApiError> {
        if self.is_gzip {
            self.bytes = self.decompress()?;
        }
        let decoded =
            text::decode(&self.bytes, self.charset.as_deref()).map_err(ApiError::malformed)?;

        // Most bodies are UTF-8 with no byte-order mark, and need no copy.
        let is_unchanged = matches!(decoded, Cow::Borrowed(text) if text.len() == self.bytes.len());
        let text = if is_unchanged {
            String::from_utf8(self.bytes).map_err(ApiError::malformed)?
        } else {
            decoded.into_owned()
        };
        Ok((text, self.claim))
    }

    fn decompress(&mut self) -> Result<Vec<u8>, ApiError> {
        let max_bytes = self.max_bytes;
        let final_capacity = self.max_decompressed_bytes() + DECOMPRESSION_STEP_BYTES;
        let mut decoder = MultiGzDecoder::new(&self.bytes[..]);
        let mut decompressed = Vec::new();

        while decompressed.len() <= max_bytes {
            let mut step = decoder.by_ref().take(DECOMPRESSION_STEP_BYTES as u64);
            let added_bytes = step
                .read_to_end(&mut decompressed)
                .map_err(|error| ApiError::malformed(format!("the body is not gzip ({error})")))?;
            if added_bytes == 0 {
                return Ok(decompressed);
            }

            self.claim.grow_to(decompressed.len())?;
            reserve_if_large(&mut decompressed, final_capacity);
        }
        Err(RequestError::BodyTooLarge { max_bytes }.into())
    }
}

/// Gives a large buffer its final capacity.
///
/// Growth by doubling would leave freed blocks of about the same total size with the allocator.
/// Reserved capacity costs no physical memory until it is written to. If the reservation fails, the
/// buffer just grows as usual.
fn reserve_if_large(buffer: &mut Vec<u8>, final_capacity: usize) {
    if buffer.len() >= LARGE_BUFFER_BYTES {
        let _ = buffer.try_reserve_exact(final_capacity.saturating_sub(buffer.len()));
    }
}

/// Accepts JSON, and also the types that curl and `fetch` send when their user sets none.
fn check_media_type(content_type: &str) -> Result<(), RequestError> {
    let without_parameters = content_type.split(';').next().unwrap_or("");
    let media_type = without_parameters.trim().to_ascii_lowercase();

    let is_json = media_type.ends_with("/json") || media_type.ends_with("+json");
    let is_client_default = matches!(
        media_type.as_str(),
        "" | "text/plain" | "application/x-www-form-urlencoded"
    );
    if is_json || is_client_default {
        Ok(())
    } else {
        Err(RequestError::UnsupportedContentType)
    }
}

fn charset_of(content_type: &str) -> Option<&str> {
    let parameters = content_type.split(';').skip(1);
    let (_, charset) = parameters
        .filter_map(|parameter| parameter.trim().split_once('='))
        .find(|(name, _)| name.eq_ignore_ascii_case("charset"))?;
    Some(charset.trim_matches('"'))
}

/// Returns whether the body is compressed with gzip. Any other compression is an error.
fn is_gzip(headers: &HeaderMap) -> Result<bool, RequestError> {
    let encoding = header(headers, "content-encoding").map(str::to_ascii_lowercase);
    match encoding.as_deref() {
        None | Some("identity") => Ok(false),
        Some("gzip" | "x-gzip") => Ok(true),
        Some(_) => Err(RequestError::UnsupportedContentEncoding),
    }
}

fn content_length(headers: &HeaderMap) -> Option<usize> {
    header(headers, "content-length")?.parse().ok()
}
