//! Reading an Exchange's fee token, proxies and terms from the Exchange itself.

use ethers_core::abi::{AbiDecode, AbiEncode};
use serde_json::json;
use sra_events::{Block, Terms};
use sra_protocol::{Address, B256, Bytes, Exchange, Order, Proxies, Version, asset};

use super::Node;
use crate::{
    chain::{Chain, ChainError},
    contracts::{
        abi::{
            GetAssetProxyCall, TokenTransferProxyContractCall, ZrxAssetDataCall,
            ZrxTokenContractCall,
        },
        terms::TermsQuery,
    },
    multicall::{batches, program::CallJob, single_call},
    rpc::node_error::NodeError,
};

const PROXY_IDS: [asset::ProxyId; 5] = [
    asset::ERC20,
    asset::ERC721,
    asset::ERC1155,
    asset::MULTI_ASSET,
    asset::STATIC_CALL,
];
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
    pub async fn discover_exchange(
        &self,
        address: Address,
        version: Version,
    ) -> Result<Exchange, NodeError> {
        Ok(self.discover(address, version).await?.0)
    }

    /// Only v3 and v4 have terms.
    pub async fn discover(
        &self,
        address: Address,
        version: Version,
    ) -> Result<(Exchange, Option<Terms>), NodeError> {
        let (head, lag) = self.head_and_lag().await?;
        let site = Site {
            node: self,
            block: head.block,
            address,
        };
        let terms = site.terms(version).await?;
        let found = match version {
            Version::V1 => site.parts_of_v1().await?,
            Version::V2 => site
                .fee_token_of_v2()
                .await?
                .zip(Some(site.proxies().await?)),
            Version::V3 => terms.and(Some((Address::ZERO, site.proxies().await?))),
            Version::V4 => terms.and(Some((
                Address::ZERO,
                Proxies {
                    erc20: Some(address),
                    ..Proxies::default()
                },
            ))),
        };
        match (
            found.filter(|(_, proxies)| proxies.erc20.is_some()),
            lag.filter(|lag| lag.is_certain),
        ) {
            (Some((fee_token, proxies)), _) => Ok((
                Exchange {
                    address,
                    version,
                    fee_token,
                    proxies,
                },
                terms,
            )),
            (None, Some(lag)) => Err(ChainError(format!(
                "it has no {} Exchange at {address:#x} yet: {}",
                version.name(),
                lag.cause
            ))
            .into()),
            (None, None) => Err(NodeError::NoExchange(version.name(), address)),
        }
    }
}

impl Site<'_> {
    async fn parts_of_v1(&self) -> Result<Option<(Address, Proxies)>, ChainError> {
        let [fee_token, erc20] = self
            .words([
                ZrxTokenContractCall.encode(),
                TokenTransferProxyContractCall.encode(),
            ])
            .await?;
        Ok(fee_token.map(|token| {
            (
                Address::from_word(token),
                Proxies {
                    erc20: erc20.map(Address::from_word),
                    ..Proxies::default()
                },
            )
        }))
    }

    async fn fee_token_of_v2(&self) -> Result<Option<Address>, ChainError> {
        let returned = self.call(&ZrxAssetDataCall.encode()).await?;
        Ok(ethers_core::types::Bytes::decode(returned)
            .ok()
            .and_then(|data| asset::token_address(&data)))
    }

    async fn proxies(&self) -> Result<Proxies, ChainError> {
        let words = self
            .words(PROXY_IDS.map(|id| GetAssetProxyCall { id }.encode()))
            .await?;
        let [erc20, erc721, erc1155, multi_asset, static_call] =
            words.map(|word| word.map(Address::from_word));
        Ok(Proxies {
            erc20,
            erc721,
            erc1155,
            multi_asset,
            static_call,
        })
    }

    /// `None` unless it hashes an order as this version does, with some chain id.
    async fn chain_id(&self, version: Version) -> Result<Option<u64>, NodeError> {
        let order = |chain_id| {
            Order {
                exchange: self.address,
                ..Order::blank(version)
            }
            .with_chain_id(chain_id)
        };
        let Some(data) = order(0).hash_call() else {
            return Ok(None);
        };
        let returned = self.call(&data).await?;
        let words @ [_, _, _] = returned.as_chunks::<32>().0 else {
            return Ok(None);
        };
        let fits = |chain_id: &u64| words.contains(&order(*chain_id).hash().0);
        let mut chain_id = Some(self.node.network_id().await?).filter(fits);
        if chain_id.is_none() {
            let named = self
                .node
                .rpc()
                .with_failover(|client| async move { client.id_by("eth_chainId").await })
                .await
                .ok();
            chain_id = named
                .into_iter()
                .chain(HIGH_CHAIN_IDS)
                .chain(1..LOW_CHAIN_IDS)
                .find(fits);
        }
        Ok(chain_id)
    }

    /// Returns the Exchange's terms, which only v3 and v4 have, and notes what it can do.
    async fn terms(&self, version: Version) -> Result<Option<Terms>, NodeError> {
        let chain_id = self.chain_id(version).await?;
        let query = TermsQuery::new(version);
        let words = if chain_id.is_some() {
            self.word_of_each(query.calls()).await?
        } else {
            Vec::new()
        };
        let answers = Vec::from_iter(words.into_iter().map(|word| word.map(Into::into)));
        self.node
            .exchange_watch
            .note_batch_fill(self.address, query.has_batch_fill(&answers));
        let protocol_fee_multiplier = query.protocol_fee_multiplier(&answers);
        Ok(chain_id.map(|chain_id| Terms {
            exchange: self.address,
            chain_id,
            protocol_fee_multiplier,
        }))
    }

    /// For an answer that is longer than the one word that a job gives. Empty for a revert.
    async fn call(&self, data: &[u8]) -> Result<Bytes, ChainError> {
        let call = json!({ "to": self.address, "data": Bytes::copy_from_slice(data) });
        let returned = single_call::call(self.node.rpc(), &self.block, &call, &[]).await?;
        Ok(returned.unwrap_or_default())
    }

    /// `None` for a call that fails or returns zero.
    async fn words<const N: usize>(
        &self,
        data: [Vec<u8>; N],
    ) -> Result<[Option<B256>; N], ChainError> {
        let words = self.word_of_each(data.into()).await?;
        Ok(std::array::from_fn(|index| words[index]))
    }

    async fn word_of_each(&self, data: Vec<Vec<u8>>) -> Result<Vec<Option<B256>>, ChainError> {
        let jobs = Vec::from_iter(
            data.into_iter()
                .map(|data| CallJob::read(self.address, data)),
        );
        let outcomes: Option<Vec<_>> = batches::run(self.node.rpc(), &self.block, &jobs)
            .await?
            .into_iter()
            .collect();
        let outcomes = outcomes
            .ok_or_else(|| ChainError(format!("the node fails on calls to {:#x}", self.address)))?;
        Ok(outcomes
            .iter()
            .map(|outcome| outcome[0].word().filter(|word| !word.is_zero()))
            .collect())
    }
}
