//! What happens to every request around its handler.
//!
//! An endpoint's filter extracts a [`Request`], and passes it to [`respond`] with its handler.
//! `pipeline.rs` then takes these steps:
//!
//! 1. It counts the request against the caller's rate limit, and answers 429 if that is used up.
//! 2. It checks the caller's key against what the route needs (`gate.rs`).
//! 3. It runs the handler, and turns an error or a panic into a reply (`error_reply.rs`).
//! 4. It gives the body an ETag and compresses it (`compression.rs`).
//! 5. It adds the headers of CORS (`cors.rs`) and the ids (`request_ids.rs`), and counts the
//!    request.

mod compression;
mod cors;
pub(crate) mod error_reply;
mod gate;
mod pipeline;
mod request;
mod request_ids;
mod route;

pub(crate) use pipeline::{respond, respond_not_found, respond_to_other_method};
pub(crate) use request::Request;
pub(crate) use route::{Access, Route};
