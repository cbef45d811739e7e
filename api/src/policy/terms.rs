//! The policy as an operator writes it in the configuration.

use std::collections::BTreeSet;

use serde::Deserialize;
use sra_protocol::{
    Address, Bytes, U256, Version,
    asset::{self, ProxyId},
};

use super::amount;

/// The price precision of a token that has no other in its rule.
pub(super) const DEFAULT_PRECISION: u8 = 18;

/// The operator's terms for the orders of one network. The default accepts any order, at no fee.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    /// Whether clients may post orders at all.
    pub accept_orders: bool,
    /// The accounts that an order may name as its fee recipient, of which makers are offered the
    /// first. An empty list allows any.
    pub fee_recipients: Vec<Address>,
    /// The least maker fee in v1 to v3, in base units of the fee token.
    #[serde(deserialize_with = "amount::read")]
    pub maker_fee: U256,
    /// The least taker fee in v1 to v3, in base units of the fee token.
    #[serde(deserialize_with = "amount::read")]
    pub taker_fee: U256,
    /// The token that v3 orders pay fees in. By default, it is that of the v1 and v2 Exchanges.
    pub fee_token: Option<Address>,
    /// The least fee in v4, in ten-thousandths of the taker amount. If it is not set and the other
    /// versions have fees, no v4 order is accepted.
    pub taker_token_fee_bps: Option<u16>,
    /// The sender that orders must name, from v2 on.
    pub sender_address: Option<Address>,
    /// How many seconds an order must have left to live when it is admitted.
    pub min_time_to_expiry_s: u64,
    /// The tokens that may be traded, each with its limits. An empty list allows any.
    pub tokens: Vec<TokenRule>,
    /// The makers whose orders are refused.
    pub deny_makers: BTreeSet<Address>,
    /// The tokens that no order may trade or pay a fee in.
    pub deny_tokens: BTreeSet<Address>,
    /// The kinds of asset that may be traded. An empty list allows any.
    pub asset_kinds: Vec<AssetKind>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            accept_orders: true,
            fee_recipients: Vec::new(),
            maker_fee: U256::ZERO,
            taker_fee: U256::ZERO,
            fee_token: None,
            taker_token_fee_bps: None,
            sender_address: None,
            min_time_to_expiry_s: 0,
            tokens: Vec::new(),
            deny_makers: BTreeSet::new(),
            deny_tokens: BTreeSet::new(),
            asset_kinds: Vec::new(),
        }
    }
}

impl Policy {
    /// Checks that the terms do not contradict each other, and describes the first that does.
    pub fn validate(&self) -> Result<(), String> {
        let has_v4_fee = self.taker_token_fee_bps.is_some_and(|rate| rate > 0);
        let has_any_fee = self.has_flat_fees() || has_v4_fee;
        if has_any_fee && self.fee_recipients.is_empty() {
            return Err("maker_fee, taker_fee and taker_token_fee_bps need fee_recipients".into());
        }

        for (index, rule) in self.tokens.iter().enumerate() {
            let earlier_rules = &self.tokens[..index];
            rule.validate(earlier_rules)
                .map_err(|problem| format!("token {:#x}: {problem}", rule.address))?;
        }
        Ok(())
    }

    /// Returns whether orders of v1 to v3 must pay a fee.
    pub(super) fn has_flat_fees(&self) -> bool {
        !self.maker_fee.is_zero() || !self.taker_fee.is_zero()
    }

    /// Returns the sender that an order of `version` must name. v1 orders have no sender.
    pub(super) fn required_sender(&self, version: Version) -> Option<Address> {
        if version == Version::V1 {
            return None;
        }
        self.sender_address
    }
}

/// A token that may be traded, and in what amounts. All amounts are in the token's base units.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenRule {
    /// The token's contract.
    pub address: Address,
    /// The asset data by which `asset_pairs` shows a token that is not ERC20.
    pub asset_data: Option<Bytes>,
    /// The least amount of the token that an order may trade.
    #[serde(default, deserialize_with = "amount::read")]
    pub min_amount: U256,
    /// The greatest amount of the token that an order may trade.
    #[serde(default = "largest_amount", deserialize_with = "amount::read")]
    pub max_amount: U256,
    /// The least amount of the token that an order's fillable part must trade when it is admitted.
    #[serde(default, deserialize_with = "amount::read")]
    pub min_fillable_amount: U256,
    /// The price precision that lists of pairs announce for the token, in decimal places.
    #[serde(default = "default_precision")]
    pub precision: u8,
}

fn largest_amount() -> U256 {
    U256::MAX
}

fn default_precision() -> u8 {
    DEFAULT_PRECISION
}

impl TokenRule {
    /// Returns the asset data that represents the token in lists of pairs.
    pub(crate) fn listed_asset(&self) -> Bytes {
        match &self.asset_data {
            Some(asset_data) => asset_data.clone(),
            None => asset::erc20_data(self.address),
        }
    }

    fn validate(&self, earlier_rules: &[TokenRule]) -> Result<(), &'static str> {
        if self.min_amount > self.max_amount {
            return Err("its min_amount is above its max_amount");
        }
        if self.min_fillable_amount > self.max_amount {
            return Err("its min_fillable_amount is above its max_amount");
        }
        if asset::token_address(&self.listed_asset()) != Some(self.address) {
            return Err("its asset_data is of another contract");
        }
        if earlier_rules
            .iter()
            .any(|earlier| earlier.address == self.address)
        {
            return Err("it is listed twice");
        }
        Ok(())
    }
}

/// A kind of asset, which 0x tells by the proxy that moves it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AssetKind {
    /// A fungible token.
    #[serde(alias = "ERC20")]
    Erc20,
    /// One collectible.
    #[serde(alias = "ERC721")]
    Erc721,
    /// Amounts of one or more ids of a multi-token contract.
    #[serde(alias = "ERC1155")]
    Erc1155,
    /// A bundle of other assets.
    #[serde(alias = "MultiAsset")]
    MultiAsset,
    /// A condition, which moves nothing and lets a fill pass only if a call returns what is
    /// expected.
    #[serde(alias = "StaticCall")]
    StaticCall,
}

impl AssetKind {
    /// Every kind of asset.
    pub(super) const ALL: [Self; 5] = [
        Self::Erc20,
        Self::Erc721,
        Self::Erc1155,
        Self::MultiAsset,
        Self::StaticCall,
    ];

    /// Returns the name that 0x has for this kind, such as `ERC20`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Erc20 => "ERC20",
            Self::Erc721 => "ERC721",
            Self::Erc1155 => "ERC1155",
            Self::MultiAsset => "MultiAsset",
            Self::StaticCall => "StaticCall",
        }
    }

    /// Returns the four bytes with which asset data of this kind begins.
    pub(super) fn proxy_id(self) -> ProxyId {
        match self {
            Self::Erc20 => asset::ERC20,
            Self::Erc721 => asset::ERC721,
            Self::Erc1155 => asset::ERC1155,
            Self::MultiAsset => asset::MULTI_ASSET,
            Self::StaticCall => asset::STATIC_CALL,
        }
    }
}
