//! An order's assets and amounts, each with the name of its field, so that one check fits them all.

use sra_protocol::{Order, U256, Version};

use crate::wire::Names;

/// What the maker or the taker of an order gives.
pub(crate) struct Side<'a> {
    /// The name of the asset's field in the order's version.
    pub asset_field: &'static str,
    /// The asset data.
    pub asset: &'a [u8],
    /// The name of the amount's field in the order's version.
    pub amount_field: &'static str,
    /// The amount for the whole order.
    pub amount: U256,
}

/// Returns the maker's side of an order, and then the taker's.
pub(crate) fn sides(order: &Order) -> [Side<'_>; 2] {
    let names = Names::of(order.version);
    let maker_side = Side {
        asset_field: names.maker_asset,
        asset: &order.maker_asset,
        amount_field: names.maker_amount,
        amount: order.maker_amount,
    };
    let taker_side = Side {
        asset_field: names.taker_asset,
        asset: &order.taker_asset,
        amount_field: names.taker_amount,
        amount: order.taker_amount,
    };
    [maker_side, taker_side]
}

/// Who pays a fee.
#[derive(Clone, Copy)]
pub(crate) enum Payer {
    /// The order's maker pays.
    Maker,
    /// Whoever fills the order pays.
    Taker,
}

/// The asset that an order names for one of its fees. Only v3 orders name any.
pub(crate) struct FeeAsset<'a> {
    /// Who pays the fee.
    pub payer: Payer,
    /// The name of the asset's field.
    pub field: &'static str,
    /// The asset data.
    pub asset: &'a [u8],
    /// The fee for the whole order.
    pub amount: U256,
}

/// Returns the asset of the maker fee and then that of the taker fee, even where a fee is zero.
pub(crate) fn named_fee_assets(order: &Order) -> [FeeAsset<'_>; 2] {
    let maker_fee = FeeAsset {
        payer: Payer::Maker,
        field: "makerFeeAssetData",
        asset: order.maker_fee_asset(),
        amount: order.maker_fee,
    };
    let taker_fee = FeeAsset {
        payer: Payer::Taker,
        field: "takerFeeAssetData",
        asset: order.taker_fee_asset(),
        amount: order.taker_fee,
    };
    [maker_fee, taker_fee]
}

/// Returns the assets in which a v3 order really pays a fee. Other versions have none.
pub(crate) fn fee_assets_in_use(order: &Order) -> impl Iterator<Item = FeeAsset<'_>> {
    let is_v3 = order.version == Version::V3;
    named_fee_assets(order)
        .into_iter()
        .filter(move |fee| is_v3 && !fee.amount.is_zero())
}
