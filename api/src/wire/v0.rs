//! The order of SRA v0, which carries protocol v1.

use serde::Serialize;
use sra_protocol::{Bytes, Order, Version};
use utoipa::ToSchema;

use super::{
    dialect::Dialect,
    draft,
    fields::Fields,
    read,
    scalars::{Amount, HexAddress, HexBytes, HexHash},
    value::{Value, ValueError},
};

/// A signed order of protocol v1. Other fields in a request are ignored.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V0Order<'a> {
    /// The Exchange that settles the order.
    exchange_contract_address: HexAddress,
    /// The account that has signed the order.
    maker: HexAddress,
    /// The only account that may fill the order, or the zero address for anybody.
    taker: HexAddress,
    /// The account that gets the fees.
    fee_recipient: HexAddress,
    /// How much the maker sells, in base units.
    maker_token_amount: Amount,
    /// How much the maker buys, in base units.
    taker_token_amount: Amount,
    /// The fee in ZRX that the maker pays for a complete fill.
    maker_fee: Amount,
    /// The fee in ZRX that the taker pays for a complete fill.
    taker_fee: Amount,
    /// When the order expires, in Unix seconds.
    expiration_unix_timestamp_sec: Amount,
    /// Any number, which makes the order's hash unique.
    salt: Amount,
    /// The ERC20 token that the maker sells.
    maker_token_address: HexAddress,
    /// The ERC20 token that the maker buys.
    taker_token_address: HexAddress,
    /// The maker's signature of the order's hash.
    ec_signature: EcSignature<'a>,
}

/// An ECDSA signature.
#[derive(Serialize, ToSchema)]
#[schema(as = V0Signature)]
pub(super) struct EcSignature<'a> {
    /// The recovery id, which is 27 or 28.
    #[schema(maximum = 255)]
    pub v: u8,
    /// The signature's `r`.
    #[schema(value_type = HexHash)]
    pub r: HexBytes<'a>,
    /// The signature's `s`.
    #[schema(value_type = HexHash)]
    pub s: HexBytes<'a>,
}

impl<'a> EcSignature<'a> {
    /// Splits the bytes `v | r | s`.
    pub fn from_vrs(signature: &'a [u8]) -> Self {
        let (v, r_and_s) = signature.split_first().unwrap_or((&0, &[]));
        let (r, s) = r_and_s.split_at(r_and_s.len() / 2);
        Self {
            v: *v,
            r: HexBytes(r),
            s: HexBytes(s),
        }
    }
}

impl<'a> V0Order<'a> {
    /// Returns the wire form of a v1 order.
    pub fn new(order: &'a Order) -> Self {
        Self {
            exchange_contract_address: HexAddress(order.exchange),
            maker: HexAddress(order.maker),
            taker: HexAddress(order.taker),
            fee_recipient: HexAddress(order.fee_recipient),
            maker_token_amount: Amount(order.maker_amount),
            taker_token_amount: Amount(order.taker_amount),
            maker_fee: Amount(order.maker_fee),
            taker_fee: Amount(order.taker_fee),
            expiration_unix_timestamp_sec: Amount(order.expiration),
            salt: Amount(order.salt),
            maker_token_address: HexAddress::of_token(&order.maker_asset),
            taker_token_address: HexAddress::of_token(&order.taker_asset),
            ec_signature: EcSignature::from_vrs(order.signature_bytes()),
        }
    }
}

/// Reads the fields of a [`V0Order`].
pub(super) fn read_order(fields: &mut Fields) -> Order {
    let draft = draft::read(fields, Dialect::of(Version::V1));
    let order = Order {
        fee_recipient: fields.required("feeRecipient", read::address),
        maker_fee: fields.required("makerFee", read::amount),
        taker_fee: fields.required("takerFee", read::amount),
        salt: fields.required("salt", read::amount),
        ..draft
    };
    order.with_signature_bytes(fields.required("ecSignature", read_signature))
}

fn read_signature(value: &Value) -> Result<Bytes, ValueError> {
    read::object(value, "v, r and s", read::vrs).map(Bytes::from)
}
