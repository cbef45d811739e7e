//! Protocol v1: two ERC20 tokens, fees in ZRX, and cancels of any part of an order.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Keccak256, U256, U512, eip191_hash_message};
use alloy_sol_types::SolCall;

use crate::{
    contracts::v1::fillOrderCall,
    order::model::Order,
    query::{kind::QueryKind, transfer::Via},
    ratio::Tolerance,
    signature_format::{EcdsaParts, SignatureError, recover},
    versions::spec::{FillResult, Spec},
};

/// The Exchange counts the rounding error in whole millionths, and refuses more than 1,000 of them.
const TOLERANCE: Tolerance = Tolerance {
    parts: 1_001,
    whole: 1_000_000,
};

/// The behaviour of a v1 Exchange.
pub(super) struct V1;

impl Spec for V1 {
    /// v1 is older than EIP-712, and hashes the fields tightly packed.
    fn hash(&self, order: &Order) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update(order.exchange);
        for address in order_addresses(order) {
            hasher.update(address);
        }
        for value in order_values(order) {
            hasher.update(value.to_be_bytes::<32>());
        }
        hasher.finalize()
    }

    fn recover_signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        recover(eip191_hash_message(hash), order.signature_bytes()).map(Some)
    }

    fn is_checked_on_chain(&self, _order: &Order) -> bool {
        false
    }

    fn signature_query(&self, _order: &Order, _hash: B256) -> Option<QueryKind> {
        None
    }

    fn cancelled_amount(&self, cancelled: U256) -> U256 {
        cancelled
    }

    fn epoch_query(&self, _order: &Order) -> Option<QueryKind> {
        None
    }

    fn erc20_via(&self) -> Via {
        Via::TokenTransferProxy
    }

    fn charges_fee_to(&self, order: &Order, _payer: Option<Address>) -> bool {
        !order.fee_recipient.is_zero()
    }

    /// SRA v0 sorts by the sum of both fees.
    fn compare_fees(&self, one: &Order, other: &Order) -> Ordering {
        let total_fee = |order: &Order| U512::from(order.maker_fee) + U512::from(order.taker_fee);
        total_fee(one).cmp(&total_fee(other))
    }

    /// Only the maker amount is checked for rounding, but the fees must not overflow either.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let maker_fee = self.maker_fee_due(order);
        let taker_fee = self.taker_fee_due(order, order.taker);
        let larger_fee = order.per_taker_unit(maker_fee.max(taker_fee));

        let amount = larger_fee.cap_to_avoid_overflow(amount);
        order.maker_per_taker().towards_accepted(amount, TOLERANCE)
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        let EcdsaParts { v, r, s } = EcdsaParts::split(order.signature_bytes());
        let call = fillOrderCall {
            orderAddresses: order_addresses(order),
            orderValues: order_values(order),
            fillTakerTokenAmount: amount,
            shouldThrowOnInsufficientBalanceOrAllowance: true,
            v,
            r,
            s,
        };
        call.abi_encode()
    }

    /// The Exchange returns only the taker amount, so the maker amount is computed from it.
    fn decode_fill_result(&self, order: &Order, returned: &[u8]) -> Option<FillResult> {
        let taker_amount = fillOrderCall::abi_decode_returns(returned).ok()?;
        Some(FillResult {
            taker_amount,
            maker_amount: order.maker_per_taker().apply(taker_amount),
        })
    }
}

/// Returns the order's addresses as the Exchange takes and hashes them.
fn order_addresses(order: &Order) -> [Address; 5] {
    [
        order.maker,
        order.taker,
        order.maker_token(),
        order.taker_token(),
        order.fee_recipient,
    ]
}

/// Returns the order's numbers as the Exchange takes and hashes them.
fn order_values(order: &Order) -> [U256; 6] {
    [
        order.maker_amount,
        order.taker_amount,
        order.maker_fee,
        order.taker_fee,
        order.expiration,
        order.salt,
    ]
}
