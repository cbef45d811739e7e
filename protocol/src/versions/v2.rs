//! Protocol v2: assets of any kind, fees in ZRX, and a signature that only the first fill checks.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::SolCall;

use crate::{
    contracts::v2 as abi,
    eip712::{Eip712Hasher, ExchangeDomain},
    order::model::Order,
    query::kind::QueryKind,
    ratio::{Ratio, Tolerance},
    signature_format::{PRE_SIGNED, SignatureError, WALLET, recover_by_type},
    versions::spec::{FillResult, Spec},
};

/// The Exchanges of v2 and v3 refuse a division that loses a thousandth or more.
pub(super) const TOLERANCE: Tolerance = Tolerance {
    parts: 1,
    whole: 1_000,
};

static HASHER: LazyLock<Eip712Hasher<abi::Order>> = LazyLock::new(|| {
    Eip712Hasher::new(ExchangeDomain {
        name: "0x Protocol",
        version: "2",
        has_chain_id: false,
    })
});

/// The behaviour of a v2 Exchange.
pub(super) struct V2;

impl Spec for V2 {
    fn hash(&self, order: &Order) -> B256 {
        HASHER.signing_hash(&abi_order(order), order.chain_id(), order.exchange)
    }

    fn recover_signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        recover_by_type(order.signature_bytes(), hash, PRE_SIGNED)
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        matches!(order.signature_bytes().last(), Some(WALLET..=PRE_SIGNED))
    }

    fn signature_query(&self, order: &Order, order_hash: B256) -> Option<QueryKind> {
        if !self.is_checked_on_chain(order) {
            return None;
        }
        Some(QueryKind::Signature {
            maker: order.maker,
            order_hash,
            signature: abi_signature(order),
        })
    }

    fn checks_signature_at_each_fill(&self) -> bool {
        false
    }

    /// The Exchange skips a transfer from an account to itself.
    fn charges_fee_to(&self, order: &Order, payer: Option<Address>) -> bool {
        payer != Some(order.fee_recipient)
    }

    /// The maker's fee is a share of the maker amount, which has been rounded already.
    fn maker_fee_paid(&self, order: &Order, _taker_amount: U256, maker_amount: U256) -> U256 {
        let fee_per_maker_unit = Ratio {
            numerator: self.maker_fee_due(order),
            denominator: order.maker_amount,
        };
        fee_per_maker_unit.apply(maker_amount)
    }

    fn towards_accepted(&self, order: &Order, amount: U256) -> U256 {
        let taker_fee = order.per_taker_unit(order.taker_fee);
        let maker_per_taker = order.maker_per_taker();

        let amount = taker_fee.towards_accepted(amount, TOLERANCE);
        let amount = maker_per_taker.towards_accepted(amount, TOLERANCE);
        if order.maker_fee.is_zero() {
            return amount;
        }

        // The maker's fee is a share of the maker amount. The Exchange checks its rounding even
        // where nobody collects it.
        let fee_per_maker_unit = Ratio {
            numerator: order.maker_fee,
            denominator: order.maker_amount,
        };
        let maker_amount = maker_per_taker.apply(amount);
        let lowered_maker_amount = fee_per_maker_unit.towards_accepted(maker_amount, TOLERANCE);
        amount.min(maker_per_taker.largest_input_for(lowered_maker_amount))
    }

    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8> {
        let call = abi::fillOrderCall {
            order: abi_order(order),
            takerAssetFillAmount: amount,
            signature: abi_signature(order),
        };
        call.abi_encode()
    }

    fn decode_fill_result(&self, _order: &Order, returned: &[u8]) -> Option<FillResult> {
        let result = abi::fillOrderCall::abi_decode_returns(returned).ok()?;
        Some(FillResult {
            taker_amount: result.takerAssetFilledAmount,
            maker_amount: result.makerAssetFilledAmount,
        })
    }

    fn fill_all_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        let call = abi::batchFillOrKillOrdersCall {
            orders: fills.iter().map(|(order, _)| abi_order(order)).collect(),
            takerAssetFillAmounts: fills.iter().map(|(_, amount)| *amount).collect(),
            signatures: fills
                .iter()
                .map(|(order, _)| abi_signature(order))
                .collect(),
        };
        Some(call.abi_encode())
    }

    fn fill_what_is_left_call(&self, fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        let call = abi::batchFillOrdersNoThrowCall {
            orders: fills.iter().map(|(order, _)| abi_order(order)).collect(),
            takerAssetFillAmounts: fills.iter().map(|(_, amount)| *amount).collect(),
            signatures: fills
                .iter()
                .map(|(order, _)| abi_signature(order))
                .collect(),
        };
        Some(call.abi_encode())
    }

    /// The Exchange adds up the results of a batch itself.
    fn decode_total_filled(&self, returned: &[u8]) -> Option<U256> {
        let total = abi::batchFillOrdersNoThrowCall::abi_decode_returns(returned).ok()?;
        Some(total.takerAssetFilledAmount)
    }
}

/// Returns the signature of a v2 or v3 order as the Exchange's functions take it.
pub(super) fn abi_signature(order: &Order) -> Bytes {
    order.share(order.signature_bytes())
}

/// Returns the order as the Exchange's struct. The asset data is shared, and not copied.
fn abi_order(order: &Order) -> abi::Order {
    abi::Order {
        makerAddress: order.maker,
        takerAddress: order.taker,
        feeRecipientAddress: order.fee_recipient,
        senderAddress: order.sender,
        makerAssetAmount: order.maker_amount,
        takerAssetAmount: order.taker_amount,
        makerFee: order.maker_fee,
        takerFee: order.taker_fee,
        expirationTimeSeconds: order.expiration,
        salt: order.salt,
        makerAssetData: order.maker_asset.clone(),
        takerAssetData: order.taker_asset.clone(),
    }
}
