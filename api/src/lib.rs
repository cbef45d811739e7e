//! The relayer's API over HTTP and WebSockets: the Standard Relayer API (SRA) in its versions v0,
//! v2 and v3, and the v4 order book API of 0x-api. `docs/api.md` is the manual for its clients.
//!
//! # Design
//!
//! The crate keeps no orders of its own. The source of truth is each [`Network`]'s event log, and a
//! *projection* is the book that this process builds by applying that log's events in order
//! (*folding* them). The API reads immutable *views* of the projection, appends new orders to the
//! event log, and reads the chain through a [`ChainReader`]. So any number of processes can serve
//! the same event log. A request takes this way:
//!
//! ```text
//! server ─► routes ─► middleware ─► handler ─┬─► a view of the book ─► wire    pages and orders
//!                                            ├─► admission ─► the event log    new orders
//!                                            ├─► quoting ─► a node             quotes
//!                                            └─► sockets                       subscriptions
//! ```
//!
//! | Folder or file | Job |
//! |---|---|
//! | `server/` | Accepts connections, takes new settings, and stops gracefully |
//! | `routes/` | One file for each endpoint, with its filter, parameters, answer and handler |
//! | `middleware/` | What happens around every handler: keys, rate limit, errors, gzip, CORS, ids |
//! | `http/` | Request bodies, and replies |
//! | `wire/` | Each version's JSON and query parameters, to and from the protocol's types |
//! | `openapi/` | Generates the OpenAPI document from the endpoints' types |
//! | `error/` | Each way to fail, and the one function that words it for a client |
//! | `limits/` | Who a client is, and how much it may ask for and hold |
//! | `admission/` | Checks a posted order, and appends it to the event log |
//! | `policy/` | The operator's terms for orders: fees, tokens and accounts |
//! | `quoting/` | Chooses the orders for a quote, and simulates its transaction (a *trial*) |
//! | `sockets/` | WebSocket subscriptions to the change feed |
//! | `admin/` | Removals of orders, and compactions of the event log |
//! | `caches/` | First pages of books, gas prices, token labels, and orders that failed a trial |
//! | `network/` | What the API needs of each network |
//! | `app.rs` | The state that all requests share |
//!
//! # How an order is admitted
//!
//! `routes/` parses the order, and `admission/` does the rest in two halves. *Screening*
//! (`admission/screen.rs`) needs no node: it checks the order's terms, the [`Policy`], the
//! signature and the room in the book. *Confirmation* (`admission/confirm.rs`) reads the order's
//! state and its maker's funds from the chain, appends the order to the event log, and waits until
//! this process shows it. Only then is the client told of success. [`Network::admit`] runs both
//! halves.
//!
//! # Where a 429 is decided
//!
//! - The client has used up its requests for the hour: `App::charge_or_refuse` in `app.rs`, which
//!   counts with `limits/rate_limit.rs`. `middleware/` calls it for each request, `sockets/` for
//!   each message, and `quoting/` for each trial.
//! - The client holds its whole share of connections, memory or work: `Claim::grow_to` in
//!   `limits/budget.rs`. Any code that is about to hold one of those for a client calls it.
//! - A socket has too many subscriptions: `claim_subscription` in `sockets/connection.rs`.
//!
//! # Example
//!
//! This serves an empty book, and asks for its orders.
//!
//! ```
//! use std::sync::Arc;
//!
//! use sra_api::{ChainReader, Network, Policy, Settings};
//! use sra_events::{Block, Journal, log::EmbeddedLog};
//! use sra_projector::Projector;
//! use sra_protocol::{StateQuery, U256};
//! use tokio::{
//!     io::{AsyncReadExt, AsyncWriteExt},
//!     net::{TcpListener, TcpStream},
//! };
//! use tokio_util::sync::CancellationToken;
//!
//! /// Listing orders needs no node, so this reader has none.
//! struct NoNode;
//!
//! #[async_trait::async_trait]
//! impl ChainReader for NoNode {
//!     async fn read_at_head(&self, _: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String> {
//!         Err("there is no node".into())
//!     }
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let network_id = 1;
//! let dir = tempfile::tempdir()?;
//! let journal = Journal::open(Arc::new(EmbeddedLog::open(dir.path())?), network_id).await?;
//! let projector = Projector::in_memory(journal.clone()).await?;
//!
//! let network = Network {
//!     id: network_id,
//!     projection: projector.projection(),
//!     journal,
//!     chain: Arc::new(NoNode),
//!     exchanges: Vec::new(),
//!     policy: Policy::default(),
//!     health: Arc::default(),
//! };
//! // A real process runs the projector, and sets this once it has reached the end of the log.
//! network.health.write().has_caught_up = true;
//!
//! let listener = TcpListener::bind("127.0.0.1:0").await?;
//! let address = listener.local_addr()?;
//! let shutdown = CancellationToken::new();
//! let serving = sra_api::serve(listener, vec![network], Settings::default(), shutdown.clone());
//! let server = tokio::spawn(serving);
//!
//! let mut client = TcpStream::connect(address).await?;
//! client.write_all(b"GET /v2/orders HTTP/1.1\r\nConnection: close\r\n\r\n").await?;
//! let mut response = String::new();
//! client.read_to_string(&mut response).await?;
//! assert!(response.starts_with("HTTP/1.1 200 OK"));
//! assert!(response.contains(r#""records":[]"#));
//!
//! shutdown.cancel();
//! server.await?;
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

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
mod openapi;
mod policy;
mod quoting;
mod routes;
mod server;
mod settings;
mod sockets;
mod telemetry;
pub mod text;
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
