//! The struct that holds a signed order of any version.

use std::cmp::Ordering;

use alloy_primitives::{Address, Bytes, U256};
use serde::{Deserialize, Serialize};

use crate::{
    asset, decimal,
    ratio::{Ratio, compare_ratios},
    version::Version,
};

/// A maker's signed offer to sell `maker_amount` of one asset for `taker_amount` of another.
///
/// All versions share this struct, and a field that a version lacks is zero. The signature is read
/// with [`Order::signature_bytes`], and the fields that only later versions have with
/// [`Order::v3_fields`] and [`Order::v4_fields`].
///
/// ```
/// use sra_protocol::{Address, B256, Order, U256, V4Fields, Version, asset};
///
/// let unsigned = Order {
///     maker: Address::repeat_byte(0xaa),
///     maker_asset: asset::erc20_data(Address::repeat_byte(0x11)),
///     taker_asset: asset::erc20_data(Address::repeat_byte(0x22)),
///     maker_amount: U256::from(100),
///     taker_amount: U256::from(250),
///     ..Order::blank(Version::V4)
/// };
/// let signature = [7; 66];
/// let order = unsigned.with_v4_fields(V4Fields::new(137, B256::ZERO), &signature);
///
/// assert_eq!(order.chain_id(), 137);
/// assert_eq!(order.signature_bytes(), signature);
/// assert_eq!(order.v3_fields(), None);
/// ```
// The store writes the fields in this order. The trait implementations are in `json.rs`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Order {
    /// The protocol version of the order's Exchange.
    pub version: Version,
    /// The Exchange that settles the order.
    pub exchange: Address,
    /// The account that makes the offer.
    pub maker: Address,
    /// The only account that may fill the order, or zero if anybody may.
    pub taker: Address,
    /// The account that receives both fees.
    pub fee_recipient: Address,
    /// The only account that may send a fill to the Exchange, or zero if anybody may.
    pub sender: Address,
    /// How much of the maker asset the order sells. In v4 it must fit 128 bits.
    #[serde(with = "decimal")]
    pub maker_amount: U256,
    /// How much of the taker asset the order asks for. In v4 it must fit 128 bits.
    #[serde(with = "decimal")]
    pub taker_amount: U256,
    /// The maker's fee for a complete fill. v4 has none.
    #[serde(with = "decimal")]
    pub maker_fee: U256,
    /// The taker's fee for a complete fill. In v4 it must fit 128 bits.
    #[serde(with = "decimal")]
    pub taker_fee: U256,
    /// The Unix second from which the order cannot be filled. In v4 it must fit 64 bits.
    #[serde(with = "decimal")]
    pub expiration: U256,
    /// A number that tells equal orders apart. A maker can cancel all orders below a given salt.
    #[serde(with = "decimal")]
    pub salt: U256,
    /// The asset data of what the maker sells. The token of a v1 or v4 order is held as ERC20 data.
    pub maker_asset: Bytes,
    /// The asset data of what the maker buys. The token of a v1 or v4 order is held as ERC20 data.
    pub taker_asset: Bytes,
    /// The signature, which in v3 and v4 is packed together with those versions' other fields.
    #[deprecated(note = "use `signature_bytes` and `with_signature_bytes`")]
    pub signature: Bytes,
}

impl Order {
    /// Returns an unsigned order whose fields are all zero or empty.
    #[allow(deprecated, reason = "a struct literal must name every field")]
    pub fn blank(version: Version) -> Self {
        Self {
            version,
            exchange: Address::ZERO,
            maker: Address::ZERO,
            taker: Address::ZERO,
            fee_recipient: Address::ZERO,
            sender: Address::ZERO,
            maker_amount: U256::ZERO,
            taker_amount: U256::ZERO,
            maker_fee: U256::ZERO,
            taker_fee: U256::ZERO,
            expiration: U256::ZERO,
            salt: U256::ZERO,
            maker_asset: Bytes::new(),
            taker_asset: Bytes::new(),
            signature: Bytes::new(),
        }
    }

    /// Returns the expiry in Unix seconds. It is capped at `u64::MAX`, which no clock reaches.
    pub fn expires_at(&self) -> u64 {
        self.expiration.saturating_to()
    }

    /// Returns the Unix second from which the API's lists leave the order out.
    pub fn listed_until(&self) -> u64 {
        let margin = self.version.listing_margin();
        self.expires_at().saturating_sub(margin)
    }

    /// Compares the prices of two orders, `taker_amount / maker_amount`, exactly.
    pub fn compare_price(&self, other: &Self) -> Ordering {
        compare_ratios(
            (self.taker_amount, self.maker_amount),
            (other.taker_amount, other.maker_amount),
        )
    }

    /// Returns whether the order lets `sender` send a fill for `taker`.
    ///
    /// The zero address as an argument means "any account". It passes only if the order does not
    /// restrict that role to one account.
    pub fn allows(&self, taker: Address, sender: Address) -> bool {
        let allows_taker = self.taker.is_zero() || self.taker == taker;
        let allows_sender = self.sender.is_zero() || self.sender == sender;
        allows_taker && allows_sender
    }

    /// Returns the size in bytes of the two assets, the signature and the fields of v3 or v4.
    ///
    /// These are the parts of an order whose length its maker chooses.
    pub fn variable_bytes(&self) -> usize {
        self.maker_asset.len() + self.taker_asset.len() + self.packed_fields().len()
    }

    /// Returns the contract of the maker's token, or zero if the maker asset is not one token.
    pub fn maker_token(&self) -> Address {
        asset::token_address(&self.maker_asset).unwrap_or_default()
    }

    /// Returns the contract of the taker's token, or zero if the taker asset is not one token.
    pub fn taker_token(&self) -> Address {
        asset::token_address(&self.taker_asset).unwrap_or_default()
    }

    /// Returns the ratio that turns a taker amount into its share of `total`.
    pub(crate) fn per_taker_unit(&self, total: U256) -> Ratio {
        Ratio {
            numerator: total,
            denominator: self.taker_amount,
        }
    }

    /// Returns the ratio that turns a taker amount into the maker amount that it buys.
    pub(crate) fn maker_per_taker(&self) -> Ratio {
        self.per_taker_unit(self.maker_amount)
    }
}
