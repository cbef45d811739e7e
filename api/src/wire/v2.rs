//! The order of SRA v2.

use serde::Serialize;
use sra_protocol::{Order, Version};
use utoipa::ToSchema;

use super::{
    dialect::Dialect,
    draft,
    fields::Fields,
    read,
    scalars::{Amount, AssetData, HexAddress, HexBytes},
};

/// A signed order of protocol v2. Other fields in a request are ignored.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V2Order<'a> {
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
    /// The fee in ZRX that the maker pays for a complete fill.
    maker_fee: Amount,
    /// The fee in ZRX that the taker pays for a complete fill.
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
}

impl<'a> V2Order<'a> {
    /// Returns the wire form of a v2 order.
    pub fn new(order: &'a Order) -> Self {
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
        }
    }
}

/// Reads the fields of a [`V2Order`].
pub(super) fn read_order(fields: &mut Fields) -> Order {
    let order = read_unsigned_order(fields);
    order.with_signature_bytes(fields.required("signature", read::bytes))
}

/// Reads all fields of a [`V2Order`] but its signature.
pub(super) fn read_unsigned_order(fields: &mut Fields) -> Order {
    let draft = draft::read(fields, Dialect::of(Version::V2));
    Order {
        fee_recipient: fields.required("feeRecipientAddress", read::address),
        maker_fee: fields.required("makerFee", read::amount),
        taker_fee: fields.required("takerFee", read::amount),
        salt: fields.required("salt", read::amount),
        sender: fields.required("senderAddress", read::address),
        ..draft
    }
}
