//! An Exchange contract, and the contracts that it settles through.

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};

use crate::version::Version;

/// A deployed Exchange and the contracts that it settles through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exchange {
    /// The Exchange's address. In v4 it is that of the Exchange Proxy.
    pub address: Address,
    /// The protocol version that the Exchange implements.
    pub version: Version,
    /// The token in which v1 and v2 charge fees, which is ZRX.
    pub fee_token: Address,
    /// The contracts that move assets for the Exchange.
    pub proxies: Proxies,
}

/// The asset proxies of an Exchange. A field is `None` where the Exchange has no such proxy.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Proxies {
    /// The contract that moves ERC20 tokens. In v1 it is the only proxy.
    pub erc20: Option<Address>,
    /// The contract that moves ERC721 tokens.
    pub erc721: Option<Address>,
    /// The contract that moves ERC1155 tokens.
    pub erc1155: Option<Address>,
    /// The contract that moves bundles of other assets.
    pub multi_asset: Option<Address>,
    /// The contract that checks StaticCall conditions.
    pub static_call: Option<Address>,
}

impl Proxies {
    /// Fills in the missing proxies from `newer`. A proxy that is known already is kept, because an
    /// Exchange never replaces a registered proxy.
    pub fn completed_by(self, newer: Self) -> Self {
        Self {
            erc20: self.erc20.or(newer.erc20),
            erc721: self.erc721.or(newer.erc721),
            erc1155: self.erc1155.or(newer.erc1155),
            multi_asset: self.multi_asset.or(newer.multi_asset),
            static_call: self.static_call.or(newer.static_call),
        }
    }
}
