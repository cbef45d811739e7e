//! Reads an Exchange's fee token, proxies and terms from the Exchange itself. Its *terms* are its
//! chain id and its protocol fee multiplier.

use ethers_core::abi::{AbiDecode, AbiEncode};
use serde_json::json;
use sra_events::{Block, Terms};
use sra_protocol::{Address, B256, Bytes, Exchange, Order, Proxies, U256, Version, asset};

use super::connection::Node;
use crate::{
    chain::{Chain, ChainError},
    contracts::{
        abi::{
            GetAssetProxyCall, TokenTransferProxyContractCall, ZrxAssetDataCall,
            ZrxTokenContractCall,
        },
        terms::TermsQuery,
    },
    multicall::{batches, job::CallJob, single_call},
    rpc::node_error::NodeError,
};

/// The chain ids of 0x's deployments are below this, or else in [`HIGH_CHAIN_IDS`].
const LOW_CHAIN_IDS_END: u64 = 50_000;
const HIGH_CHAIN_IDS: [u64; 3] = [80_001, 81_457, 11_155_111];

/// The Exchange's answer about an order has this many words, one of which is the order's hash.
const ORDER_INFO_WORDS: usize = 3;

impl Node {
    /// Reads the fee token and the proxies of the Exchange at `address`.
    ///
    /// It fails in the same ways as [`Node::discover`], which also returns the Exchange's terms.
    pub async fn discover_exchange(
        &self,
        address: Address,
        version: Version,
    ) -> Result<Exchange, NodeError> {
        let (exchange, _terms) = self.discover(address, version).await?;
        Ok(exchange)
    }

    /// Reads the Exchange at `address` at the head. Only v3 and v4 have terms.
    ///
    /// If no Exchange of this version is there, the error is [`NodeError::NoExchange`]. While the
    /// nodes lag it is [`NodeError::Unknown`], since they may not have reached the deployment yet.
    pub async fn discover(
        &self,
        address: Address,
        version: Version,
    ) -> Result<(Exchange, Option<Terms>), NodeError> {
        let (head, lag) = self.head_and_lag().await?;
        let reader = ExchangeReader {
            node: self,
            block: head.block,
            address,
            version,
        };

        let terms = reader.terms().await?;
        if let Some(exchange) = reader.exchange(terms.is_some()).await? {
            return Ok((exchange, terms));
        }

        let name = version.name();
        match lag {
            Some(lag) if lag.is_certain => {
                let cause = lag.cause;
                let text = format!("it has no {name} Exchange at {address:#x} yet: {cause}");
                Err(NodeError::Unknown(ChainError(text)))
            }
            _ => Err(NodeError::NoExchange(name, address)),
        }
    }

    /// Returns whether the Exchange can fill several orders in one call, once it is discovered.
    pub fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.exchange_watch.has_batch_fill(exchange)
    }

    /// Completes once there is a sign that an Exchange has changed and should be discovered again.
    pub async fn exchange_changed(&self) {
        self.exchange_watch.changed().await;
    }
}

/// Calls the getters of what may be an Exchange, all at one block.
struct ExchangeReader<'a> {
    node: &'a Node,
    block: Block,
    address: Address,
    version: Version,
}

impl ExchangeReader<'_> {
    /// Returns the Exchange, or `None` if the contract does not answer like one of this version.
    ///
    /// A v1 or v2 Exchange is known by its fee token, and a v3 or v4 Exchange by having terms.
    async fn exchange(&self, has_terms: bool) -> Result<Option<Exchange>, ChainError> {
        let mut fee_token = None;
        let mut proxies = Proxies::default();
        match self.version {
            Version::V1 => {
                let getters = [
                    ZrxTokenContractCall.encode(),
                    TokenTransferProxyContractCall.encode(),
                ];
                let [zrx_token, transfer_proxy] = self.read_addresses(getters).await?;
                fee_token = zrx_token;
                proxies.erc20 = transfer_proxy;
            }
            Version::V2 => {
                fee_token = self.fee_token_of_v2().await?;
                proxies = self.asset_proxies().await?;
            }
            Version::V3 => proxies = self.asset_proxies().await?,
            // v4 moves the tokens itself.
            Version::V4 => proxies.erc20 = Some(self.address),
        }

        let is_of_this_version = match self.version {
            Version::V1 | Version::V2 => fee_token.is_some(),
            Version::V3 | Version::V4 => has_terms,
        };
        if !is_of_this_version || proxies.erc20.is_none() {
            return Ok(None);
        }
        Ok(Some(Exchange {
            address: self.address,
            version: self.version,
            fee_token: fee_token.unwrap_or(Address::ZERO),
            proxies,
        }))
    }

    async fn fee_token_of_v2(&self) -> Result<Option<Address>, ChainError> {
        let returned = self.call(&ZrxAssetDataCall.encode()).await?;
        let Ok(asset_data) = ethers_core::types::Bytes::decode(returned) else {
            return Ok(None);
        };
        Ok(asset::token_address(&asset_data))
    }

    /// Reads the proxies that a v2 or v3 Exchange has registered for each kind of asset.
    async fn asset_proxies(&self) -> Result<Proxies, ChainError> {
        let ids = [
            asset::ERC20,
            asset::ERC721,
            asset::ERC1155,
            asset::MULTI_ASSET,
            asset::STATIC_CALL,
        ];
        let getters = ids.map(|id| GetAssetProxyCall { id }.encode());
        let [erc20, erc721, erc1155, multi_asset, static_call] =
            self.read_addresses(getters).await?;
        Ok(Proxies {
            erc20,
            erc721,
            erc1155,
            multi_asset,
            static_call,
        })
    }

    /// Returns the Exchange's terms, which only v3 and v4 have.
    ///
    /// For every version, it also notes whether the Exchange has the batch functions.
    async fn terms(&self) -> Result<Option<Terms>, NodeError> {
        let chain_id = self.chain_id().await?;
        let query = TermsQuery::new(self.version);

        let mut answers: Vec<Option<U256>> = Vec::new();
        if chain_id.is_some() {
            for word in self.read_words(query.calls()).await? {
                answers.push(word.map(Into::into));
            }
        }

        let has_batch_fill = query.has_batch_fill(&answers);
        self.node
            .exchange_watch
            .note_batch_fill(self.address, has_batch_fill);

        Ok(chain_id.map(|chain_id| Terms {
            exchange: self.address,
            chain_id,
            protocol_fee_multiplier: query.protocol_fee_multiplier(&answers),
        }))
    }

    /// Finds the chain id with which the Exchange hashes orders.
    ///
    /// That need not be the network's id, since a fork keeps its parent's chain id in the
    /// contracts. So the Exchange is asked for the hash of a blank order, and ids are tried until
    /// one gives that hash. The result is `None` if none does, or if this version has no chain id.
    async fn chain_id(&self) -> Result<Option<u64>, NodeError> {
        let Some(hash_call) = self.blank_order(0).hash_call() else {
            return Ok(None);
        };
        let returned = self.call(&hash_call).await?;
        let (words, _incomplete_word) = returned.as_chunks::<32>();
        if words.len() != ORDER_INFO_WORDS {
            return Ok(None);
        }
        let gives_that_hash = |chain_id: u64| words.contains(&self.blank_order(chain_id).hash().0);

        let network_id = self.node.network_id().await?;
        if gives_that_hash(network_id) {
            return Ok(Some(network_id));
        }

        let rpc = self.node.rpc();
        let chain_id_request = rpc.with_failover(|client| async move { client.chain_id().await });
        if let Ok(named_id) = chain_id_request.await
            && gives_that_hash(named_id)
        {
            return Ok(Some(named_id));
        }

        let mut other_ids = HIGH_CHAIN_IDS.into_iter().chain(1..LOW_CHAIN_IDS_END);
        Ok(other_ids.find(|&chain_id| gives_that_hash(chain_id)))
    }

    fn blank_order(&self, chain_id: u64) -> Order {
        let order = Order {
            exchange: self.address,
            ..Order::blank(self.version)
        };
        order.with_chain_id(chain_id)
    }

    /// Makes a call whose answer is longer than the one word that a job gives.
    ///
    /// The data is empty if the call reverts.
    async fn call(&self, data: &[u8]) -> Result<Bytes, ChainError> {
        let call = json!({ "to": self.address, "data": Bytes::copy_from_slice(data) });
        let returned = single_call::call(self.node.rpc(), &self.block, &call, &[]).await?;
        Ok(returned.unwrap_or_default())
    }

    /// Calls getters that return an address, and gives `None` for one that fails or returns zero.
    async fn read_addresses<const N: usize>(
        &self,
        getters: [Vec<u8>; N],
    ) -> Result<[Option<Address>; N], ChainError> {
        let words = self.read_words(getters.into()).await?;
        Ok(std::array::from_fn(|index| {
            words[index].map(Address::from_word)
        }))
    }

    /// Calls getters in one batch, and gives `None` for one that fails or returns zero.
    async fn read_words(&self, getters: Vec<Vec<u8>>) -> Result<Vec<Option<B256>>, ChainError> {
        let address = self.address;
        let jobs: Vec<CallJob> = getters
            .into_iter()
            .map(|data| CallJob::read(address, data))
            .collect();

        let mut words = Vec::with_capacity(jobs.len());
        for outcomes in batches::run(self.node.rpc(), &self.block, &jobs).await? {
            let Some(outcomes) = outcomes else {
                let text = format!("the node fails on calls to {address:#x}");
                return Err(ChainError(text));
            };
            words.push(outcomes[0].word().filter(|word| !word.is_zero()));
        }
        Ok(words)
    }
}
