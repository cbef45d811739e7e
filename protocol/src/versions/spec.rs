//! The trait that describes how the Exchanges of one protocol version behave.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Bytes, U256};

use crate::{
    asset::{self, AssetError},
    order::model::Order,
    query::{kind::QueryKind, transfer::Via},
    ratio::compare_ratios,
    signature_format::SignatureError,
};

/// The assets in which an order's fees are paid.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FeeAssets {
    /// The asset data of the maker's fee.
    pub maker: Bytes,
    /// The asset data of the taker's fee.
    pub taker: Bytes,
}

/// The amounts that a fill says it has moved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FillResult {
    /// The amount of the taker asset.
    pub taker_amount: U256,
    /// The amount of the maker asset.
    pub maker_amount: U256,
}

/// What an Exchange is asked for the two facts that belong to one order alone.
pub(crate) struct OwnQueryKinds {
    pub filled: QueryKind,
    pub cancelled: QueryKind,
}

/// How the Exchanges of one protocol version behave. The defaults are what most versions do.
///
/// A parameter called `fills` lists orders of one Exchange, each with the taker amount to fill.
pub(crate) trait Spec: Sync {
    // Hashes and signatures

    /// Returns the hash that the Exchange computes for the order.
    fn hash(&self, order: &Order) -> B256;

    /// Returns a call whose answer holds the order's hash, which reveals the Exchange's chain id.
    ///
    /// Returns `None` in a version without chain ids.
    fn hash_call(&self, _order: &Order) -> Option<Vec<u8>> {
        None
    }

    /// Checks all that can be checked off chain, and returns the signer of an ECDSA signature.
    /// Returns `None` for a type of signature that only the Exchange can check.
    fn recover_signer(&self, order: &Order, hash: B256) -> Result<Option<Address>, SignatureError>;

    /// Returns whether only the Exchange can tell if the order's signature is valid.
    fn is_checked_on_chain(&self, order: &Order) -> bool;

    /// Returns what to ask the Exchange, if only it can tell whether the signature is valid.
    fn signature_query(&self, order: &Order, hash: B256) -> Option<QueryKind>;

    /// Returns whether every fill checks the signature, and not only the first.
    fn checks_signature_at_each_fill(&self) -> bool {
        true
    }

    // An order's state on chain

    /// Returns how to ask for the order's `filled` and `cancelled`.
    fn own_queries(&self, _order: &Order, order_hash: B256) -> OwnQueryKinds {
        OwnQueryKinds {
            filled: QueryKind::Filled { order_hash },
            cancelled: QueryKind::Cancelled { order_hash },
        }
    }

    /// Converts the Exchange's `cancelled` value to a taker amount. From v2 on the value is a
    /// boolean, and `U256::MAX` means that the whole order is cancelled.
    fn cancelled_amount(&self, cancelled: U256) -> U256 {
        if cancelled.is_zero() {
            U256::ZERO
        } else {
            U256::MAX
        }
    }

    /// Returns how to ask for the least salt that is not cancelled, if the version has one.
    fn epoch_query(&self, order: &Order) -> Option<QueryKind> {
        Some(QueryKind::Epoch {
            maker: order.maker,
            sender: order.sender,
        })
    }

    // Assets

    /// Returns the kind of contract that moves ERC20 tokens.
    fn erc20_via(&self) -> Via {
        Via::Erc20Proxy
    }

    /// Checks what the Exchange demands of asset data before a proxy sees it.
    fn check_asset(&self, _data: &[u8]) -> Result<(), AssetError> {
        Ok(())
    }

    // Fees

    /// Returns whether the Exchange collects a fee from `payer`. `None` means any taker.
    fn charges_fee_to(&self, _order: &Order, _payer: Option<Address>) -> bool {
        true
    }

    /// Returns the fee that leaves the maker over a complete fill.
    fn maker_fee_due(&self, order: &Order) -> U256 {
        if self.charges_fee_to(order, Some(order.maker)) {
            order.maker_fee
        } else {
            U256::ZERO
        }
    }

    /// Returns the fee that leaves `taker` over a complete fill. The zero address means any taker.
    fn taker_fee_due(&self, order: &Order, taker: Address) -> U256 {
        let payer = (!taker.is_zero()).then_some(taker);
        if self.charges_fee_to(order, payer) {
            order.taker_fee
        } else {
            U256::ZERO
        }
    }

    /// Returns the maker's fee for a fill that moves these amounts.
    fn maker_fee_paid(&self, order: &Order, taker_amount: U256, _maker_amount: U256) -> U256 {
        let fee = self.maker_fee_due(order);
        order.per_taker_unit(fee).apply(taker_amount)
    }

    /// Returns the assets of the order's fees. `fee_token` is the Exchange's own fee token.
    fn fee_assets(&self, _order: &Order, fee_token: Address) -> FeeAssets {
        let asset = asset::erc20_data(fee_token);
        FeeAssets {
            maker: asset.clone(),
            taker: asset,
        }
    }

    /// Compares two orders of the same price by their fees. The cheaper one is less.
    fn compare_fees(&self, one: &Order, other: &Order) -> Ordering {
        compare_ratios(
            (one.taker_fee, one.taker_amount),
            (other.taker_fee, other.taker_amount),
        )
    }

    // Rounding

    /// Takes one step in the search for a taker amount that the Exchange accepts.
    ///
    /// Returns `amount` if it may be stated as fillable. Otherwise it returns a lower amount, and
    /// none of the amounts between the two may be stated.
    fn towards_accepted(&self, order: &Order, amount: U256) -> U256;

    /// Returns whether the fillable amount takes into account that the maker's payment is rounded
    /// down.
    ///
    /// For example, an order sells 10 for 100, and its maker holds 1. If this is `true`, the funds
    /// cover a taker amount of up to 19, which still pays only 1. Otherwise they cover a tenth of
    /// the order, which is 10.
    fn funds_cover_rounded_payment(&self) -> bool {
        false
    }

    // Calls that fill orders

    /// Returns the data of a call that fills up to `amount` of the taker asset.
    fn fill_call(&self, order: &Order, amount: U256) -> Vec<u8>;

    /// Decodes what a [`Spec::fill_call`] has returned.
    fn decode_fill_result(&self, order: &Order, returned: &[u8]) -> Option<FillResult>;

    /// Returns a call that fills exactly these amounts or reverts, if the Exchange has one.
    fn fill_all_call(&self, _fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        None
    }

    /// Returns a call that fills what is left of these amounts and skips any order that fails, if
    /// the Exchange has one.
    fn fill_what_is_left_call(&self, _fills: &[(&Order, U256)]) -> Option<Vec<u8>> {
        None
    }

    /// Returns the sum of the taker amounts that a [`Spec::fill_what_is_left_call`] has filled.
    fn decode_total_filled(&self, _returned: &[u8]) -> Option<U256> {
        None
    }

    /// Returns the bytes that a fill takes in a batch beyond its [`Order::variable_bytes`].
    fn fixed_fill_data_bytes(&self) -> usize {
        // The 24 words include the padding of the asset data and of the signature.
        24 * 32
    }

    /// Returns the gas that a fill in a batch costs beyond its tokens' transfers.
    ///
    /// The values were measured on the real contracts.
    fn fill_overhead_gas(&self) -> u64 {
        62_000
    }
}
