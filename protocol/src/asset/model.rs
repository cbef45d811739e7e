//! The kinds of assets, and the ids of the proxies that move them.

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::SolCall;

use crate::contracts::asset_proxies::{
    ERC20TokenCall, ERC721TokenCall, ERC1155AssetsCall, MultiAssetCall, StaticCallCall,
};

/// The first four bytes of asset data, which say what kind of proxy moves the asset.
pub type ProxyId = [u8; 4];

/// The id of the proxy for ERC20 tokens, `0xf47261b0`.
pub const ERC20: ProxyId = ERC20TokenCall::SELECTOR;
/// The id of the proxy for ERC721 tokens, `0x02571792`.
pub const ERC721: ProxyId = ERC721TokenCall::SELECTOR;
/// The id of the proxy for ERC1155 tokens, `0xa7cb5fb7`.
pub const ERC1155: ProxyId = ERC1155AssetsCall::SELECTOR;
/// The id of the proxy for bundles of other assets, `0x94cfcdd7`.
pub const MULTI_ASSET: ProxyId = MultiAssetCall::SELECTOR;
/// The id of the proxy for StaticCall conditions, `0xc339d10a`.
pub const STATIC_CALL: ProxyId = StaticCallCall::SELECTOR;

/// Decoded asset data.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Asset {
    /// A fungible token.
    Erc20 {
        /// The token's contract.
        token: Address,
    },
    /// One collectible.
    Erc721 {
        /// The collection's contract.
        token: Address,
        /// The collectible's id.
        id: U256,
    },
    /// Some tokens of one ERC1155 contract.
    Erc1155 {
        /// The tokens' contract.
        token: Address,
        /// Pairs of a token id and how many of that token one unit of the asset moves.
        items: Vec<(U256, U256)>,
    },
    /// A bundle. Each pair says how many units of a part one unit of the bundle moves.
    Multi(Vec<(U256, Asset)>),
    /// A condition. It moves nothing, and a fill reverts unless the call returns what is expected.
    StaticCall {
        /// The contract that is called.
        target: Address,
        /// The call's data.
        data: Bytes,
        /// The Keccak hash of what the call must return.
        expected_hash: B256,
    },
}

impl Asset {
    /// Returns every token contract that the asset moves.
    pub fn tokens(&self) -> Vec<Address> {
        match self {
            Self::Erc20 { token } | Self::Erc721 { token, .. } | Self::Erc1155 { token, .. } => {
                vec![*token]
            }
            Self::Multi(parts) => parts.iter().flat_map(|(_, part)| part.tokens()).collect(),
            Self::StaticCall { .. } => Vec::new(),
        }
    }

    /// Returns the proxy ids of all the asset's parts, followed by its own.
    pub fn proxy_ids(&self) -> Vec<ProxyId> {
        match self {
            Self::Erc20 { .. } => vec![ERC20],
            Self::Erc721 { .. } => vec![ERC721],
            Self::Erc1155 { .. } => vec![ERC1155],
            Self::StaticCall { .. } => vec![STATIC_CALL],
            Self::Multi(parts) => {
                let ids_of_parts = parts.iter().flat_map(|(_, part)| part.proxy_ids());
                ids_of_parts.chain([MULTI_ASSET]).collect()
            }
        }
    }
}

/// Returns the asset data of an ERC20 token.
pub fn erc20_data(token: Address) -> Bytes {
    // Admission calls this for most orders, and `abi_encode` would allocate twice.
    [&ERC20[..], token.into_word().as_slice()].concat().into()
}

/// Returns the proxy id of asset data, or `None` if the data is shorter than an id.
pub fn proxy_id(data: &[u8]) -> Option<ProxyId> {
    data.first_chunk().copied()
}
