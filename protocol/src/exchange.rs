//! An Exchange, and the contracts that it settles through.

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};

use crate::Version;

/// A deployed Exchange and the contracts that it settles through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exchange {
    pub address: Address,
    pub version: Version,
    pub fee_token: Address,
    pub proxies: Proxies,
}

/// `None` where the Exchange has no such proxy. The one proxy of v1 is `erc20`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Proxies {
    pub erc20: Option<Address>,
    pub erc721: Option<Address>,
    pub erc1155: Option<Address>,
    pub multi_asset: Option<Address>,
    pub static_call: Option<Address>,
}

impl Proxies {
    /// A registered proxy never changes, so only the gaps are filled from `newer`.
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
