//! A request's body as text, within bounds of size and time.

use std::{io::Read, time::Duration};

use bytes::{Buf, Bytes};
use flate2::read::MultiGzDecoder;
use futures::{Stream, StreamExt, TryStreamExt, stream::BoxStream};
use warp::http::HeaderMap;

use super::header;
use crate::{ApiError, text};

pub(crate) struct Body(BoxStream<'static, Result<Bytes, warp::Error>>);

impl Body {
    pub fn new(stream: impl Stream<Item = Result<impl Buf, warp::Error>> + Send + 'static) -> Self {
        Self(stream.map_ok(|mut chunk| chunk.copy_to_bytes(chunk.remaining())).boxed())
    }

    /// `max_bytes` caps the body both as sent and as unpacked.
    pub async fn text(mut self, headers: &HeaderMap, max_bytes: usize, timeout: Duration) -> Result<String, ApiError> {
        let charset = check_content_type(header(headers, "content-type").unwrap_or(""))?;
        let is_gzip = match header(headers, "content-encoding").map(str::to_ascii_lowercase).as_deref() {
            None | Some("identity") => false,
            Some("gzip" | "x-gzip") => true,
            Some(_) => return Err(ApiError::new(415, "the only supported Content-Encoding is gzip")),
        };
        let too_large =
            || ApiError::new(413, format!("the body may have {max_bytes} bytes at most, packed and unpacked"));
        if header(headers, "content-length").and_then(|length| length.parse::<usize>().ok()) > Some(max_bytes) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        let receive = async {
            while let Some(chunk) =
                self.0.try_next().await.map_err(|_| ApiError::malformed("the body was cut short"))?
            {
                if bytes.len() + chunk.len() > max_bytes {
                    return Err(too_large());
                }
                bytes.extend_from_slice(&chunk);
            }
            Ok(())
        };
        tokio::time::timeout(timeout, receive)
            .await
            .map_err(|_| ApiError::new(408, "the body took too long to arrive"))??;
        if is_gzip {
            let mut unpacked = Vec::new();
            let outcome =
                MultiGzDecoder::new(&bytes[..]).take((max_bytes as u64).saturating_add(1)).read_to_end(&mut unpacked);
            if outcome.map_err(|error| ApiError::malformed(format!("the body is not gzip ({error})")))? > max_bytes {
                return Err(too_large());
            }
            bytes = unpacked;
        }
        text::decode(&bytes, charset).map(Into::into).map_err(ApiError::malformed)
    }
}

/// Returns the charset. The types that curl and `fetch` send when none is set pass for JSON.
fn check_content_type(content_type: &str) -> Result<Option<&str>, ApiError> {
    let mut parts = content_type.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or("").to_ascii_lowercase();
    let is_default = matches!(&*media_type, "" | "text/plain" | "application/x-www-form-urlencoded");
    if !is_default && !media_type.ends_with("/json") && !media_type.ends_with("+json") {
        return Err(ApiError::new(415, "the Content-Type must be application/json"));
    }
    let charset = parts.filter_map(|part| part.split_once('=')).find(|(name, _)| name.eq_ignore_ascii_case("charset"));
    Ok(charset.map(|(_, label)| label.trim_matches('"')))
}
