//! Finds out who a request comes from, and what that client may do.

use std::net::IpAddr;

use foldhash::HashMap;
use ipnet::IpNet;
use sra_protocol::{B256, keccak256};
use warp::http::HeaderMap;

use crate::{
    error::{ApiError, RequestError},
    settings::{RateLimit, Settings},
};

/// An IPv6 client controls a whole network with a prefix of this length.
const IPV6_CLIENT_PREFIX_BITS: u8 = 64;

/// The identity that requests and claims are counted under.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Client {
    /// The hash of an API key. Keys are looked up by hash, so that a timing attack learns nothing
    /// of them.
    Key(B256),
    /// An IPv4 address, or the /64 network of an IPv6 address.
    Address(IpAddr),
    /// A counter that many addresses share, once the rate limiter has too many to tell apart.
    Shared(u64),
}

/// The sender of a request, with its rights.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Caller {
    /// Who the caller is.
    pub client: Client,
    /// The caller's rate limit, where 0 means that it has none.
    pub requests_per_hour: u64,
    /// Whether the caller has sent an admin key.
    pub is_admin: bool,
}

impl Caller {
    /// Returns the client whose share of each budget this caller uses.
    ///
    /// It is `None` for a caller with no rate limit, which may use a whole budget.
    pub fn share(&self) -> Option<Client> {
        let is_limited = self.requests_per_hour > 0;
        is_limited.then_some(self.client)
    }

    /// Returns whether the caller has sent a known API key.
    pub fn has_key(&self) -> bool {
        matches!(self.client, Client::Key(_))
    }
}

/// The configured keys and trusted proxies, by which callers are identified.
pub(crate) struct Clients {
    rate_limit: RateLimit,
    callers_by_key_hash: HashMap<B256, Caller>,
}

impl Clients {
    /// Indexes the keys of `settings` by their hashes.
    pub fn new(settings: &Settings) -> Self {
        let mut callers_by_key_hash = HashMap::default();
        for api_key in &settings.auth.keys {
            let hash = keccak256(&api_key.key);
            let caller = Caller {
                client: Client::Key(hash),
                requests_per_hour: api_key.requests_per_hour,
                is_admin: api_key.admin,
            };
            callers_by_key_hash.insert(hash, caller);
        }

        Self {
            rate_limit: settings.rate_limit.clone(),
            callers_by_key_hash,
        }
    }

    /// Returns whether any admin key is configured.
    pub fn has_admin(&self) -> bool {
        self.callers_by_key_hash
            .values()
            .any(|caller| caller.is_admin)
    }

    /// Identifies a caller by its bearer key, and fails if the key is not known.
    ///
    /// Returns `None` if the request has no bearer key, or if no keys are configured.
    pub fn by_key(&self, headers: &HeaderMap) -> Result<Option<Caller>, ApiError> {
        if self.callers_by_key_hash.is_empty() {
            return Ok(None);
        }
        let Some(key) = bearer_key(headers) else {
            return Ok(None);
        };

        match self.callers_by_key_hash.get(&keccak256(key)) {
            Some(caller) => Ok(Some(*caller)),
            None => Err(RequestError::UnknownKey.into()),
        }
    }

    /// Identifies a caller by the address of the nearest hop that is not a trusted proxy.
    pub fn by_address(&self, peer: IpAddr, headers: &HeaderMap) -> Caller {
        let mut hops = forwarded_hops(headers);
        let mut address = peer;
        while self.is_trusted_proxy(address)
            && let Some(hop) = hops.next()
        {
            address = hop.to_canonical();
        }

        Caller {
            client: client_at(address),
            requests_per_hour: self.rate_limit.requests_per_hour,
            is_admin: false,
        }
    }

    /// Returns the client whose share a connection from `peer` uses.
    ///
    /// It is `None` for a trusted proxy, because its connections carry everyone's requests.
    pub fn share_of_connection(&self, peer: IpAddr) -> Option<Client> {
        if self.is_trusted_proxy(peer) {
            return None;
        }
        self.by_address(peer, &HeaderMap::new()).share()
    }

    fn is_trusted_proxy(&self, address: IpAddr) -> bool {
        let proxies = &self.rate_limit.trusted_proxies;
        proxies.iter().any(|network| network.contains(&address))
    }
}

/// Returns the first bearer key of a request. Other schemes are ignored, as being meant for a
/// proxy.
fn bearer_key(headers: &HeaderMap) -> Option<&[u8]> {
    const SCHEME: &[u8] = b"bearer";

    headers.get_all("authorization").iter().find_map(|value| {
        let (scheme, key) = value.as_bytes().split_at_checked(SCHEME.len())?;
        scheme
            .eq_ignore_ascii_case(SCHEME)
            .then(|| key.trim_ascii())
    })
}

/// Returns the addresses in `X-Forwarded-For`, nearest first, up to the first that is malformed.
fn forwarded_hops(headers: &HeaderMap) -> impl Iterator<Item = IpAddr> {
    headers
        .get_all("x-forwarded-for")
        .iter()
        .rev()
        .flat_map(|value| value.to_str().unwrap_or("").rsplit(','))
        .map_while(|hop| hop.trim().parse().ok())
}

fn client_at(address: IpAddr) -> Client {
    match IpNet::new(address, IPV6_CLIENT_PREFIX_BITS) {
        Ok(ipv6_network) => Client::Address(ipv6_network.network()),
        // An IPv4 address is shorter than the prefix, and is used whole.
        Err(_) => Client::Address(address),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn loopback(last_byte: u8) -> IpAddr {
        [127, 0, 0, last_byte].into()
    }

    #[test]
    fn only_trusted_proxies_may_name_the_client() {
        let rate_limit = RateLimit {
            requests_per_hour: 1,
            trusted_proxies: vec!["127.0.0.0/30".parse().unwrap()],
        };
        let clients = Clients::new(&Settings {
            rate_limit,
            ..Settings::default()
        });
        let headers = HeaderMap::from_iter([(
            "x-forwarded-for".parse().unwrap(),
            "127.0.0.7, 127.0.0.8, 127.0.0.2".parse().unwrap(),
        )]);
        let client = |peer| clients.by_address(loopback(peer), &headers).client;

        assert_eq!(
            [client(1), client(9)],
            [8, 9].map(|last_byte| Client::Address(loopback(last_byte)))
        );
        assert_eq!(
            [1, 9].map(|peer| clients.share_of_connection(loopback(peer))),
            [None, Some(client(9))]
        );
    }
}
