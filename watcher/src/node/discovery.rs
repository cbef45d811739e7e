//! Reading an Exchange's fee token, proxies and terms from the Exchange itself.

use ethers_core::abi::{AbiDecode, AbiEncode};
use sra_events::{Block, Terms};
use sra_protocol::{Address, B256, Bytes, Exchange, Extras, Order, Proxies, U256, Version, asset};

use super::{
    Node, NodeError,
    abi::{
        GetAssetProxyCall, GetProtocolFeeMultiplierCall, ProtocolFeeCollectorCall, ProtocolFeeMultiplierCall,
        TokenTransferProxyContractCall, ZrxAssetDataCall, ZrxTokenContractCall,
    },
    multicall,
    program::Job,
};
use crate::chain::{Chain, ChainError};

const PROXY_IDS: [asset::ProxyId; 5] =
    [asset::ERC20, asset::ERC721, asset::ERC1155, asset::MULTI_ASSET, asset::STATIC_CALL];
/// A fork keeps its parent's chain id in the contracts. Those of 0x's chains are below this, or in the list.
const LOW_CHAIN_IDS: u64 = 50_000;
const HIGH_CHAIN_IDS: [u64; 3] = [80_001, 81_457, 11_155_111];

/// An Exchange at one block.
struct Site<'a> {
    node: &'a Node,
    block: Block,
    address: Address,
}

impl Node {
    pub async fn discover_exchange(&self, address: Address, version: Version) -> Result<Exchange, NodeError> {
        Ok(self.discover(address, version).await?.0)
    }

    /// Only v3 and v4 have terms.
    pub async fn discover(&self, address: Address, version: Version) -> Result<(Exchange, Option<Terms>), NodeError> {
        let (head, lag) = self.head_and_lag().await?;
        let site = Site { node: self, block: head.block, address };
        let terms = site.terms(version).await?;
        let found = match version {
            Version::V1 => site.parts_of_v1().await?,
            Version::V2 => site.fee_token_of_v2().await?.zip(Some(site.proxies().await?)),
            Version::V3 => terms.and(Some((Address::ZERO, site.proxies().await?))),
            Version::V4 => terms.and(Some((Address::ZERO, Proxies { erc20: Some(address), ..Proxies::default() }))),
        };
        match (found.filter(|(_, proxies)| proxies.erc20.is_some()), lag.filter(|lag| lag.is_certain)) {
            (Some((fee_token, proxies)), _) => Ok((Exchange { address, version, fee_token, proxies }, terms)),
            (None, Some(lag)) => {
                Err(ChainError(format!("it has no {} Exchange at {address:#x} yet: {}", version.name(), lag.cause))
                    .into())
            }
            (None, None) => Err(NodeError::NoExchange(version.name(), address)),
        }
    }
}

impl Site<'_> {
    async fn parts_of_v1(&self) -> Result<Option<(Address, Proxies)>, ChainError> {
        let [fee_token, erc20] =
            self.words([ZrxTokenContractCall.encode(), TokenTransferProxyContractCall.encode()]).await?;
        Ok(fee_token.map(|token| {
            (Address::from_word(token), Proxies { erc20: erc20.map(Address::from_word), ..Proxies::default() })
        }))
    }

    async fn fee_token_of_v2(&self) -> Result<Option<Address>, ChainError> {
        let returned = self.call(&ZrxAssetDataCall.encode()).await?;
        Ok(ethers_core::types::Bytes::decode(returned).ok().and_then(|data| asset::token_address(&data)))
    }

    async fn proxies(&self) -> Result<Proxies, ChainError> {
        let words = self.words(PROXY_IDS.map(|id| GetAssetProxyCall { id }.encode())).await?;
        let [erc20, erc721, erc1155, multi_asset, static_call] = words.map(|word| word.map(Address::from_word));
        Ok(Proxies { erc20, erc721, erc1155, multi_asset, static_call })
    }

    /// `None` unless it hashes an order as this version does, with some chain id.
    async fn terms(&self, version: Version) -> Result<Option<Terms>, NodeError> {
        let order = |chain_id| {
            Order { exchange: self.address, ..Order::blank(version) }
                .with_extras(Extras { chain_id, ..Extras::default() })
        };
        let Some(data) = order(0).hash_call() else { return Ok(None) };
        let returned = self.call(&data).await?;
        let words @ [_, _, _] = returned.as_chunks::<32>().0 else { return Ok(None) };
        let fits = |chain_id: &u64| words.contains(&order(*chain_id).hash().0);
        let mut chain_id = Some(self.node.network_id().await?).filter(fits);
        if chain_id.is_none() {
            let named = self.node.rpc().on_any(|link| async move { link.id_by("eth_chainId").await }).await.ok();
            chain_id = named.into_iter().chain(HIGH_CHAIN_IDS).chain(1..LOW_CHAIN_IDS).find(fits);
        }

        let calls = [
            GetProtocolFeeMultiplierCall.encode(),
            ProtocolFeeMultiplierCall.encode(),
            ProtocolFeeCollectorCall.encode(),
        ];
        let [of_v4, of_v3, collector] = self.words(calls).await?;
        // v3 charges nothing while it has no collector.
        let protocol_fee_multiplier = of_v4.or(of_v3.filter(|_| collector.is_some())).map_or(U256::ZERO, Into::into);
        Ok(chain_id.map(|chain_id| Terms { exchange: self.address, chain_id, protocol_fee_multiplier }))
    }

    /// For an answer that is longer than the one word that a job gives. Empty for a revert.
    async fn call(&self, data: &[u8]) -> Result<Bytes, ChainError> {
        let call =
            |link: super::link::Link| async move { link.call(&self.block, None, self.address, data, None).await };
        Ok(self.node.rpc().on_any(call).await?.unwrap_or_default())
    }

    /// `None` for a call that fails or returns zero.
    async fn words<const N: usize>(&self, data: [Vec<u8>; N]) -> Result<[Option<B256>; N], ChainError> {
        let outcomes =
            multicall::run(self.node.rpc(), &self.block, &data.map(|data| Job::read(self.address, data))).await?;
        let outcomes: Option<Vec<_>> = outcomes.into_iter().collect();
        let outcomes = outcomes.ok_or_else(|| ChainError(format!("the node fails on calls to {:#x}", self.address)))?;
        Ok(std::array::from_fn(|index| outcomes[index][0].word().filter(|word| !word.is_zero())))
    }
}
