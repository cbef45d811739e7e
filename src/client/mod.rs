//! The HTTP client with which commands talk to a running relayer.
//!
//! - `http` sends requests, and waits out rate limits.
//! - `status` asks which networks the relayer serves.
//! - `orders` downloads its orders with their fill state.

mod http;
pub mod orders;
mod status;

pub use http::RelayerClient;
pub use status::NetworkStatus;
