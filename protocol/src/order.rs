use std::{cmp::Ordering, sync::LazyLock};

use alloy_primitives::{Address, B256, Bytes, Keccak256, U256, U512, keccak256};
use serde::{Deserialize, Serialize};

use crate::{asset, decimal};

/// The protocol version. SRA v0 carries protocol v1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Version {
    V1,
    V2,
}

/// A signed order. In v1 the sender is zero, the tokens are held as ERC20 asset data, and the signature is `v | r | s`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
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
    pub signature: Bytes,
}

static ORDER_TYPE: LazyLock<B256> = LazyLock::new(|| {
    keccak256(
        "Order(address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,\
         uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,\
         uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData)",
    )
});

static DOMAIN_HEAD: LazyLock<[B256; 3]> = LazyLock::new(|| {
    ["EIP712Domain(string name,string version,address verifyingContract)", "0x Protocol", "2"].map(keccak256)
});

impl Order {
    pub fn hash(&self) -> B256 {
        match self.version {
            Version::V1 => self.packed_hash(),
            Version::V2 => self.eip712_hash(),
        }
    }

    /// The expiry in Unix seconds, saturated: no clock reaches `u64::MAX`.
    pub fn expires_at(&self) -> u64 {
        self.expiration.saturating_to()
    }

    /// The order of one side of a book: the lowest price asked first, then the lower fee, then the sooner expiry.
    /// v2 compares the taker fee per unit, v1 the sum of both fees.
    pub fn compare_in_book(&self, other: &Self) -> Ordering {
        let total_fees = |order: &Self| U512::from(order.maker_fee) + U512::from(order.taker_fee);
        self.compare_price(other)
            .then_with(|| match self.version {
                Version::V1 => total_fees(self).cmp(&total_fees(other)),
                Version::V2 => {
                    compare_ratios((self.taker_fee, self.taker_amount), (other.taker_fee, other.taker_amount))
                }
            })
            .then_with(|| self.expiration.cmp(&other.expiration))
    }

    /// Compares `taker_amount / maker_amount` exactly.
    pub fn compare_price(&self, other: &Self) -> Ordering {
        compare_ratios((self.taker_amount, self.maker_amount), (other.taker_amount, other.maker_amount))
    }

    /// The ZRX that must leave the maker over a complete fill.
    pub(crate) fn maker_fee_due(&self) -> U256 {
        if self.charges_fee_to(self.maker) { self.maker_fee } else { U256::ZERO }
    }

    /// The same for the taker.
    pub fn taker_fee_due(&self) -> U256 {
        let is_open = self.taker.is_zero() && self.version == Version::V2;
        if is_open || self.charges_fee_to(self.taker) { self.taker_fee } else { U256::ZERO }
    }

    fn charges_fee_to(&self, payer: Address) -> bool {
        match self.version {
            Version::V1 => !self.fee_recipient.is_zero(),
            // The v2 Exchange skips a transfer to oneself.
            Version::V2 => self.fee_recipient != payer,
        }
    }

    /// Whether a fill for `taker` that `sender` sends gets past the order's reservations. Zero stands for anybody.
    pub fn allows(&self, taker: Address, sender: Address) -> bool {
        (self.taker.is_zero() || self.taker == taker) && (self.sender.is_zero() || self.sender == sender)
    }

    fn hash_numbers(&self, hasher: &mut Keccak256) {
        for number in [self.maker_amount, self.taker_amount, self.maker_fee, self.taker_fee, self.expiration, self.salt]
        {
            hasher.update(number.to_be_bytes::<32>());
        }
    }

    fn packed_hash(&self) -> B256 {
        let [maker_token, taker_token] =
            [&self.maker_asset, &self.taker_asset].map(|data| asset::token_address(data).unwrap_or_default());
        let mut hasher = Keccak256::new();
        for address in [self.exchange, self.maker, self.taker, maker_token, taker_token, self.fee_recipient] {
            hasher.update(address);
        }
        self.hash_numbers(&mut hasher);
        hasher.finalize()
    }

    fn eip712_hash(&self) -> B256 {
        let mut domain = Keccak256::new();
        DOMAIN_HEAD.iter().for_each(|word| domain.update(word));
        domain.update(self.exchange.into_word());

        let mut fields = Keccak256::new();
        fields.update(*ORDER_TYPE);
        for address in [self.maker, self.taker, self.fee_recipient, self.sender] {
            fields.update(address.into_word());
        }
        self.hash_numbers(&mut fields);
        fields.update(keccak256(&self.maker_asset));
        fields.update(keccak256(&self.taker_asset));

        let mut message = Keccak256::new();
        message.update([0x19, 0x01]);
        message.update(domain.finalize());
        message.update(fields.finalize());
        message.finalize()
    }
}

/// Compares two `(numerator, denominator)` fractions by their 512-bit cross products.
pub fn compare_ratios(left: (U256, U256), right: (U256, U256)) -> Ordering {
    let cross: U512 = left.0.widening_mul(right.1);
    cross.cmp(&right.0.widening_mul(left.1))
}
