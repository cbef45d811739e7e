//! Reading an Exchange's fee token and proxies from the Exchange itself.

use ethers_core::abi::{AbiDecode, AbiEncode};
use serde_json::json;
use sra_protocol::{Address, B256, Bytes, Exchange, Proxies, Version, asset};

use super::{
    Node, NodeError,
    abi::{GetAssetProxyCall, TokenTransferProxyContractCall, ZrxAssetDataCall, ZrxTokenContractCall},
    multicall::{self, Call},
};
use crate::chain::{Chain, ChainError};

const PROXY_IDS: [asset::ProxyId; 5] =
    [asset::ERC20, asset::ERC721, asset::ERC1155, asset::MULTI_ASSET, asset::STATIC_CALL];

impl Node {
    pub async fn discover_exchange(&self, address: Address, version: Version) -> Result<Exchange, NodeError> {
        let block_hash = self.head().await?.block.hash;
        let found = match version {
            Version::V1 => {
                let calls = [ZrxTokenContractCall.encode(), TokenTransferProxyContractCall.encode()];
                let [fee_token, erc20] = self.addresses(block_hash, address, calls).await?;
                fee_token.map(|fee_token| (fee_token, Proxies { erc20, ..Proxies::default() }))
            }
            Version::V2 => self.discover_v2(block_hash, address).await?,
        };
        let missing = NodeError::NoExchange(if version == Version::V1 { "v1" } else { "v2" }, address);
        let (fee_token, proxies) = found.filter(|(_, proxies)| proxies.erc20.is_some()).ok_or(missing)?;
        Ok(Exchange { address, version, fee_token, proxies })
    }

    async fn discover_v2(&self, block_hash: B256, exchange: Address) -> Result<Option<(Address, Proxies)>, ChainError> {
        let calls = || PROXY_IDS.map(|id| GetAssetProxyCall { id }.encode());
        let [erc20, erc721, erc1155, multi_asset, static_call] = self.addresses(block_hash, exchange, calls()).await?;
        let fee_call = Call { target: exchange, data: ZrxAssetDataCall.encode() };
        let request =
            (json!({ "to": exchange, "data": Bytes::from(fee_call.data.clone()) }), json!({ "blockHash": block_hash }));
        // The multicall tells a revert from a node's error, but returns only a hash of this much data.
        if erc20.is_none()
            || multicall::run(&self.provider, block_hash, &[fee_call])
                .await?
                .iter()
                .all(|outcome| outcome.returned_hash().is_none())
        {
            return Ok(None);
        }
        let returned: Bytes = self.provider.request("eth_call", request).await?;
        let fee_token = ethers_core::types::Bytes::decode(returned).ok().and_then(|data| asset::token_address(&data));
        Ok(fee_token.map(|fee_token| (fee_token, Proxies { erc20, erc721, erc1155, multi_asset, static_call })))
    }

    /// `None` for a call that fails or returns the zero address.
    async fn addresses<const N: usize>(
        &self,
        block_hash: B256,
        target: Address,
        data: [Vec<u8>; N],
    ) -> Result<[Option<Address>; N], ChainError> {
        let outcomes = multicall::run(&self.provider, block_hash, &data.map(|data| Call { target, data })).await?;
        Ok(std::array::from_fn(|index| {
            outcomes.get(index)?.word().map(Address::from_word).filter(|address| !address.is_zero())
        }))
    }
}
