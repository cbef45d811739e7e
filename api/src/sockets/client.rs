//! The client at the other end of a socket.

use std::sync::Arc;

use crate::{app::App, limits::Caller, wire::Dialect};

/// What a socket keeps of the request that has opened it.
pub(crate) struct SocketClient {
    /// The configuration at the time of the handshake.
    pub app: Arc<App>,
    /// Whose limits the socket counts against.
    pub caller: Caller,
    /// The version of the API that the socket speaks.
    pub dialect: &'static Dialect,
}
