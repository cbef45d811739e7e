//! Protocol v4's limit orders: two ERC20 tokens, a taker's fee in the taker token, delegates who
//! sign for a maker, and cancels by pair.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256, eip191_hash_message, uint};
use alloy_sol_types::SolCall;

use crate::{
    contracts::v4 as abi,
    eip712::{Eip712Hasher, ExchangeDomain},
    order::model::Order,
    query::{
        kind::{Fact, QueryKind},
        transfer::Via,
    },
    signature_format::{EIP712, ETH_SIGN, EcdsaParts, SignatureError, recover},
    versions::spec::{FeeAssets, FillResult, OwnQueryKinds, Spec},
};

/// The greatest `s` of a signature that the Exchange accepts, which is half the curve's order.
const GREATEST_S: U256 =
    uint!(0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0_U256);

static HASHER: LazyLock<Eip712Hasher<abi::LimitOrder>> = LazyLock::new(|| {
    Eip712Hasher::new(ExchangeDomain {
        name: "ZeroEx",
        version: "1.0.0",
        has_chain_id: true,
    })
});

/// Returns the selector of v4's `batchFillLimitOrders`, which not every Exchange Proxy has.
pub fn batch_fill_selector() -> [u8; 4] {
    abi::batchFillLimitOrdersCall::SELECTOR
}

/// Returns the call by which the least valid salt of a v4 maker's pair is searched for.
///
/// The Exchange Proxy has no getter for that salt. The call asks for the status of an order that
/// nobody can fill, and its last word is the order's salt. The caller puts a salt there, and the
/// status is "cancelled" if that salt is below the least valid one. Repeated calls thus find the
/// least valid salt.
pub fn salt_query(maker: Address, maker_token: Address, taker_token: Address) -> Vec<u8> {
    let order = abi::LimitOrder {
        maker,
        makerToken: maker_token,
        takerToken: taker_token,
        takerAmount: 1,
        expiry: u64::MAX,
        ..Default::default()
    };
    abi::getLimitOrderInfoCall { order }.abi_encode()
}

/// The behaviour of a v4 Exchange Proxy.
pub(super) struct V4;

impl Spec for V4 {
    fn hash(&self, order: &Order) -> B256 {
        HASHER.signing_hash(&abi_order(order), order.chain_id(), order.exchange)
    }

    fn hash_call(&self, order: &Order) -> Option<Vec<u8>> {
        Some(order_info_call(order))
    }

    fn recover_signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        let Some((&signature_type, vrs)) = order.signature_bytes().split_last() else {
            return Err(SignatureError::Empty);
        };
        let digest = match signature_type {
            EIP712 => hash,
            ETH_SIGN => eip191_hash_message(hash),
            _ => return Err(SignatureError::UnsupportedType(signature_type)),
        };

        if let Some(s) = vrs.last_chunk::<32>()
            && U256::from_be_bytes(*s) > GREATEST_S
        {
            return Err(SignatureError::HighS);
        }
        recover(digest, vrs).map(Some)
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        !order.delegate().is_zero()
    }

    fn signature_query(&self, order: &Order, _hash: B256) -> Option<QueryKind> {
        if !self.is_checked_on_chain(order) {
            return None;
        }
        Some(QueryKind::Delegate {
            maker: order.maker,
            signer: order.delegate(),
        })
    }

    fn own_queries(&self, order: &Order, order_hash: B256) -> OwnQueryKinds {
        let data = Bytes::from(order_info_call(order));
        OwnQueryKinds {
            filled: QueryKind::OrderInfo {
                order_hash,
                fact: Fact::Filled,
                data: data.clone(),
            },
            cancelled: QueryKind::OrderInfo {
                order_hash,
                fact: Fact::Cancelled,
                data,
            },
        }
    }

    fn epoch_query(&self, order: &Order) -> Option<QueryKind> {
        Some(QueryKind::MinSalt {
            maker: order.maker,
            maker_token: order.maker_token(),
            taker_token: order.taker_token(),
        })
    }

    fn erc20_via(&self) -> Via {
        Via::ExchangeProxy
    }

    fn fee_assets(&self, order: &Order, _fee_token: Address) -> FeeAssets {
        FeeAssets {
            maker: Bytes::new(),
            taker: order.taker_asset.clone(),
        }
    }

    /// v4 has no rounding check. But like the Exchange's `getLimitOrderRelevantState`, this lowers
    /// `amount` to the least taker amount that buys the same maker amount.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let maker_per_taker = order.maker_per_taker();
        let bought = maker_per_taker.apply(amount);
        if bought.is_zero() {
            return U256::ZERO;
        }
        let largest_that_buys_less = maker_per_taker.largest_input_for(bought - U256::ONE);
        largest_that_buys_less.saturating_add(U256::ONE)
    }

    fn funds_cover_rounded_payment(&self) -> bool {
        true
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        let call = abi::fillLimitOrderCall {
            order: abi_order(order),
            signature: abi_signature(order),
            takerTokenFillAmount: amount.saturating_to(),
        };
        call.abi_encode()
    }

    fn decode_fill_result(&self, _order: &Order, returned: &[u8]) -> Option<FillResult> {
        let result = abi::fillLimitOrderCall::abi_decode_returns(returned).ok()?;
        Some(FillResult {
            taker_amount: U256::from(result.takerTokenFilledAmount),
            maker_amount: U256::from(result.makerTokenFilledAmount),
        })
    }

    fn fill_all_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        // Not every deployment has the batch feature, and a single order does not need it.
        if let [(order, amount)] = fills {
            let call = abi::fillOrKillLimitOrderCall {
                order: abi_order(order),
                signature: abi_signature(order),
                takerTokenFillAmount: amount.saturating_to(),
            };
            return Some(call.abi_encode());
        }

        let mut call = batch_call(fills);
        call.revertIfIncomplete = true;
        Some(call.abi_encode())
    }

    fn fill_what_is_left_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        Some(batch_call(fills).abi_encode())
    }

    fn decode_total_filled(&self, returned: &[u8]) -> Option<U256> {
        let amounts = abi::batchFillLimitOrdersCall::abi_decode_returns(returned).ok()?;
        Some(amounts.into_iter().map(U256::from).sum())
    }

    fn fixed_fill_data_bytes(&self) -> usize {
        // The order, its signature and the amount are 17 words. `Order::variable_bytes` already
        // counts about 6 words, which leaves 11.
        11 * 32
    }

    fn fill_overhead_gas(&self) -> u64 {
        50_000
    }
}

fn order_info_call(order: &Order) -> Vec<u8> {
    let call = abi::getLimitOrderInfoCall {
        order: abi_order(order),
    };
    call.abi_encode()
}

/// Returns the call that fills what is left of these amounts.
fn batch_call(fills: &[(&Order, U256)]) -> abi::batchFillLimitOrdersCall {
    let amounts = fills.iter().map(|(_, amount)| amount.saturating_to());
    abi::batchFillLimitOrdersCall {
        orders: fills.iter().map(|(order, _)| abi_order(order)).collect(),
        signatures: fills
            .iter()
            .map(|(order, _)| abi_signature(order))
            .collect(),
        takerTokenFillAmounts: amounts.collect(),
        revertIfIncomplete: false,
    }
}

/// Returns the order as the Exchange's struct.
///
/// Numbers that are too large for it saturate. The API refuses such an order when it reads it.
fn abi_order(order: &Order) -> abi::LimitOrder {
    abi::LimitOrder {
        makerToken: order.maker_token(),
        takerToken: order.taker_token(),
        makerAmount: order.maker_amount.saturating_to(),
        takerAmount: order.taker_amount.saturating_to(),
        takerTokenFeeAmount: order.taker_fee.saturating_to(),
        maker: order.maker,
        taker: order.taker,
        sender: order.sender,
        feeRecipient: order.fee_recipient,
        pool: order.pool(),
        expiry: order.expiration.saturating_to(),
        salt: order.salt,
    }
}

/// Returns the order's signature as the Exchange's struct. That of an unsigned order is all zero.
fn abi_signature(order: &Order) -> abi::Signature {
    match order.signature_bytes().split_last() {
        Some((&signature_type, vrs)) if !vrs.is_empty() => {
            let EcdsaParts { v, r, s } = EcdsaParts::split(vrs);
            abi::Signature {
                signatureType: signature_type,
                v,
                r,
                s,
            }
        }
        _ => abi::Signature::default(),
    }
}
