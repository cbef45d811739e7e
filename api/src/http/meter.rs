//! Charges a connection for its read buffer, which grows with the largest message and never
//! shrinks.
//!
//! The buffer belongs to hyper or to the WebSocket library, so its size is inferred: the stream
//! counts the bytes that it reads, and whoever receives a whole message resets the count.

use std::{
    io,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

use crate::limits::Claim;

/// Every connection has a buffer of this size, and is not charged for it.
const FREE_BYTES: usize = 8 << 10;
/// The header of a ping or a pong from a client has two bytes, and four more for its mask.
const CONTROL_HEADER_BYTES: usize = 6;

/// Counts the bytes that a connection has read since its last whole message.
#[derive(Clone, Default)]
pub(crate) struct Meter {
    buffered_bytes: Arc<AtomicUsize>,
}

impl Meter {
    /// Records that a request's head or a socket's message has left the buffer.
    pub fn record_whole_message(&self) {
        self.buffered_bytes.store(0, Relaxed);
    }

    /// Records that a ping or a pong has left the buffer.
    ///
    /// It does not reset the count, because it may come between the frames of a larger message.
    pub fn record_control_message(&self, payload_bytes: usize) {
        let buffered = self.buffered_bytes.load(Relaxed);
        let still_buffered = buffered.saturating_sub(CONTROL_HEADER_BYTES + payload_bytes);
        self.buffered_bytes.store(still_buffered, Relaxed);
    }

    /// Records a read, and returns how many bytes are buffered with it.
    fn record_read(&self, bytes: usize) -> usize {
        self.buffered_bytes.fetch_add(bytes, Relaxed) + bytes
    }
}

/// A TCP stream on which reading fails once the client has used up its share of buffer bytes.
pub(crate) struct MeteredStream {
    stream: TcpStream,
    meter: Meter,
    /// Holds the part of `buffer_bytes` that is not free.
    claim: Claim,
    /// The largest size that the buffer has had.
    buffer_bytes: usize,
    /// The size past which the buffer's owner does not let it grow.
    max_buffer_bytes: usize,
}

impl MeteredStream {
    /// Wraps `stream`. `claim` grows as the buffer does.
    pub fn new(stream: TcpStream, meter: Meter, claim: Claim, max_buffer_bytes: usize) -> Self {
        Self {
            stream,
            meter,
            claim,
            buffer_bytes: FREE_BYTES,
            max_buffer_bytes,
        }
    }

    fn charge_for_read(&mut self, bytes: usize) -> io::Result<()> {
        let buffered = self.meter.record_read(bytes).min(self.max_buffer_bytes);
        if buffered > self.buffer_bytes {
            self.claim
                .grow_to(buffered - FREE_BYTES)
                .map_err(io::Error::other)?;
            self.buffer_bytes = buffered;
        }
        Ok(())
    }
}

impl AsyncRead for MeteredStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let filled_before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;

        let bytes_read = buffer.filled().len() - filled_before;
        Poll::Ready(self.charge_for_read(bytes_read))
    }
}

impl AsyncWrite for MeteredStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
