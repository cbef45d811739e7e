//! JSON-RPC requests to the nodes of one network.
//!
//! A request passes through these layers, from the top down:
//!
//! 1. [`pool`] chooses a node, and moves on to the next one when a request fails.
//! 2. [`client`] checks that the node is on the right network, and counts the request.
//! 3. [`endpoint`] turns the node's answer into a result or into an [`error`] of a known kind.
//! 4. [`transport`] carries the bytes. Outside of tests that is [`http`].
//!
//! [`best_head`] polls the nodes for the newest block, and [`subscription`] receives it over a
//! WebSocket. [`limits`] distinguishes a node's limits from transient errors.

pub(crate) mod best_head;
pub(crate) mod capabilities;
pub(crate) mod client;
mod context;
pub(crate) mod daily_budget;
mod endpoint;
pub(crate) mod error;
pub(crate) mod fallback;
mod head_state;
pub(crate) mod http;
pub(crate) mod limits;
pub(crate) mod node_error;
pub(crate) mod node_head;
pub(crate) mod pool;
mod pushed_heads;
mod rate_limiter;
mod request_metrics;
pub(crate) mod settings;
pub(crate) mod subscription;
pub(crate) mod transport;
pub(crate) mod wire;
