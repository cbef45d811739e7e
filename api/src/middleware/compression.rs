//! Gets a reply's body ready to be sent: it adds an ETag, compresses it, and charges for holding
//! it.

use std::io::Write;

use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use warp::http::{HeaderMap, HeaderValue, Method, StatusCode};

use crate::{
    app::App,
    error::ApiError,
    http::{Reply, etag_of, header},
    limits::{Caller, Claim, Effort, Resource},
};

/// A smaller body is not worth compressing.
const MIN_GZIP_BYTES: usize = 1024;
/// A smaller body fits into the kernel's send buffer, so it leaves our memory even if the client
/// never reads it. It is not charged to the client's budget.
const MIN_CHARGED_BYTES: usize = 32 << 10;

/// Turns a reply into a 304 if the client has it already, and otherwise compresses it if the client
/// accepts that. A large body counts against the client's share until it has been sent.
pub(super) async fn prepare_body(
    app: &App,
    caller: &Caller,
    mut reply: Reply,
    method: &Method,
    request_headers: &HeaderMap,
) -> Result<Reply, ApiError> {
    let is_post = method == Method::POST;
    if reply.status == StatusCode::OK && !is_post {
        revalidate(&mut reply, request_headers);
    }

    let mut needs_gzip = reply.body.len() >= MIN_GZIP_BYTES && accepts_gzip(request_headers);
    if needs_gzip {
        reply
            .headers
            .insert("content-encoding", HeaderValue::from_static("gzip"));
        if let Some(shared) = &reply.shared {
            reply.body = shared.gzipped.get_or_init(|| gzip(&shared.plain)).clone();
            needs_gzip = false;
        }
    }

    // The answer to a POST is never refused, because its client must learn what has been done.
    let mut claim = None;
    if reply.body.len() >= MIN_CHARGED_BYTES && !is_post {
        let account = app.account(Resource::ResponseBytes, caller.share());
        claim = Some(account.claim(reply.body.len())?);
    }

    if needs_gzip {
        let plain = std::mem::take(&mut reply.body);
        reply.body = gzip_in_turn(app, caller, plain).await?;
    }

    if let Some(mut claim) = claim {
        claim.shrink_to(reply.body.len());
        reply.body = Bytes::from_owner(ChargedBody {
            body: reply.body,
            _claim: claim,
        });
    }
    Ok(reply)
}

/// A body that counts against its client until hyper has sent the last of it, and drops it.
struct ChargedBody {
    body: Bytes,
    _claim: Claim,
}

impl AsRef<[u8]> for ChargedBody {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

/// Gives a reply its ETag, and makes it a 304 if the request's `If-None-Match` has that ETag.
fn revalidate(reply: &mut Reply, request_headers: &HeaderMap) {
    let etag = match &reply.shared {
        Some(shared) => shared.etag.clone(),
        None => etag_of(&reply.body),
    };
    if client_has(&etag, request_headers) {
        reply.status = StatusCode::NOT_MODIFIED;
        reply.body = Bytes::new();
    }

    reply.headers.insert("etag", etag);
    reply
        .headers
        .insert("cache-control", HeaderValue::from_static("no-cache"));
}

/// Returns whether `If-None-Match` has `etag`, in its weak or its strong form.
fn client_has(etag: &HeaderValue, request_headers: &HeaderMap) -> bool {
    const WEAK_PREFIX: &str = "W/";

    let Some(cached_etags) = header(request_headers, "if-none-match") else {
        return false;
    };
    let strong_form = &etag.as_bytes()[WEAK_PREFIX.len()..];
    cached_etags.split(',').map(str::trim).any(|cached| {
        cached == "*" || cached.trim_start_matches(WEAK_PREFIX).as_bytes() == strong_form
    })
}

fn accepts_gzip(request_headers: &HeaderMap) -> bool {
    let Some(codings) = header(request_headers, "accept-encoding") else {
        return false;
    };
    codings.split(',').any(|coding| {
        let (name, parameter) = coding.split_once(';').unwrap_or((coding, ""));
        name.trim().eq_ignore_ascii_case("gzip") && !is_zero_weight(parameter)
    })
}

/// Returns whether a coding's parameter is `q=0`, by which a client refuses that coding.
fn is_zero_weight(parameter: &str) -> bool {
    let Some(weight) = parameter.trim().strip_prefix("q=") else {
        return false;
    };
    weight.parse::<f64>() == Ok(0.0)
}

/// Compresses a small body at once, and a large one on the background pool.
async fn gzip_in_turn(app: &App, caller: &Caller, plain: Bytes) -> Result<Bytes, ApiError> {
    let is_light = Effort::Light.may_write(plain.len()).is_some();
    if is_light {
        return Ok(gzip(&plain));
    }
    app.shared
        .background
        .run(caller.share(), move || gzip(&plain))
        .await
}

fn gzip(plain: &[u8]) -> Bytes {
    // Writing to memory does not fail.
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    let _ = encoder.write_all(plain);
    encoder.finish().unwrap_or_default().into()
}
