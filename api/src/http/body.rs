//! A request's body as text, within bounds of size and time.

use std::{borrow::Cow, io::Read, time::Duration};

use bytes::{Buf, Bytes};
use flate2::read::MultiGzDecoder;
use futures::{Stream, StreamExt, TryStreamExt, stream::BoxStream};
use warp::http::HeaderMap;

use super::header;
use crate::{ApiError, limits::Claim, text};

/// A body is charged for in steps of this size while it is unpacked.
const UNPACKED_AT_ONCE: usize = 256 << 10;
/// gzip packs no better than this.
const GREATEST_RATIO: usize = 1_032;

/// A client that sends more than this past a limit, or stops for this long, gets its answer without further wait.
const MAX_DISCARDED_BYTES: usize = 32 << 20;
const PAUSE_THAT_ENDS_DISCARDING: Duration = Duration::from_secs(1);

pub(crate) struct Body(BoxStream<'static, Result<Bytes, warp::Error>>);

/// A body as it was sent.
pub(crate) struct Received {
    bytes: Vec<u8>,
    is_gzip: bool,
    charset: Option<String>,
    max_bytes: usize,
    claim: Claim,
}

fn too_large(max_bytes: usize) -> ApiError {
    ApiError::new(
        413,
        format!("the body may have {max_bytes} bytes at most, packed and unpacked"),
    )
}

impl Body {
    pub fn new(stream: impl Stream<Item = Result<impl Buf, warp::Error>> + Send + 'static) -> Self {
        Self(
            stream
                .map_ok(|mut chunk| chunk.copy_to_bytes(chunk.remaining()))
                .boxed(),
        )
    }

    /// `max_bytes` caps the body both as sent and as unpacked. `claim` grows with it.
    pub async fn receive(
        mut self,
        headers: &HeaderMap,
        max_bytes: usize,
        timeout: Duration,
        mut claim: Claim,
    ) -> Result<Received, ApiError> {
        let charset =
            check_content_type(header(headers, "content-type").unwrap_or(""))?.map(str::to_owned);
        let is_gzip = match header(headers, "content-encoding")
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            None | Some("identity") => false,
            Some("gzip" | "x-gzip") => true,
            Some(_) => {
                return Err(ApiError::new(
                    415,
                    "the only supported Content-Encoding is gzip",
                ));
            }
        };
        let declared =
            header(headers, "content-length").and_then(|length| length.parse::<usize>().ok());
        if declared > Some(max_bytes) {
            let waits_for_leave = headers.contains_key("expect");
            if !waits_for_leave && declared <= Some(MAX_DISCARDED_BYTES) {
                let _ = tokio::time::timeout(timeout, self.discard()).await;
            }
            return Err(too_large(max_bytes));
        }
        let collecting = self.collect(declared.unwrap_or(max_bytes), max_bytes, &mut claim);
        let collected = tokio::time::timeout(timeout, collecting).await;
        let bytes =
            collected.map_err(|_| ApiError::new(408, "the body took too long to arrive"))??;
        Ok(Received {
            bytes,
            is_gzip,
            charset,
            max_bytes,
            claim,
        })
    }

    /// Reads on in a body that is too large, since most clients would miss an answer that comes before its end.
    async fn discard(&mut self) {
        let mut length = 0;
        while length <= MAX_DISCARDED_BYTES
            && let Ok(Ok(Some(chunk))) =
                tokio::time::timeout(PAUSE_THAT_ENDS_DISCARDING, self.0.try_next()).await
        {
            length += chunk.len();
        }
    }

    async fn collect(
        &mut self,
        expected: usize,
        max_bytes: usize,
        claim: &mut Claim,
    ) -> Result<Vec<u8>, ApiError> {
        let mut kept = Ok(Vec::new());
        let mut length = 0;
        while let Some(chunk) = self
            .0
            .try_next()
            .await
            .map_err(|_| ApiError::malformed("the body was cut short"))?
        {
            length += chunk.len();
            if length > max_bytes {
                drop(kept);
                claim.shrink_to(0);
                self.discard().await;
                return Err(too_large(max_bytes));
            }
            // A refused body is still read to its end, so that its client gets the answer.
            kept = kept.and_then(|mut bytes: Vec<u8>| {
                claim.grow_to(length).inspect_err(|_| claim.shrink_to(0))?;
                reserve_once_large(&mut bytes, expected);
                bytes.extend_from_slice(&chunk);
                Ok(bytes)
            });
        }
        kept
    }
}

impl Received {
    pub fn most_unpacked_bytes(&self) -> usize {
        if self.is_gzip {
            self.max_bytes
                .min(self.bytes.len().saturating_mul(GREATEST_RATIO))
        } else {
            self.bytes.len()
        }
    }

    /// The claim is for as long as the text, or what is made of it, is held.
    pub fn into_text(mut self) -> Result<(String, Claim), ApiError> {
        if self.is_gzip {
            self.bytes = self.unpack()?;
        }
        let text =
            text::decode(&self.bytes, self.charset.as_deref()).map_err(ApiError::malformed)?;
        // Most bodies are text as they are, and need no copy.
        let is_as_sent = matches!(text, Cow::Borrowed(whole) if whole.len() == self.bytes.len());
        let text = if is_as_sent {
            String::from_utf8(self.bytes).map_err(ApiError::malformed)?
        } else {
            text.into()
        };
        Ok((text, self.claim))
    }

    fn unpack(&mut self) -> Result<Vec<u8>, ApiError> {
        let mut decoder = MultiGzDecoder::new(&self.bytes[..]);
        let mut unpacked = Vec::new();
        while unpacked.len() <= self.max_bytes {
            let outcome = decoder
                .by_ref()
                .take(UNPACKED_AT_ONCE as u64)
                .read_to_end(&mut unpacked);
            if outcome
                .map_err(|error| ApiError::malformed(format!("the body is not gzip ({error})")))?
                == 0
            {
                return Ok(unpacked);
            }
            self.claim.grow_to(unpacked.len())?;
            reserve_once_large(&mut unpacked, self.most_unpacked_bytes() + UNPACKED_AT_ONCE);
        }
        Err(too_large(self.max_bytes))
    }
}

/// Growing by doubling would leave as much again behind. Room that is not written to takes no memory.
fn reserve_once_large(bytes: &mut Vec<u8>, most: usize) {
    if bytes.len() >= UNPACKED_AT_ONCE {
        let _ = bytes.try_reserve_exact(most.saturating_sub(bytes.len()));
    }
}

/// Returns the charset. The types that curl and `fetch` send when none is set pass for JSON.
fn check_content_type(content_type: &str) -> Result<Option<&str>, ApiError> {
    let mut parts = content_type.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or("").to_ascii_lowercase();
    let is_default = matches!(
        &*media_type,
        "" | "text/plain" | "application/x-www-form-urlencoded"
    );
    if !is_default && !media_type.ends_with("/json") && !media_type.ends_with("+json") {
        return Err(ApiError::new(
            415,
            "the Content-Type must be application/json",
        ));
    }
    let charset = parts
        .filter_map(|part| part.split_once('='))
        .find(|(name, _)| name.eq_ignore_ascii_case("charset"));
    Ok(charset.map(|(_, label)| label.trim_matches('"')))
}
