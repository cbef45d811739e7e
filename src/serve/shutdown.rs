//! The signals that stop the relayer, and the deadline for stopping.

use std::{io, process, thread, time::Duration};

use tokio::signal::unix::{Signal, SignalKind, signal};

/// Listens for SIGTERM and SIGINT.
pub struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    /// Starts to listen. From then on, these signals no longer end the process by themselves.
    pub fn listen() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    /// Waits for either signal.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Ends the process after `timeout`, whatever its other threads are doing then.
///
/// That loses nothing, because the log has all that was acknowledged.
pub fn exit_after(timeout: Duration) -> io::Result<()> {
    let wait_and_exit = move || {
        thread::sleep(timeout);
        tracing::warn!(
            "shutdown_timeout_ms has passed, so the relayer ends now; the next start replays more \
             of the log"
        );
        process::exit(0);
    };
    thread::Builder::new()
        .name("stop-deadline".into())
        .spawn(wait_and_exit)?;
    Ok(())
}
