//! The hourly rate limit: how many requests each client has left.
//!
//! All clients share one fixed window. [`RateLimiter::charge`] counts, and [`Quota::is_exceeded`]
//! decides on the 429.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::clients::{Caller, Client};
use crate::error::{ApiError, RequestError};

const WINDOW_SECONDS: u64 = 3600;
/// Once a window has counted this many clients, new addresses share a fixed number of counters.
const MAX_CLIENTS: usize = 200_000;
const SHARED_COUNTERS: u64 = 16_384;

/// Where a client stands in the current window, as the `X-RateLimit-*` headers tell it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Quota {
    /// How many requests the client may make in one window.
    pub limit: u64,
    /// How many requests it has left. It is `None` once the client has made more than it may.
    pub remaining: Option<u64>,
    /// When the window ends, in Unix seconds.
    pub resets_at: u64,
}

impl Quota {
    /// Returns whether the client has made more requests than it may.
    pub fn is_exceeded(&self) -> bool {
        self.remaining.is_none()
    }

    /// Fails with a 429 if the client has made more requests than it may.
    pub fn check(&self) -> Result<(), ApiError> {
        if self.is_exceeded() {
            return Err(RequestError::RateLimited.into());
        }
        Ok(())
    }
}

/// Counts each client's requests in the current window.
#[derive(Default)]
pub(crate) struct RateLimiter {
    window: Mutex<Window>,
}

#[derive(Default)]
struct Window {
    /// When the window ends, in Unix seconds.
    ends_at: u64,
    requests_by_client: HashMap<Client, u64>,
}

impl RateLimiter {
    /// Counts `requests` for the caller at the Unix time `now`, and returns what it has left.
    ///
    /// Returns `None` for a caller with no rate limit.
    pub fn charge(&self, caller: &Caller, requests: u64, now: u64) -> Option<Quota> {
        let limit = caller.requests_per_hour;
        if limit == 0 {
            return None;
        }

        let mut window = self.window.lock();
        if now >= window.ends_at {
            window.ends_at = now + WINDOW_SECONDS;
            window.requests_by_client.clear();
        }

        let used = window.counter_of(caller);
        *used = used.saturating_add(requests);
        let remaining = limit.checked_sub(*used);

        Some(Quota {
            limit,
            remaining,
            resets_at: window.ends_at,
        })
    }
}

impl Window {
    /// Returns the caller's own counter, or a shared one if there is no room for another address.
    fn counter_of(&mut self, caller: &Caller) -> &mut u64 {
        let counters = &mut self.requests_by_client;
        let has_room = counters.len() < MAX_CLIENTS;
        let gets_own_counter =
            has_room || caller.has_key() || counters.contains_key(&caller.client);

        let client = if gets_own_counter {
            caller.client
        } else {
            Client::Shared(counters.hasher().hash_one(caller.client) % SHARED_COUNTERS)
        };
        counters.entry(client).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_end_and_memory_is_bounded() {
        let limiter = RateLimiter::default();
        let charge = |address: u32, now| {
            let caller = Caller {
                client: Client::Address(address.to_be_bytes().into()),
                requests_per_hour: 1,
                is_admin: false,
            };
            limiter.charge(&caller, 1, now).unwrap().remaining
        };
        assert_eq!(
            [charge(0, 10), charge(0, 3609), charge(0, 3610)],
            [Some(0), None, Some(0)]
        );

        for address in 1..300_000 {
            charge(address, 3610);
        }
        let counters = limiter.window.lock().requests_by_client.len();
        assert!(counters <= MAX_CLIENTS + SHARED_COUNTERS as usize);
        assert_eq!(charge(0, 3610), None);
    }
}
