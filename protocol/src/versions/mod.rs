//! What differs between the protocol's versions. The defaults are what most of them do.

mod v1;
mod v2;
mod v3;
pub(crate) mod v4;

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Bytes, Keccak256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    Order, QueryKind, Via, abi,
    asset::{self, AssetError},
    compare_ratios,
    signature::SignatureError,
};

/// The protocol version. SRA v0 carries protocol v1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Version {
    V1,
    V2,
    V3,
    V4,
}

impl Version {
    pub const ALL: [Self; 4] = [Self::V1, Self::V2, Self::V3, Self::V4];
    /// The greatest [`Version::listing_margin`].
    pub const MAX_LISTING_MARGIN: u64 = v4::LISTING_MARGIN;

    pub(crate) fn spec(self) -> &'static dyn Spec {
        match self {
            Self::V1 => &v1::V1,
            Self::V2 => &v2::V2,
            Self::V3 => &v3::V3,
            Self::V4 => &v4::V4,
        }
    }

    pub fn name(self) -> &'static str {
        ["v1", "v2", "v3", "v4"][self as usize]
    }

    /// Whether an order's hash covers a chain id.
    pub fn has_chain_id(self) -> bool {
        self >= Self::V3
    }

    /// How many seconds before their expiry its orders leave the lists.
    pub fn listing_margin(self) -> u64 {
        self.spec().listing_margin()
    }

    /// Whether its lists go by hash, and not by admission.
    pub fn lists_by_hash(self) -> bool {
        self.spec().lists_by_hash()
    }
}

pub(crate) trait Spec: Sync {
    fn hash(&self, order: &Order) -> B256;

    fn listing_margin(&self) -> u64 {
        0
    }

    fn lists_by_hash(&self) -> bool {
        false
    }

    /// Checks all that can be checked off chain, and returns the signer if the signature has one.
    fn signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError>;

    /// What to ask the Exchange, if it has the last word on the signature.
    fn signature_question(&self, order: &Order, hash: B256) -> Option<QueryKind>;

    fn is_checked_on_chain(&self, order: &Order) -> bool;

    fn checks_signature_at_each_fill(&self) -> bool {
        true
    }

    /// How to read `filled` and `cancelled`.
    fn own_questions(&self, _order: &Order, order_hash: B256) -> [QueryKind; 2] {
        [
            QueryKind::Filled { order_hash },
            QueryKind::Cancelled { order_hash },
        ]
    }

    /// The taker amount that the Exchange's `cancelled` stands for.
    fn cancelled_amount(&self, cancelled: U256) -> U256 {
        if cancelled.is_zero() {
            U256::ZERO
        } else {
            U256::MAX
        }
    }

    /// Its answer is the least salt that is not cancelled.
    fn epoch(&self, order: &Order) -> Option<QueryKind> {
        Some(QueryKind::Epoch {
            maker: order.maker,
            sender: order.sender,
        })
    }

    fn erc20_via(&self) -> Via {
        Via::Erc20Proxy
    }

    /// What the Exchange demands of asset data before a proxy sees it.
    fn check_asset(&self, _data: &[u8]) -> Result<(), AssetError> {
        Ok(())
    }

    /// `payer` is `None` for any taker.
    fn charges_fee_to(&self, _order: &Order, _payer: Option<Address>) -> bool {
        true
    }

    fn fee_assets(&self, _order: &Order, fee_token: Address) -> [Bytes; 2] {
        let asset = asset::erc20_data(fee_token);
        [asset.clone(), asset]
    }

    fn compare_fees(&self, one: &Order, other: &Order) -> Ordering {
        compare_ratios(
            (one.taker_fee, one.taker_amount),
            (other.taker_fee, other.taker_amount),
        )
    }

    fn maker_fee_paid(&self, order: &Order, taker_amount: U256, _maker_amount: U256) -> U256 {
        order.per_taker_unit(order.maker_fee_due()).of(taker_amount)
    }

    /// `amount` if it may be stated. Otherwise a lower one, with only refused amounts between the two.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256;

    /// Whether funds cover every fill whose rounded payment they can make, and not only their share of the order.
    fn spends_the_last_unit(&self) -> bool {
        false
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8>;

    /// The taker amount and the maker amount in a fill's answer.
    fn filled_by(&self, _order: &Order, returned: &[u8]) -> Option<(U256, U256)> {
        abi::word(returned, 1).zip(abi::word(returned, 0))
    }

    /// A call that fills exactly these amounts, or reverts. `None` where the Exchange has none.
    fn fill_all_call(&self, _fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        None
    }

    /// A call that fills what is left of these amounts and skips an order that fails. `None` where there is none.
    fn fill_what_is_left_call(&self, _fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        None
    }

    /// The sum of the taker amounts that a [`Spec::fill_what_is_left_call`] says it has filled.
    fn total_filled(&self, _returned: &[u8]) -> Option<U256> {
        None
    }

    /// The bytes that a fill takes in a batch beside its asset data and signature: 24 words, with their padding.
    fn fixed_fill_data_bytes(&self) -> usize {
        24 * 32
    }

    /// The gas that a fill in a batch costs beside its tokens' transfers, as measured on the real contracts.
    fn fill_overhead_gas(&self) -> u64 {
        62_000
    }

    /// A call whose answer holds the order's hash. `None` where no chain id has to be found by it.
    fn hash_call(&self, _order: &Order) -> Option<Vec<u8>> {
        None
    }
}

/// EIP-712's hash of words.
pub(crate) fn hash_words(words: impl IntoIterator<Item = B256>) -> B256 {
    let mut hasher = Keccak256::new();
    words.into_iter().for_each(|word| hasher.update(word));
    hasher.finalize()
}

pub(crate) fn eip712(domain: B256, message: B256) -> B256 {
    let mut hasher = Keccak256::new();
    [&[0x19, 0x01], domain.as_slice(), message.as_slice()]
        .into_iter()
        .for_each(|part| hasher.update(part));
    hasher.finalize()
}

/// The hashes of the domain's type, name and version, for a domain with a chain id.
fn domain_head(name: &str, version: &str) -> [B256; 3] {
    [
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)",
        name,
        version,
    ]
    .map(alloy_primitives::keccak256)
}

fn domain(head: [B256; 3], order: &Order) -> B256 {
    hash_words(head.into_iter().chain([
        U256::from(order.chain_id()).into(),
        order.exchange.into_word(),
    ]))
}
