//! The order of SRA v3, which is v2's with a chain id and an asset for each fee.

use serde::Serialize;
use sra_protocol::{Order, V3Fields};
use utoipa::ToSchema;

use super::{
    fields::Fields,
    read,
    scalars::{Amount, AssetData, HexAddress, HexBytes},
    v2,
};

/// A signed order of protocol v3. Other fields in a request are ignored.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V3Order<'a> {
    /// The Exchange that settles the order.
    exchange_address: HexAddress,
    /// The account whose assets the order sells.
    maker_address: HexAddress,
    /// The only account that may fill the order, or the zero address for anybody.
    taker_address: HexAddress,
    /// The account that gets the fees.
    fee_recipient_address: HexAddress,
    /// How much the maker sells, in base units.
    maker_asset_amount: Amount,
    /// How much the maker buys, in base units.
    taker_asset_amount: Amount,
    /// The fee that the maker pays for a complete fill, in `makerFeeAssetData`.
    maker_fee: Amount,
    /// The fee that the taker pays for a complete fill, in `takerFeeAssetData`.
    taker_fee: Amount,
    /// When the order expires, in Unix seconds.
    expiration_time_seconds: Amount,
    /// Any number, which makes the order's hash unique. `cancelOrdersUpTo` cancels by it.
    salt: Amount,
    /// The only account that may send a fill to the Exchange, or the zero address for anybody.
    sender_address: HexAddress,
    /// The asset that the maker sells.
    maker_asset_data: AssetData<'a>,
    /// The asset that the maker buys.
    taker_asset_data: AssetData<'a>,
    /// The maker's signature of the order's hash. Its last byte is its type.
    signature: HexBytes<'a>,
    /// The asset of the maker's fee. It may be empty if that fee is zero.
    maker_fee_asset_data: HexBytes<'a>,
    /// The asset of the taker's fee. It may be empty if that fee is zero.
    taker_fee_asset_data: HexBytes<'a>,
    /// The id of the chain that the order is signed for.
    chain_id: u64,
}

impl<'a> V3Order<'a> {
    /// Returns the wire form of a v3 order.
    pub fn new(order: &'a Order) -> Self {
        let v3_fields = order.v3_fields().unwrap_or_default();
        Self {
            exchange_address: HexAddress(order.exchange),
            maker_address: HexAddress(order.maker),
            taker_address: HexAddress(order.taker),
            fee_recipient_address: HexAddress(order.fee_recipient),
            maker_asset_amount: Amount(order.maker_amount),
            taker_asset_amount: Amount(order.taker_amount),
            maker_fee: Amount(order.maker_fee),
            taker_fee: Amount(order.taker_fee),
            expiration_time_seconds: Amount(order.expiration),
            salt: Amount(order.salt),
            sender_address: HexAddress(order.sender),
            maker_asset_data: AssetData(&order.maker_asset),
            taker_asset_data: AssetData(&order.taker_asset),
            signature: HexBytes(order.signature_bytes()),
            maker_fee_asset_data: HexBytes(v3_fields.maker_fee_asset),
            taker_fee_asset_data: HexBytes(v3_fields.taker_fee_asset),
            chain_id: v3_fields.chain_id,
        }
    }
}

/// Reads the fields of a [`V3Order`].
pub(super) fn read_order(fields: &mut Fields) -> Order {
    let order = v2::read_unsigned_order(fields);
    let signature = fields.required("signature", read::bytes);
    let chain_id = fields.required("chainId", read::count) as u64;
    let maker_fee_asset = fields.required("makerFeeAssetData", read::bytes);
    let taker_fee_asset = fields.required("takerFeeAssetData", read::bytes);

    let v3_fields = V3Fields::new(chain_id, &maker_fee_asset, &taker_fee_asset);
    order.with_v3_fields(v3_fields, &signature)
}
