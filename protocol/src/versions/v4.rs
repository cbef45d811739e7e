//! Protocol v4's limit orders: two ERC20 tokens, a taker's fee in the taker token, delegates, and cancels by pair.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256, eip191_hash_message, keccak256, uint};

use super::{Spec, domain, domain_head, eip712, hash_words};
use crate::{
    Fact, Order, QueryKind, Version, Via,
    abi::{self, Item},
    asset,
    signature::{EIP712, ETH_SIGN, SignatureError, recover},
};

/// 0x-api's.
pub(super) const LISTING_MARGIN: u64 = 10;
const TUPLE: &str = "(address,address,uint128,uint128,uint128,address,address,address,address,bytes32,uint64,uint256)";
const SIGNATURE_TUPLE: &str = "(uint8,uint8,bytes32,bytes32)";
const GREATEST_S: U256 =
    uint!(0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0_U256);

static ORDER_TYPE: LazyLock<B256> = LazyLock::new(|| {
    keccak256(
        "LimitOrder(address makerToken,address takerToken,uint128 makerAmount,uint128 takerAmount,\
         uint128 takerTokenFeeAmount,address maker,address taker,address sender,address feeRecipient,\
         bytes32 pool,uint64 expiry,uint256 salt)",
    )
});

static DOMAIN_HEAD: LazyLock<[B256; 3]> = LazyLock::new(|| domain_head("ZeroEx", "1.0.0"));
static INFO_SELECTOR: LazyLock<B256> =
    LazyLock::new(|| keccak256(format!("getLimitOrderInfo({TUPLE})")));

pub(super) struct V4;

fn words(order: &Order) -> impl Iterator<Item = B256> {
    let word = |address: Address| address.into_word();
    let amounts = [order.maker_amount, order.taker_amount, order.taker_fee].map(B256::from);
    let accounts = [order.maker, order.taker, order.sender, order.fee_recipient].map(word);
    let rest = [order.pool(), order.expiration.into(), order.salt.into()];
    order
        .tokens()
        .map(word)
        .into_iter()
        .chain(amounts)
        .chain(accounts)
        .chain(rest)
}

fn tuple(order: &Order) -> Item<'_> {
    Item::Tuple(words(order).map(Item::Word).collect())
}

fn signature_tuple(order: &Order) -> Item<'_> {
    let &[v, ref rs @ .., kind] = order.signature_bytes() else {
        return Item::Tuple(vec![U256::ZERO.into(); 4]);
    };
    let [r, s] = [0, 1].map(|index| abi::word(rs, index).unwrap_or_default());
    Item::Tuple(
        [U256::from(kind), U256::from(v), r, s]
            .map(Item::from)
            .into(),
    )
}

fn info_call(order: &Order) -> Vec<u8> {
    INFO_SELECTOR[..4]
        .iter()
        .copied()
        .chain(words(order).flatten())
        .collect()
}

fn batch_call(fills: &[(&Order, U256)], reverts_if_incomplete: bool) -> Vec<u8> {
    let arguments = [
        Item::List(fills.iter().map(|(order, _)| tuple(order)).collect()),
        Item::List(
            fills
                .iter()
                .map(|(order, _)| signature_tuple(order))
                .collect(),
        ),
        Item::List(
            fills
                .iter()
                .map(|(_, amount)| Item::from(*amount))
                .collect(),
        ),
        U256::from(reverts_if_incomplete).into(),
    ];
    abi::call(
        &format!("batchFillLimitOrders({TUPLE}[],{SIGNATURE_TUPLE}[],uint128[],bool)"),
        &arguments,
    )
}

/// Returns the selector of `batchFillLimitOrders`, by which an Exchange Proxy is asked whether it has that function.
pub fn batch_fill_selector() -> [u8; 4] {
    let call = batch_call(&[], true);
    std::array::from_fn(|index| call[index])
}

/// The proxy has no getter for a pair's least valid salt. This call, with a salt in its last word, says that an order
/// which nobody can fill is cancelled if the salt is below it.
pub fn salt_query(maker: Address, maker_token: Address, taker_token: Address) -> Vec<u8> {
    info_call(&Order {
        maker,
        maker_asset: asset::erc20_data(maker_token),
        taker_asset: asset::erc20_data(taker_token),
        taker_amount: U256::ONE,
        expiration: U256::from(u64::MAX),
        ..Order::blank(Version::V4)
    })
}

impl Spec for V4 {
    fn hash(&self, order: &Order) -> B256 {
        eip712(
            domain(*DOMAIN_HEAD, order),
            hash_words([*ORDER_TYPE].into_iter().chain(words(order))),
        )
    }

    fn listing_margin(&self) -> u64 {
        LISTING_MARGIN
    }

    fn lists_by_hash(&self) -> bool {
        true
    }

    fn signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        let (digest, vrs) = match order
            .signature_bytes()
            .split_last()
            .ok_or(SignatureError::Empty)?
        {
            (&EIP712, vrs) => (hash, vrs),
            (&ETH_SIGN, vrs) => (eip191_hash_message(hash), vrs),
            (&other, _) => return Err(SignatureError::UnsupportedType(other)),
        };
        if vrs
            .last_chunk()
            .is_some_and(|s| U256::from_be_bytes::<32>(*s) > GREATEST_S)
        {
            return Err(SignatureError::HighS);
        }
        recover(digest, vrs).map(Some)
    }

    fn signature_question(&self, order: &Order, _: B256) -> Option<QueryKind> {
        self.is_checked_on_chain(order)
            .then(|| QueryKind::Delegate {
                maker: order.maker,
                signer: order.delegate(),
            })
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        !order.delegate().is_zero()
    }

    fn own_questions(&self, order: &Order, order_hash: B256) -> [QueryKind; 2] {
        let data = Bytes::from(info_call(order));
        [Fact::Filled, Fact::Cancelled].map(|fact| QueryKind::OrderInfo {
            order_hash,
            fact,
            data: data.clone(),
        })
    }

    fn epoch(&self, order: &Order) -> Option<QueryKind> {
        let [maker_token, taker_token] = order.tokens();
        Some(QueryKind::MinSalt {
            maker: order.maker,
            maker_token,
            taker_token,
        })
    }

    fn erc20_via(&self) -> Via {
        Via::ExchangeProxy
    }

    fn fee_assets(&self, order: &Order, _: Address) -> [Bytes; 2] {
        [Bytes::new(), order.taker_asset.clone()]
    }

    /// Any amount settles. As the proxy's own getter does, this gives the least one that pays as much.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let price = order.per_taker_unit(order.maker_amount);
        price
            .of(amount)
            .checked_sub(U256::ONE)
            .map_or(U256::ZERO, |less| {
                price.most_for(less).saturating_add(U256::ONE)
            })
    }

    fn spends_the_last_unit(&self) -> bool {
        true
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        abi::call(
            &format!("fillLimitOrder({TUPLE},{SIGNATURE_TUPLE},uint128)"),
            &[tuple(order), signature_tuple(order), amount.into()],
        )
    }

    fn filled_by(&self, _: &Order, returned: &[u8]) -> Option<(U256, U256)> {
        abi::word(returned, 0).zip(abi::word(returned, 1))
    }

    fn fill_all_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        // Not every deployment has the batch feature, and one order needs none.
        if let [(order, amount)] = fills {
            let function = format!("fillOrKillLimitOrder({TUPLE},{SIGNATURE_TUPLE},uint128)");
            return Some(abi::call(
                &function,
                &[tuple(order), signature_tuple(order), Item::from(*amount)],
            ));
        }
        Some(batch_call(fills, true))
    }

    fn fill_what_is_left_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        Some(batch_call(fills, false))
    }

    fn total_filled(&self, returned: &[u8]) -> Option<U256> {
        abi::sum_of_first_list(returned, 1, 0)
    }

    /// The order, its signature and the amount are 17 words, of which `Order::variable_bytes` counts 6.
    fn fixed_fill_data_bytes(&self) -> usize {
        11 * 32
    }

    fn fill_overhead_gas(&self) -> u64 {
        50_000
    }

    fn hash_call(&self, order: &Order) -> Option<Vec<u8>> {
        Some(info_call(order))
    }
}
