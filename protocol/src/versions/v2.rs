//! Protocol v2: assets of any kind, fees in ZRX, and a signature that only the first fill checks.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, U256, keccak256};

use super::{Spec, eip712, hash_words};
use crate::{
    Order, QueryKind,
    abi::{self, Item},
    rounding::{Ratio, Tolerance},
    signature::{self, PRE_SIGNED, SignatureError, WALLET},
};

pub(super) const TOLERANCE: Tolerance = Tolerance {
    parts: 1,
    whole: 1_000,
};
const TUPLE: &str =
    "(address,address,address,address,uint256,uint256,uint256,uint256,uint256,uint256,bytes,bytes)";

static ORDER_TYPE: LazyLock<B256> = LazyLock::new(|| {
    keccak256(
        "Order(address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,\
         uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,\
         uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData)",
    )
});

static DOMAIN_HEAD: LazyLock<[B256; 3]> = LazyLock::new(|| {
    [
        "EIP712Domain(string name,string version,address verifyingContract)",
        "0x Protocol",
        "2",
    ]
    .map(keccak256)
});

pub(super) struct V2;

/// The fields before the assets, which v3 has too.
pub(super) fn words(order: &Order) -> impl Iterator<Item = B256> {
    let addresses = [order.maker, order.taker, order.fee_recipient, order.sender]
        .map(|address| address.into_word());
    addresses.into_iter().chain(order.numbers().map(B256::from))
}

fn tuple(order: &Order) -> Item<'_> {
    let assets = [&order.maker_asset, &order.taker_asset].map(|data| Item::Bytes(data));
    Item::Tuple(words(order).map(Item::Word).chain(assets).collect())
}

/// The arguments of the batch functions of v2 and v3.
pub(super) fn batch<'a>(
    fills: &[(&'a Order, U256)],
    tuple: fn(&'a Order) -> Item<'a>,
) -> [Item<'a>; 3] {
    [
        Item::List(fills.iter().map(|(order, _)| tuple(order)).collect()),
        Item::List(
            fills
                .iter()
                .map(|(_, amount)| Item::from(*amount))
                .collect(),
        ),
        Item::List(
            fills
                .iter()
                .map(|(order, _)| Item::Bytes(order.signature_bytes()))
                .collect(),
        ),
    ]
}

impl Spec for V2 {
    fn hash(&self, order: &Order) -> B256 {
        let assets = [&order.maker_asset, &order.taker_asset].map(keccak256);
        let domain = hash_words(DOMAIN_HEAD.into_iter().chain([order.exchange.into_word()]));
        eip712(
            domain,
            hash_words([*ORDER_TYPE].into_iter().chain(words(order)).chain(assets)),
        )
    }

    fn signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        signature::signer_by_type(order.signature_bytes(), hash, PRE_SIGNED)
    }

    fn signature_question(&self, order: &Order, order_hash: B256) -> Option<QueryKind> {
        let question = || QueryKind::Signature {
            maker: order.maker,
            order_hash,
            signature: order.packed_fields().clone(),
        };
        self.is_checked_on_chain(order).then(question)
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        matches!(order.signature_bytes().last(), Some(WALLET..=PRE_SIGNED))
    }

    fn checks_signature_at_each_fill(&self) -> bool {
        false
    }

    /// The Exchange skips a transfer to oneself.
    fn charges_fee_to(&self, order: &Order, payer: Option<Address>) -> bool {
        payer != Some(order.fee_recipient)
    }

    fn maker_fee_paid(&self, order: &Order, _: U256, maker_amount: U256) -> U256 {
        Ratio {
            target: order.maker_fee_due(),
            denominator: order.maker_amount,
        }
        .of(maker_amount)
    }

    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let price = order.per_taker_unit(order.maker_amount);
        let amount = order
            .per_taker_unit(order.taker_fee)
            .towards_accepted(amount, TOLERANCE);
        let amount = price.towards_accepted(amount, TOLERANCE);
        if order.maker_fee.is_zero() {
            return amount;
        }
        // The maker fee is a share of what was paid, and is checked even where nobody collects it.
        let maker_fee = Ratio {
            target: order.maker_fee,
            denominator: order.maker_amount,
        };
        amount.min(price.most_for(maker_fee.towards_accepted(price.of(amount), TOLERANCE)))
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        abi::call(
            &format!("fillOrder({TUPLE},uint256,bytes)"),
            &[
                tuple(order),
                amount.into(),
                Item::Bytes(order.signature_bytes()),
            ],
        )
    }

    fn fill_all_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        Some(abi::call(
            &format!("batchFillOrKillOrders({TUPLE}[],uint256[],bytes[])"),
            &batch(fills, tuple),
        ))
    }

    fn fill_what_is_left_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        Some(abi::call(
            &format!("batchFillOrdersNoThrow({TUPLE}[],uint256[],bytes[])"),
            &batch(fills, tuple),
        ))
    }

    /// v2 adds up the results of a batch itself.
    fn total_filled(&self, returned: &[u8]) -> Option<U256> {
        abi::word(returned, 1)
    }
}
