//! The signals that stop the relayer, and the deadline for stopping.

use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};

/// SIGTERM and SIGINT.
pub(super) struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    /// From here on, the signals no longer end the process by themselves.
    pub fn listen() -> std::io::Result<Self> {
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

/// Ends the process after `timeout`, whatever its other threads are doing. The log has all that was acknowledged.
pub(super) fn exit_after(timeout: Duration) -> std::io::Result<()> {
    let wait_and_exit = move || {
        std::thread::sleep(timeout);
        tracing::warn!(
            "shutdown_timeout_ms has passed, so the relayer ends now; the next start replays more of the log"
        );
        std::process::exit(0);
    };
    std::thread::Builder::new()
        .name("stop-deadline".into())
        .spawn(wait_and_exit)
        .map(drop)
}
