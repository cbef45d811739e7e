//! Protocol v3. It adds a chain id and an asset for each fee to v2, and every fill checks the
//! signature.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::SolCall;

use crate::{
    asset::AssetError,
    contracts::v3 as abi,
    eip712::{Eip712Hasher, ExchangeDomain},
    order::model::Order,
    query::kind::QueryKind,
    signature_format::{
        EIP1271_WALLET, PRE_SIGNED, SignatureError, VALIDATOR, WALLET, recover_by_type,
    },
    versions::{
        spec::{FeeAssets, FillResult, Spec},
        v2::{TOLERANCE, abi_signature},
    },
};

const PROXY_ID_BYTES: usize = 4;

static HASHER: LazyLock<Eip712Hasher<abi::Order>> = LazyLock::new(|| {
    Eip712Hasher::new(ExchangeDomain {
        name: "0x Protocol",
        version: "3.0.0",
        has_chain_id: true,
    })
});

/// The behaviour of a v3 Exchange.
pub(super) struct V3;

impl Spec for V3 {
    fn hash(&self, order: &Order) -> B256 {
        HASHER.signing_hash(&abi_order(order), order.chain_id(), order.exchange)
    }

    fn hash_call(&self, order: &Order) -> Option<Vec<u8>> {
        let call = abi::getOrderInfoCall {
            order: abi_order(order),
        };
        Some(call.abi_encode())
    }

    fn recover_signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError> {
        recover_by_type(order.signature_bytes(), hash, EIP1271_WALLET)
    }

    fn is_checked_on_chain(&self, order: &Order) -> bool {
        let signature_type = order.signature_bytes().last();
        matches!(signature_type, Some(WALLET..=EIP1271_WALLET))
    }

    fn signature_query(&self, order: &Order, hash: B256) -> Option<QueryKind> {
        let signature_type = *order.signature_bytes().last()?;
        let data = match signature_type {
            // These two types need only the hash, so the order, which may be long, is not sent.
            WALLET | PRE_SIGNED => {
                let call = abi::isValidHashSignatureCall {
                    hash,
                    signerAddress: order.maker,
                    signature: abi_signature(order),
                };
                call.abi_encode()
            }
            VALIDATOR | EIP1271_WALLET => {
                let call = abi::isValidOrderSignatureCall {
                    order: abi_order(order),
                    signature: abi_signature(order),
                };
                call.abi_encode()
            }
            _ => return None,
        };
        Some(QueryKind::OrderSignature {
            maker: order.maker,
            data: data.into(),
            is_final: signature_type == PRE_SIGNED,
        })
    }

    fn check_asset(&self, data: &[u8]) -> Result<(), AssetError> {
        // Data that is shorter than a proxy id is refused later, as truncated.
        let argument_bytes = data.len().saturating_sub(PROXY_ID_BYTES);
        if !argument_bytes.is_multiple_of(B256::len_bytes()) {
            return Err(AssetError::Unaligned);
        }
        Ok(())
    }

    fn fee_assets(&self, order: &Order, _fee_token: Address) -> FeeAssets {
        FeeAssets {
            maker: Bytes::copy_from_slice(order.maker_fee_asset()),
            taker: Bytes::copy_from_slice(order.taker_fee_asset()),
        }
    }

    /// The maker amount and both fees are shares of the taker amount, and each is checked.
    fn towards_accepted(&self, order: &Order, mut amount: U256) -> U256 {
        for total in [order.maker_amount, order.maker_fee, order.taker_fee] {
            let share = order.per_taker_unit(total);
            amount = share.towards_accepted(amount, TOLERANCE);
        }
        amount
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

    fn decode_total_filled(&self, returned: &[u8]) -> Option<U256> {
        let results = abi::batchFillOrdersNoThrowCall::abi_decode_returns(returned).ok()?;
        let mut total = U256::ZERO;
        for result in results {
            total = total.checked_add(result.takerAssetFilledAmount)?;
        }
        Some(total)
    }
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
        makerFeeAssetData: order.share(order.maker_fee_asset()),
        takerFeeAssetData: order.share(order.taker_fee_asset()),
    }
}
