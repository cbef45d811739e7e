//! Who a client is, and how many requests it has left this hour.

use std::{hash::BuildHasher, net::IpAddr};

use foldhash::HashMap;
use ipnet::IpNet;
use parking_lot::Mutex;
use sra_protocol::{B256, keccak256};
use warp::http::HeaderMap;

use crate::{ApiError, RateLimit, Settings};

const WINDOW_SECONDS: u64 = 3600;
/// Past this many addresses in one window, newcomers share a fixed number of counters.
const MAX_CLIENTS: usize = 200_000;
const SHARED_COUNTERS: u64 = 16_384;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Client {
    /// The key's hash, so that looking it up tells nothing about the key.
    Key(B256),
    Address(IpAddr),
    Shared(u64),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Quota {
    pub limit: u64,
    /// `None` when the request is over the limit.
    pub remaining: Option<u64>,
    pub resets_at: u64,
}

pub(crate) struct Limiter {
    settings: RateLimit,
    limit_by_key: HashMap<B256, u64>,
    /// When the window ends, and each client's requests in it.
    window: Mutex<(u64, HashMap<Client, u64>)>,
}

impl Limiter {
    pub fn new(settings: &Settings) -> Self {
        let limit_by_key = settings.auth.keys.iter().map(|key| (keccak256(&key.key), key.requests_per_hour)).collect();
        Self { settings: settings.rate_limit.clone(), limit_by_key, window: Mutex::default() }
    }

    /// The key, if keys are configured and one is sent.
    pub fn key(&self, headers: &HeaderMap) -> Result<Option<Client>, ApiError> {
        let Some(value) = headers.get("authorization").filter(|_| !self.limit_by_key.is_empty()) else {
            return Ok(None);
        };
        let bearer = value
            .to_str()
            .ok()
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let known = bearer.map(|(_, key)| keccak256(key.trim())).filter(|hash| self.limit_by_key.contains_key(hash));
        known.map(|hash| Some(Client::Key(hash))).ok_or(ApiError::new(401, "the bearer key is not known"))
    }

    /// The nearest hop that is not a trusted proxy. An IPv6 client is its /64, all of which it controls.
    pub fn address(&self, peer: IpAddr, headers: &HeaderMap) -> Client {
        let hops =
            headers.get_all("x-forwarded-for").iter().rev().flat_map(|value| value.to_str().unwrap_or("").rsplit(','));
        let mut hops = hops.map_while(|hop| hop.trim().parse::<IpAddr>().ok());
        let mut address = peer;
        while self.settings.trusted_proxies.iter().any(|proxies| proxies.contains(&address))
            && let Some(hop) = hops.next()
        {
            address = hop.to_canonical();
        }
        Client::Address(IpNet::new(address, 64).map_or(address, |network| network.network()))
    }

    /// Counts one request. `None` for a client with no limit.
    pub fn charge(&self, mut client: Client, now: u64) -> Option<Quota> {
        let limit = if let Client::Key(hash) = client {
            *self.limit_by_key.get(&hash)?
        } else {
            self.settings.requests_per_hour
        };
        if limit == 0 {
            return None;
        }
        let (resets_at, counts) = &mut *self.window.lock();
        if now >= *resets_at {
            *resets_at = now + WINDOW_SECONDS;
            counts.clear();
        }
        if counts.len() >= MAX_CLIENTS && matches!(client, Client::Address(_)) && !counts.contains_key(&client) {
            client = Client::Shared(counts.hasher().hash_one(client) % SHARED_COUNTERS);
        }
        let count = counts.entry(client).or_default();
        *count += 1;
        Some(Quota { limit, remaining: limit.checked_sub(*count), resets_at: *resets_at })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limiter() -> Limiter {
        let rate_limit = RateLimit { requests_per_hour: 1, trusted_proxies: vec!["127.0.0.0/30".parse().unwrap()] };
        Limiter::new(&Settings { rate_limit, ..Settings::default() })
    }

    #[test]
    fn only_trusted_proxies_may_name_the_client() {
        let headers = HeaderMap::from_iter([(
            "x-forwarded-for".parse().unwrap(),
            "127.0.0.7, 127.0.0.8, 127.0.0.2".parse().unwrap(),
        )]);
        let client = |last: u8| limiter().address([127, 0, 0, last].into(), &headers);
        assert_eq!([client(1), client(9)], [8, 9].map(|last| Client::Address([127, 0, 0, last].into())));
    }

    #[test]
    fn windows_end_and_memory_is_bounded() {
        let limiter = limiter();
        let charge =
            |number: u32, now| limiter.charge(Client::Address(number.to_be_bytes().into()), now).unwrap().remaining;
        assert_eq!([charge(0, 10), charge(0, 3609), charge(0, 3610)], [Some(0), None, Some(0)]);
        (1..300_000).for_each(|number| _ = charge(number, 3610));
        assert!(limiter.window.lock().1.len() <= MAX_CLIENTS + SHARED_COUNTERS as usize);
        assert_eq!(charge(0, 3610), None);
    }
}
