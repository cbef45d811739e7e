//! A signed order of any version.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Bytes, U256, U512};
use serde::{Deserialize, Serialize};

use crate::{Version, decimal, versions::Spec};

/// In v1 and v4 the tokens are held as ERC20 asset data, and what the version lacks is zero.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Order {
    pub version: Version,
    pub exchange: Address,
    pub maker: Address,
    pub taker: Address,
    pub fee_recipient: Address,
    pub sender: Address,
    #[serde(with = "decimal")]
    pub maker_amount: U256,
    #[serde(with = "decimal")]
    pub taker_amount: U256,
    #[serde(with = "decimal")]
    pub maker_fee: U256,
    #[serde(with = "decimal")]
    pub taker_fee: U256,
    #[serde(with = "decimal")]
    pub expiration: U256,
    #[serde(with = "decimal")]
    pub salt: U256,
    pub maker_asset: Bytes,
    pub taker_asset: Bytes,
    /// The signature, which in v3 and v4 is packed together with those versions' other fields.
    #[deprecated(note = "use `signature_bytes` and `with_signature_bytes`")]
    pub signature: Bytes,
}

impl Order {
    /// All zero, and unsigned.
    #[allow(deprecated)]
    pub fn blank(version: Version) -> Self {
        let nobody = Address::ZERO;
        let zero = U256::ZERO;
        Self {
            version,
            exchange: nobody,
            maker: nobody,
            taker: nobody,
            fee_recipient: nobody,
            sender: nobody,
            maker_amount: zero,
            taker_amount: zero,
            maker_fee: zero,
            taker_fee: zero,
            expiration: zero,
            salt: zero,
            maker_asset: Bytes::new(),
            taker_asset: Bytes::new(),
            signature: Bytes::new(),
        }
    }

    pub(crate) fn spec(&self) -> &'static dyn Spec {
        self.version.spec()
    }

    pub fn hash(&self) -> B256 {
        self.spec().hash(self)
    }

    /// The expiry in Unix seconds, saturated: no clock reaches `u64::MAX`.
    pub fn expires_at(&self) -> u64 {
        self.expiration.saturating_to()
    }

    /// The Unix second from which lists leave it out.
    pub fn listed_until(&self) -> u64 {
        self.expires_at()
            .saturating_sub(self.version.listing_margin())
    }

    /// The order of one side of a book: the lowest price asked first, then the lower fee, then the sooner expiry.
    pub fn compare_in_book(&self, other: &Self) -> Ordering {
        let by_fees = || self.spec().compare_fees(self, other);
        self.compare_price(other)
            .then_with(by_fees)
            .then_with(|| self.expiration.cmp(&other.expiration))
    }

    /// Compares `taker_amount / maker_amount` exactly.
    pub fn compare_price(&self, other: &Self) -> Ordering {
        compare_ratios(
            (self.taker_amount, self.maker_amount),
            (other.taker_amount, other.maker_amount),
        )
    }

    /// The fee that must leave the maker over a complete fill.
    pub fn maker_fee_due(&self) -> U256 {
        if self.spec().charges_fee_to(self, Some(self.maker)) {
            self.maker_fee
        } else {
            U256::ZERO
        }
    }

    /// The same for the taker.
    pub fn taker_fee_due(&self) -> U256 {
        let taker = Some(self.taker).filter(|taker| !taker.is_zero());
        if self.spec().charges_fee_to(self, taker) {
            self.taker_fee
        } else {
            U256::ZERO
        }
    }

    /// The assets of the maker's fee and of the taker's. `fee_token` is the Exchange's.
    pub fn resolve_fee_assets(&self, fee_token: Address) -> FeeAssets {
        let [maker, taker] = self.spec().fee_assets(self, fee_token);
        FeeAssets { maker, taker }
    }

    /// Whether a fill for `taker` that `sender` sends gets past the order's reservations. Zero stands for anybody.
    pub fn allows(&self, taker: Address, sender: Address) -> bool {
        (self.taker.is_zero() || self.taker == taker)
            && (self.sender.is_zero() || self.sender == sender)
    }

    /// In the order that v1 to v3 hash and encode them.
    pub(crate) fn numbers(&self) -> [U256; 6] {
        [
            self.maker_amount,
            self.taker_amount,
            self.maker_fee,
            self.taker_fee,
            self.expiration,
            self.salt,
        ]
    }

    /// The size of the fields whose length its maker chooses.
    pub fn variable_bytes(&self) -> usize {
        self.maker_asset.len() + self.taker_asset.len() + self.packed_fields().len()
    }

    /// Returns the contract of the maker's token, or zero if the maker asset is not one token.
    pub fn maker_token(&self) -> Address {
        crate::asset::token_address(&self.maker_asset).unwrap_or_default()
    }

    /// Returns the contract of the taker's token, or zero if the taker asset is not one token.
    pub fn taker_token(&self) -> Address {
        crate::asset::token_address(&self.taker_asset).unwrap_or_default()
    }
}

/// The assets in which an order's fees are paid.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FeeAssets {
    /// The asset data of the maker's fee.
    pub maker: Bytes,
    /// The asset data of the taker's fee.
    pub taker: Bytes,
}

/// Compares two `(numerator, denominator)` fractions by their 512-bit cross products.
pub fn compare_ratios(left: (U256, U256), right: (U256, U256)) -> Ordering {
    let cross: U512 = left.0.widening_mul(right.1);
    cross.cmp(&right.0.widening_mul(left.1))
}
