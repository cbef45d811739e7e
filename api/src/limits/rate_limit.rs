//! The hourly rate limit: how many requests each client has left.
//!
//! This is a fixed-window limiter, with one window for all clients. [`RateLimiter::charge`] counts
//! requests, and returns the client's [`Quota`]. `App::charge_or_refuse` is the one place that
//! turns an exceeded quota into a 429.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::clients::{Caller, Client};

const WINDOW_SECONDS: u64 = 3600;
/// Once a window has counted this many clients, new addresses get no counter of their own. This
/// bounds the memory that requests from many addresses can take.
const MAX_CLIENTS: usize = 200_000;
/// The addresses beyond [`MAX_CLIENTS`] are hashed onto this many counters.
const SHARED_COUNTERS: u64 = 16_384;

/// A client's use of its rate limit in the current window, as the `X-RateLimit-*` headers report
/// it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Quota {
    /// How many requests the client may make in one window.
    pub limit: u64,
    /// How many requests the client has made in this window, including the refused ones.
    used: u64,
    /// When the window ends, in Unix seconds.
    pub resets_at: u64,
}

impl Quota {
    /// Returns whether the client has made more requests than it may.
    pub fn is_exceeded(&self) -> bool {
        self.used > self.limit
    }

    /// Returns how many more requests the client may make in this window.
    pub fn remaining(&self) -> u64 {
        self.limit.saturating_sub(self.used)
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
    /// Counts `requests` for the caller and returns its quota after that. `now` is in Unix seconds.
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

        let counter = window.counter_of(caller);
        *counter = counter.saturating_add(requests);
        let used = *counter;

        Some(Quota {
            limit,
            used,
            resets_at: window.ends_at,
        })
    }

    /// Returns the caller's quota without using any of it, or `None` if it has no rate limit.
    pub fn quota_of(&self, caller: &Caller, now: u64) -> Option<Quota> {
        // A charge of nothing still starts a new window if one is due, so the quota is current.
        self.charge(caller, 0, now)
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
        // This makes one request, and returns how many are left, or `None` if it is refused.
        let charge = |address: u32, now| {
            let caller = Caller {
                client: Client::Address(address.to_be_bytes().into()),
                requests_per_hour: 1,
                is_admin: false,
            };
            let quota = limiter.charge(&caller, 1, now).unwrap();
            (!quota.is_exceeded()).then(|| quota.remaining())
        };

        // The window that starts at second 10 ends at second 3,610.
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
