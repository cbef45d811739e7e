//! Tokens, Exchanges and asset data that several tests use.

use alloy_sol_types::SolValue;
use sra_protocol::{Address, Bytes, Exchange, Proxies, U256, Version, asset};

/// The fee token of the Exchanges that [`exchange`] returns.
pub const ZRX: Address = Address::repeat_byte(0x2a);
/// The token that the tests' orders sell.
pub const SOLD: Address = Address::repeat_byte(0x11);
/// The token that the tests' orders buy.
pub const BOUGHT: Address = Address::repeat_byte(0x22);

/// Returns an Exchange that has every kind of proxy.
pub fn exchange(version: Version) -> Exchange {
    let proxy = Some(Address::repeat_byte(0xee));
    Exchange {
        address: Address::ZERO,
        version,
        fee_token: ZRX,
        proxies: Proxies {
            erc20: proxy,
            erc721: proxy,
            erc1155: proxy,
            multi_asset: proxy,
            static_call: proxy,
        },
    }
}

/// Returns the MultiAsset data for pairs of an amount and a part's asset data.
pub fn multi_asset(parts: &[(u64, Bytes)]) -> Bytes {
    let amounts: Vec<U256> = parts
        .iter()
        .map(|(amount, _)| U256::from(*amount))
        .collect();
    let nested: Vec<Bytes> = parts.iter().map(|(_, data)| data.clone()).collect();
    let arguments = (amounts, nested).abi_encode_params();
    [&asset::MULTI_ASSET[..], &arguments].concat().into()
}
