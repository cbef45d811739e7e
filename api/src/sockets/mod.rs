//! The WebSocket API.
//!
//! A connection has no queue of outgoing messages. Each subscription is only a position in the
//! *change feed*, which is the projection's list of recent changes to orders. Whenever the feed
//! grows, the connection sends what follows that position and moves it on. So a slow client costs
//! no memory, and is dropped once the feed has forgotten its position.
//!
//! `handshake` opens a socket, `connection` runs it, and `wakeups` is what it waits for. `message`
//! parses what the client sends, and `subscription` renders what the client is sent.

mod client;
mod connection;
mod handshake;
mod message;
mod subscription;
mod wakeups;

pub(crate) use client::SocketClient;
pub(crate) use handshake::upgrade;
