//! How many requests each client has left this hour.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Caller, Client};

const WINDOW_SECONDS: u64 = 3600;
/// Past this many addresses in one window, newcomers share a fixed number of counters.
const MAX_CLIENTS: usize = 200_000;
const SHARED_COUNTERS: u64 = 16_384;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Quota {
    pub limit: u64,
    /// `None` when the client is over the limit.
    pub remaining: Option<u64>,
    pub resets_at: u64,
}

/// When the window ends, and each client's requests in it.
#[derive(Default)]
pub(crate) struct RateLimiter(Mutex<(u64, HashMap<Client, u64>)>);

impl RateLimiter {
    /// `None` for a client with no limit.
    pub fn charge(&self, caller: &Caller, requests: u64, now: u64) -> Option<Quota> {
        let mut client = caller.share()?;
        let limit = caller.requests_per_hour;
        let (resets_at, counts) = &mut *self.0.lock();
        if now >= *resets_at {
            *resets_at = now + WINDOW_SECONDS;
            counts.clear();
        }
        if counts.len() >= MAX_CLIENTS && !caller.has_key() && !counts.contains_key(&client) {
            client = Client::Shared(counts.hasher().hash_one(client) % SHARED_COUNTERS);
        }
        let count = counts.entry(client).or_default();
        *count = count.saturating_add(requests);
        Some(Quota {
            limit,
            remaining: limit.checked_sub(*count),
            resets_at: *resets_at,
        })
    }
}

#[test]
fn windows_end_and_memory_is_bounded() {
    let window = RateLimiter::default();
    let charge = |number: u32, now| {
        let client = Client::Address(number.to_be_bytes().into());
        window
            .charge(
                &Caller {
                    client,
                    requests_per_hour: 1,
                    is_admin: false,
                },
                1,
                now,
            )
            .unwrap()
            .remaining
    };
    assert_eq!(
        [charge(0, 10), charge(0, 3609), charge(0, 3610)],
        [Some(0), None, Some(0)]
    );
    (1..300_000).for_each(|number| _ = charge(number, 3610));
    assert!(window.0.lock().1.len() <= MAX_CLIENTS + SHARED_COUNTERS as usize);
    assert_eq!(charge(0, 3610), None);
}
