//! Reads request headers as text.

use warp::http::HeaderMap;

/// Returns the first value of the header `name`, unless it has bytes that are not visible ASCII.
pub(crate) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
