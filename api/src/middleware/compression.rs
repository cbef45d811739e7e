//! Tags an answer's body, packs it, and charges for holding it.

use std::io::Write;

use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use warp::http::{HeaderMap, HeaderValue, Method};

use crate::{
    ApiError,
    app::App,
    http::{Reply, etag_of, header},
    limits::{Caller, Claim, Effort, Resource},
};

const MIN_GZIP_BYTES: usize = 1024;
/// The system takes a smaller answer at once, whether or not the client reads.
const MIN_HELD_BYTES: usize = 32 << 10;

/// A body that counts against its client until the last of it has been sent.
struct Held {
    body: Bytes,
    _claim: Claim,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

pub(super) async fn prepare_body(
    app: &App,
    caller: &Caller,
    mut reply: Reply,
    method: &Method,
    headers: &HeaderMap,
) -> Result<Reply, ApiError> {
    if reply.status == 200 && method != Method::POST {
        reply = revalidate(reply, headers);
    }
    let mut wants_packing = reply.body.len() >= MIN_GZIP_BYTES && accepts_gzip(headers);
    if wants_packing {
        reply
            .headers
            .insert("content-encoding", HeaderValue::from_static("gzip"));
    }
    if let Some(shared) = reply.shared.as_ref().filter(|_| wants_packing) {
        (reply.body, wants_packing) = (
            shared.packed.get_or_init(|| gzip(&shared.plain)).clone(),
            false,
        );
    }
    let mut claim = None;
    // What a POST has done must be told.
    if reply.body.len() >= MIN_HELD_BYTES && method != Method::POST {
        claim = Some(
            app.account(Resource::ResponseBytes, caller.share())
                .claim(reply.body.len())?,
        );
    }
    if wants_packing {
        let plain = std::mem::take(&mut reply.body);
        reply.body = match Effort::Light.may_write(plain.len()) {
            Some(()) => gzip(&plain),
            None => {
                app.shared
                    .background
                    .run(caller.share(), move || gzip(&plain))
                    .await?
            }
        };
    }
    if let Some(mut claim) = claim {
        claim.shrink_to(reply.body.len());
        reply.body = Bytes::from_owner(Held {
            body: reply.body,
            _claim: claim,
        });
    }
    Ok(reply)
}

fn revalidate(mut reply: Reply, headers: &HeaderMap) -> Reply {
    let tag = reply
        .shared
        .as_ref()
        .map_or_else(|| etag_of(&reply.body), |shared| shared.tag.clone());
    let mut known = header(headers, "if-none-match")
        .into_iter()
        .flat_map(|tags| tags.split(','))
        .map(str::trim);
    if known.any(|known| {
        known == "*" || known.trim_start_matches("W/").as_bytes() == &tag.as_bytes()[2..]
    }) {
        (reply.status, reply.body) = (304, Bytes::new());
    }
    reply.headers.insert("etag", tag);
    reply
        .headers
        .insert("cache-control", HeaderValue::from_static("no-cache"));
    reply
}

fn accepts_gzip(headers: &HeaderMap) -> bool {
    let is_gzip = |coding: &str| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let is_refused = weight
            .trim()
            .strip_prefix("q=")
            .and_then(|q| q.parse().ok())
            == Some(0.0);
        name.trim().eq_ignore_ascii_case("gzip") && !is_refused
    };
    header(headers, "accept-encoding").is_some_and(|codings| codings.split(',').any(is_gzip))
}

fn gzip(plain: &[u8]) -> Bytes {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    // Writing to memory does not fail.
    encoder
        .write_all(plain)
        .and_then(|()| encoder.finish())
        .unwrap_or_default()
        .into()
}
