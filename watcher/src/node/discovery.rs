//! Reading an Exchange's fee token and proxies from the Exchange itself.

use ethers_core::abi::{AbiDecode, AbiEncode};
use sra_events::Block;
use sra_protocol::{Address, Exchange, Proxies, Version, asset};

use super::{
    Node, NodeError,
    abi::{GetAssetProxyCall, TokenTransferProxyContractCall, ZrxAssetDataCall, ZrxTokenContractCall},
    multicall,
    program::Job,
};
use crate::chain::{Chain, ChainError};

const PROXY_IDS: [asset::ProxyId; 5] =
    [asset::ERC20, asset::ERC721, asset::ERC1155, asset::MULTI_ASSET, asset::STATIC_CALL];

impl Node {
    pub async fn discover_exchange(&self, address: Address, version: Version) -> Result<Exchange, NodeError> {
        let (head, lag) = self.head_and_lag().await?;
        let block = &head.block;
        let found = match version {
            Version::V1 => {
                let calls = [ZrxTokenContractCall.encode(), TokenTransferProxyContractCall.encode()];
                let [fee_token, erc20] = self.addresses(block, address, calls).await?;
                fee_token.map(|fee_token| (fee_token, Proxies { erc20, ..Proxies::default() }))
            }
            Version::V2 => self.discover_v2(block, address).await?,
        };
        let name = if version == Version::V1 { "v1" } else { "v2" };
        let missing = match lag.filter(|lag| lag.is_certain) {
            Some(lag) => ChainError(format!("it has no {name} Exchange at {address:#x} yet: {}", lag.cause)).into(),
            None => NodeError::NoExchange(name, address),
        };
        let (fee_token, proxies) = found.filter(|(_, proxies)| proxies.erc20.is_some()).ok_or(missing)?;
        Ok(Exchange { address, version, fee_token, proxies })
    }

    async fn discover_v2(&self, block: &Block, exchange: Address) -> Result<Option<(Address, Proxies)>, ChainError> {
        let calls = || PROXY_IDS.map(|id| GetAssetProxyCall { id }.encode());
        let [erc20, erc721, erc1155, multi_asset, static_call] = self.addresses(block, exchange, calls()).await?;
        if erc20.is_none() {
            return Ok(None);
        }
        // The answer is longer than the one word that a job gives.
        let data = &ZrxAssetDataCall.encode();
        let returned =
            self.rpc().on_any(|link| async move { link.call(block, None, exchange, data, None).await }).await?;
        let asset_data = returned.ok().and_then(|returned| ethers_core::types::Bytes::decode(returned).ok());
        let fee_token = asset_data.and_then(|data| asset::token_address(&data));
        Ok(fee_token.map(|fee_token| (fee_token, Proxies { erc20, erc721, erc1155, multi_asset, static_call })))
    }

    /// `None` for a call that fails or returns the zero address.
    async fn addresses<const N: usize>(
        &self,
        block: &Block,
        target: Address,
        data: [Vec<u8>; N],
    ) -> Result<[Option<Address>; N], ChainError> {
        let outcomes = multicall::run(self.rpc(), block, &data.map(|data| Job::read(target, data))).await?;
        let outcomes: Option<Vec<_>> = outcomes.into_iter().collect();
        let outcomes = outcomes.ok_or_else(|| ChainError(format!("the node fails on calls to {target:#x}")))?;
        Ok(std::array::from_fn(|index| {
            outcomes[index][0].word().map(Address::from_word).filter(|address| !address.is_zero())
        }))
    }
}
