//! JSON-RPC requests to the nodes of one network.

pub(crate) mod capabilities;
pub(crate) mod client;
pub(crate) mod daily_budget;
pub(crate) mod endpoint;
pub(crate) mod error;
pub(crate) mod fallback;
pub(crate) mod heads;
pub(crate) mod limits;
pub(crate) mod node_error;
pub(crate) mod pool;
pub(crate) mod pushed_heads;
pub(crate) mod settings;
pub(crate) mod subscription;
pub(crate) mod transport;
