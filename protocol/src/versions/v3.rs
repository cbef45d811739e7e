//! Protocol v3: as v2, with a chain id, an asset for each fee, and a signature that every fill checks.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};

use super::{
    Spec, domain, domain_head, eip712, hash_words,
    v2::{TOLERANCE, batch, words},
};
use crate::{
    Extras, Order, QueryKind,
    abi::{self, Item},
    asset::AssetError,
    signature::{self, EIP1271_WALLET, PRE_SIGNED, SignatureError, VALIDATOR, WALLET},
};

const TUPLE: &str = "(address,address,address,address,uint256,uint256,uint256,uint256,uint256,uint256,bytes,bytes,bytes,bytes)";

static ORDER_TYPE: LazyLock<B256> = LazyLock::new(|| {
    keccak256(
        "Order(address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,\
         uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,\
         uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData,\
         bytes makerFeeAssetData,bytes takerFeeAssetData)",
    )
});

static DOMAIN_HEAD: LazyLock<[B256; 3]> = LazyLock::new(|| domain_head("0x Protocol", "3.0.0"));

pub(super) struct V3;

fn assets(order: &Order) -> [&[u8]; 4] {
    let Extras {
        maker_fee_asset,
        taker_fee_asset,
        ..
    } = order.extras();
    [
        &order.maker_asset,
        &order.taker_asset,
        maker_fee_asset,
        taker_fee_asset,
    ]
}

fn tuple(order: &Order) -> Item<'_> {
    Item::Tuple(
        words(order)
            .map(Item::Word)
            .chain(assets(order).map(Item::Bytes))
            .collect(),
    )
}

impl Spec for V3 {
    fn hash(&self, order: &Order) -> B256 {
        let fields = [*ORDER_TYPE]
            .into_iter()
            .chain(words(order))
            .chain(assets(order).map(keccak256));
        eip712(domain(*DOMAIN_HEAD, order), hash_words(fields))
    }

    fn signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        signature::signer_by_type(order.signature_bytes(), hash, EIP1271_WALLET)
    }

    fn signature_question(&self, order: &Order, hash: B256) -> Option<QueryKind> {
        let signature = order.signature_bytes();
        let data = match *signature.last()? {
            // These two do not look at the order, which may be long.
            WALLET | PRE_SIGNED => abi::call(
                "isValidHashSignature(bytes32,address,bytes)",
                &[Item::Word(hash), order.maker.into(), Item::Bytes(signature)],
            ),
            VALIDATOR | EIP1271_WALLET => abi::call(
                &format!("isValidOrderSignature({TUPLE},bytes)"),
                &[tuple(order), Item::Bytes(signature)],
            ),
            _ => return None,
        };
        Some(QueryKind::OrderSignature {
            maker: order.maker,
            data: data.into(),
            is_final: signature.last() == Some(&PRE_SIGNED),
        })
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        matches!(
            order.signature_bytes().last(),
            Some(WALLET..=EIP1271_WALLET)
        )
    }

    fn check_asset(&self, data: &[u8]) -> Result<(), AssetError> {
        if data.len() % 32 == 4 || data.len() < 4 {
            Ok(())
        } else {
            Err(AssetError::Unaligned)
        }
    }

    fn fee_assets(&self, order: &Order, _: Address) -> [Bytes; 2] {
        let [_, _, maker_fee_asset, taker_fee_asset] = assets(order);
        [maker_fee_asset, taker_fee_asset].map(Bytes::copy_from_slice)
    }

    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let targets = [order.maker_amount, order.maker_fee, order.taker_fee];
        targets.into_iter().fold(amount, |amount, target| {
            order
                .per_taker_unit(target)
                .towards_accepted(amount, TOLERANCE)
        })
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        let arguments = [
            tuple(order),
            amount.into(),
            Item::Bytes(order.signature_bytes()),
        ];
        abi::call(&format!("fillOrder({TUPLE},uint256,bytes)"), &arguments)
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

    /// Each fill's result has five words, and the second is its taker amount.
    fn total_filled(&self, returned: &[u8]) -> Option<U256> {
        abi::sum_of_first_list(returned, 5, 1)
    }

    fn hash_call(&self, order: &Order) -> Option<Vec<u8>> {
        Some(abi::call(
            &format!("getOrderInfo({TUPLE})"),
            &[tuple(order)],
        ))
    }
}
