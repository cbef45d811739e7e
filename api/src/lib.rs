//! The Standard Relayer API (v0, v2 and v3) and the v4 order book API, over HTTP and WebSockets. `docs/api.md` is its manual.

mod admission;
mod app;
mod compactions;
mod compat;
mod costs;
mod error;
mod gas_prices;
mod http;
mod network;
mod policy;
mod refusal;
mod removal;
mod routes;
mod settings;
mod sockets;
mod telemetry;
pub mod text;
mod token_labels;
mod top_pages;
pub mod wire;

pub use admission::Admission;
#[allow(deprecated)]
pub use compat::*;
pub use error::{ApiError, FieldError};
pub use http::{Server, accept_each, serve};
pub use network::{ChainReader, Health, Network, ReadPriority};
pub use policy::{AssetKind, Policy, TokenRule};
pub use refusal::Refusal;
pub use removal::RemovalOutcome;
pub use settings::{ApiKey, Auth, Limits, RateLimit, Settings};
