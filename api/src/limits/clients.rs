//! Who a client is, and what its key allows.

use std::net::IpAddr;

use foldhash::HashMap;
use ipnet::IpNet;
use sra_protocol::{B256, keccak256};
use warp::http::HeaderMap;

use crate::{ApiError, RateLimit, Settings};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Client {
    /// The key's hash, so that looking it up tells nothing about the key.
    Key(B256),
    Address(IpAddr),
    /// One of many addresses that are counted together.
    Shared(u64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Caller {
    pub client: Client,
    /// 0 is no limit.
    pub requests_per_hour: u64,
    pub is_admin: bool,
}

impl Caller {
    /// `None` for a client with no rate limit, which may use a whole budget.
    pub fn share(&self) -> Option<Client> {
        (self.requests_per_hour > 0).then_some(self.client)
    }

    pub fn has_key(&self) -> bool {
        matches!(self.client, Client::Key(_))
    }
}

pub(crate) struct Clients {
    rate_limit: RateLimit,
    by_key: HashMap<B256, Caller>,
}

impl Clients {
    pub fn new(settings: &Settings) -> Self {
        let by_key = settings.auth.keys.iter().map(|key| {
            let hash = keccak256(&key.key);
            (
                hash,
                Caller {
                    client: Client::Key(hash),
                    requests_per_hour: key.requests_per_hour,
                    is_admin: key.admin,
                },
            )
        });
        Self {
            rate_limit: settings.rate_limit.clone(),
            by_key: by_key.collect(),
        }
    }

    pub fn has_admin(&self) -> bool {
        self.by_key.values().any(|caller| caller.is_admin)
    }

    /// `None` unless keys are configured and a bearer key is sent. Other schemes are meant for a proxy.
    pub fn by_key(&self, headers: &HeaderMap) -> Result<Option<Caller>, ApiError> {
        let bearer = headers.get_all("authorization").iter().find_map(|value| {
            let (scheme, key) = value.as_bytes().split_at_checked("bearer".len())?;
            scheme
                .eq_ignore_ascii_case(b"bearer")
                .then(|| key.trim_ascii())
        });
        let Some(key) = bearer.filter(|_| !self.by_key.is_empty()) else {
            return Ok(None);
        };
        self.by_key
            .get(&keccak256(key))
            .copied()
            .map(Some)
            .ok_or(ApiError::new(401, "the bearer key is not known"))
    }

    /// The nearest hop that is not a trusted proxy. An IPv6 client is its /64, all of which it controls.
    pub fn by_address(&self, peer: IpAddr, headers: &HeaderMap) -> Caller {
        let hops = headers
            .get_all("x-forwarded-for")
            .iter()
            .rev()
            .flat_map(|value| value.to_str().unwrap_or("").rsplit(','));
        let mut hops = hops.map_while(|hop| hop.trim().parse::<IpAddr>().ok());
        let mut address = peer;
        while self.is_trusted(address)
            && let Some(hop) = hops.next()
        {
            address = hop.to_canonical();
        }
        let client =
            Client::Address(IpNet::new(address, 64).map_or(address, |network| network.network()));
        Caller {
            client,
            requests_per_hour: self.rate_limit.requests_per_hour,
            is_admin: false,
        }
    }

    /// Whose share a connection counts against. A proxy's connections carry everyone's requests.
    pub fn share_of_connection(&self, peer: IpAddr) -> Option<Client> {
        self.by_address(peer, &HeaderMap::new())
            .share()
            .filter(|_| !self.is_trusted(peer))
    }

    fn is_trusted(&self, address: IpAddr) -> bool {
        self.rate_limit
            .trusted_proxies
            .iter()
            .any(|proxies| proxies.contains(&address))
    }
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
    let client = |last: u8| {
        clients
            .by_address([127, 0, 0, last].into(), &headers)
            .client
    };
    assert_eq!(
        [client(1), client(9)],
        [8, 9].map(|last| Client::Address([127, 0, 0, last].into()))
    );
    assert_eq!(
        [1, 9].map(|last| clients.share_of_connection([127, 0, 0, last].into())),
        [None, Some(client(9))]
    );
}
