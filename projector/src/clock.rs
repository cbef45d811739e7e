//! The wall clock. The fold never reads it.

use std::time::SystemTime;

/// Returns the time in milliseconds since the Unix epoch, or 0 if the clock is set before it.
pub fn unix_now_ms() -> u64 {
    match SystemTime::UNIX_EPOCH.elapsed() {
        Ok(elapsed) => elapsed.as_millis() as u64,
        Err(_) => 0,
    }
}

/// Returns the time in seconds since the Unix epoch.
pub(crate) fn unix_now() -> u64 {
    unix_now_ms() / 1000
}
