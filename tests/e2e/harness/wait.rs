//! Waiting on conditions.

use std::{
    fmt::Debug,
    time::{Duration, Instant},
};

/// Generous, because a loaded machine must not fail a test.
pub const DEADLINE: Duration = Duration::from_secs(90);

/// Polls until `attempt` succeeds, or returns its last error at the deadline.
pub(super) async fn poll<T, E>(mut attempt: impl AsyncFnMut() -> Result<T, E>) -> Result<T, E> {
    let started = Instant::now();
    loop {
        match attempt().await {
            Err(_) if started.elapsed() < DEADLINE => {}
            outcome => return outcome,
        }
        tokio::time::sleep(
            (started.elapsed() / 8).clamp(Duration::from_millis(5), Duration::from_millis(100)),
        )
        .await;
    }
}

pub async fn eventually_some<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    poll(async || attempt().await.ok_or(()))
        .await
        .unwrap_or_else(|()| panic!("timed out waiting for: {what}"))
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually_some(what, async || holds().await.then_some(())).await;
}

/// Like [`eventually`], but a failure shows the last value.
pub async fn eventually_eq<T: PartialEq<E> + Debug, E: Debug>(
    what: &str,
    expected: E,
    mut read: impl AsyncFnMut() -> T,
) {
    let outcome = poll(async || {
        let value = read().await;
        if value == expected {
            Ok(())
        } else {
            Err(value)
        }
    });
    if let Err(last) = outcome.await {
        panic!("timed out waiting for: {what}\nexpected: {expected:?}\n    last: {last:?}");
    }
}
