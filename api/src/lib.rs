//! The Standard Relayer API (v0, v2 and v3) and the v4 order book API, over HTTP and WebSockets. `docs/api.md` is its manual.

mod admin;
mod admission;
mod app;
mod caches;
mod compat;
mod error;
mod http;
mod limits;
mod middleware;
mod network;
mod policy;
mod quoting;
mod routes;
mod server;
mod settings;
mod sockets;
mod telemetry;
pub mod text;
mod top_pages;
pub mod wire;

pub use admin::removal::RemovalOutcome;
pub use admission::Admission;
#[allow(deprecated)]
pub use compat::*;
pub use error::{ApiError, FieldError, Refusal};
pub use network::{ChainReader, Health, Network, ReadPriority};
pub use policy::{AssetKind, Policy, TokenRule};
pub use server::{Server, accept_each, serve};
pub use settings::{ApiKey, Auth, Limits, RateLimit, Settings};
