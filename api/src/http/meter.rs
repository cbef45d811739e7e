//! Charges a connection for its read buffer, which grows with the largest message and never shrinks.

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

/// Every connection has a buffer of this size.
const FREE_BYTES: usize = 8 << 10;

/// Counts the bytes since the last whole message.
#[derive(Clone, Default)]
pub(crate) struct Meter(Arc<AtomicUsize>);

impl Meter {
    pub fn note_whole_message(&self) {
        self.0.store(0, Relaxed);
    }

    /// A ping or a pong may come between the pieces of a larger message.
    pub fn note_control_message(&self, payload_bytes: usize) {
        const HEAD_BYTES: usize = 6;
        self.0.store(
            self.0
                .load(Relaxed)
                .saturating_sub(HEAD_BYTES + payload_bytes),
            Relaxed,
        );
    }
}

/// Reading fails once the client has no share left.
pub(crate) struct Metered {
    stream: TcpStream,
    meter: Meter,
    claim: Claim,
    claimed_for: usize,
    max_buffer_bytes: usize,
}

impl Metered {
    pub fn new(stream: TcpStream, meter: Meter, claim: Claim, max_buffer_bytes: usize) -> Self {
        Self {
            stream,
            meter,
            claim,
            claimed_for: FREE_BYTES,
            max_buffer_bytes,
        }
    }
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let read = buffer.filled().len() - before;
        let buffered = (self.meter.0.fetch_add(read, Relaxed) + read).min(self.max_buffer_bytes);
        if buffered > self.claimed_for {
            self.claim
                .grow_to(buffered - FREE_BYTES)
                .map_err(io::Error::other)?;
            self.claimed_for = buffered;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Metered {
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
