//! Protocol v1: two ERC20 tokens, fees in ZRX, and cancels of any part.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Keccak256, U256, U512, eip191_hash_message};

use super::Spec;
use crate::{
    Order, QueryKind, Via,
    abi::{self, Item},
    rounding::Tolerance,
    signature::{SignatureError, recover},
};

const TOLERANCE: Tolerance = Tolerance {
    parts: 1_001,
    whole: 1_000_000,
};

pub(super) struct V1;

fn addresses(order: &Order) -> [Address; 5] {
    let [sold, bought] = order.tokens();
    [order.maker, order.taker, sold, bought, order.fee_recipient]
}

impl Spec for V1 {
    fn hash(&self, order: &Order) -> B256 {
        let mut hasher = Keccak256::new();
        [order.exchange]
            .into_iter()
            .chain(addresses(order))
            .for_each(|address| hasher.update(address));
        order
            .numbers()
            .into_iter()
            .for_each(|number| hasher.update(number.to_be_bytes::<32>()));
        hasher.finalize()
    }

    fn signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        recover(eip191_hash_message(hash), order.signature_bytes()).map(Some)
    }

    fn signature_question(&self, _: &Order, _: B256) -> Option<QueryKind> {
        None
    }

    fn is_checked_on_chain(&self, _: &Order) -> bool {
        false
    }

    fn cancelled_amount(&self, cancelled: U256) -> U256 {
        cancelled
    }

    fn epoch(&self, _: &Order) -> Option<QueryKind> {
        None
    }

    fn erc20_via(&self) -> Via {
        Via::TokenTransferProxy
    }

    fn charges_fee_to(&self, order: &Order, _: Option<Address>) -> bool {
        !order.fee_recipient.is_zero()
    }

    /// SRA v0 sorts by the sum of both fees.
    fn compare_fees(&self, one: &Order, other: &Order) -> Ordering {
        let sum = |order: &Order| U512::from(order.maker_fee) + U512::from(order.taker_fee);
        sum(one).cmp(&sum(other))
    }

    /// Only the price is checked for rounding.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let fee = order.maker_fee_due().max(order.taker_fee_due());
        order
            .per_taker_unit(order.maker_amount)
            .towards_accepted(order.per_taker_unit(fee).within_256_bits(amount), TOLERANCE)
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        let (v, rs) = order.signature_bytes().split_first().unwrap_or((&0, &[]));
        let [r, s] = [0, 1].map(|index| abi::word(rs, index).unwrap_or_default());
        let reverts_for_lack_of_funds = U256::ONE;
        let rest = [amount, reverts_for_lack_of_funds, U256::from(*v), r, s].map(Item::from);
        let arguments = [
            &addresses(order).map(Item::from)[..],
            &order.numbers().map(Item::from),
            &rest,
        ]
        .concat();
        abi::call(
            "fillOrder(address[5],uint256[6],uint256,bool,uint8,bytes32,bytes32)",
            &arguments,
        )
    }

    fn filled_by(&self, order: &Order, returned: &[u8]) -> Option<(U256, U256)> {
        abi::word(returned, 0).map(|filled| (filled, order.payment(filled).maker_amount))
    }
}
