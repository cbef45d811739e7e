//! What costly clients send, and connections from other addresses of the loopback.

use std::{io::Write, net::IpAddr};

use flate2::{Compression, write::GzEncoder};
use reqwest::Client;
use sra_protocol::{Address, B256, Bytes, Order, U256, asset, keccak256, signature};
use tokio::net::{TcpSocket, TcpStream};

use super::{Chain, DEADLINE, OrderExt};

/// Nearly the most that the default limits allow.
const LARGE_BYTES: usize = 16_000;

fn loopback(host: u8) -> IpAddr {
    [127, 0, 0, host].into()
}

/// A client at 127.0.0.`host`.
pub fn client_at(host: u8) -> Client {
    Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .local_address(loopback(host))
        .timeout(DEADLINE)
        .build()
        .unwrap()
}

pub async fn connect_from(host: u8, address: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((loopback(host), 0).into()).unwrap();
    socket.connect(address.parse().unwrap()).await.unwrap()
}

pub fn static_call(target: Address, data: &[u8], expected: B256) -> Bytes {
    let words = [
        target.into_word(),
        U256::from(96).into(),
        expected,
        U256::from(data.len()).into(),
    ];
    let mut encoded = [&asset::STATIC_CALL[..], &words.concat(), data].concat();
    encoded.resize(4 + (encoded.len() - 4).next_multiple_of(32), 0);
    encoded.into()
}

pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

impl Chain {
    /// Sells a 16 kB condition of its own that holds. Its maker needs no funds.
    pub fn large_condition(&self, maker: Address) -> Order {
        let order = self.unsigned_order(maker);
        let data = order.salt.to_be_bytes::<32>().repeat(LARGE_BYTES / 32);
        Order {
            maker_asset: static_call(maker, &data, keccak256([])),
            ..order
        }
        .signed()
    }

    /// With a 16 kB Wallet signature that only the chain can refuse.
    pub fn large_bad_signature(&self, maker: Address) -> Order {
        self.unsigned_order(maker)
            .with_signature(&[vec![7; LARGE_BYTES], vec![signature::WALLET]].concat())
    }
}
