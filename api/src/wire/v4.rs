//! The limit order of protocol v4, as 0x-api served it. That code is its only specification.

use serde::Serialize;
use sra_projector::{Cause, Change, Trend};
use sra_protocol::{Order, State, U256, V4Fields, Version};
use utoipa::ToSchema;

use super::{
    fields::Fields,
    read,
    scalars::{Amount, HexAddress, HexBytes, HexHash},
    v0::EcSignature,
    value::{Value, ValueError},
};

/// A signed limit order of protocol v4. An answer has every field. In a request, a field that is
/// not required is zero if it is left out, and other fields are ignored.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V4Order<'a> {
    /// The id of the chain that the order is signed for.
    chain_id: u64,
    /// The Exchange proxy that settles the order.
    verifying_contract: HexAddress,
    /// The ERC20 token that the maker sells.
    maker_token: HexAddress,
    /// The ERC20 token that the maker buys.
    taker_token: HexAddress,
    /// How much the maker sells, in base units. It is below 2^128.
    maker_amount: Amount,
    /// How much the maker buys, in base units. It is below 2^128.
    taker_amount: Amount,
    /// The fee in the taker token that the taker pays for a complete fill. It is below 2^128.
    #[schema(required = false)]
    taker_token_fee_amount: Amount,
    /// The account whose tokens the order sells.
    maker: HexAddress,
    /// The only account that may fill the order, or the zero address for anybody.
    #[schema(required = false)]
    taker: HexAddress,
    /// The only account that may send a fill to the Exchange, or the zero address for anybody.
    #[schema(required = false)]
    sender: HexAddress,
    /// The account that gets the taker's fee.
    #[schema(required = false)]
    fee_recipient: HexAddress,
    /// The staking pool that the protocol fee is credited to.
    #[schema(required = false)]
    pool: HexHash,
    /// When the order expires, in Unix seconds. It is below 2^64.
    expiry: Amount,
    /// Any number, which makes the order's hash unique. `cancelPairLimitOrders` cancels by it.
    salt: Amount,
    /// The signature of the maker, or of a signer that the maker has registered.
    signature: V4Signature<'a>,
}

/// An ECDSA signature, with the kind of message that it signs.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4Signature<'a> {
    /// Type 2 signs the order's hash, and type 3 signs its `eth_sign` message.
    #[schema(maximum = 255)]
    signature_type: u8,
    /// The recovery id, which is 27 or 28.
    #[schema(maximum = 255)]
    v: u8,
    /// The signature's `r`.
    #[schema(value_type = HexHash)]
    r: HexBytes<'a>,
    /// The signature's `s`.
    #[schema(value_type = HexHash)]
    s: HexBytes<'a>,
}

impl<'a> V4Signature<'a> {
    /// Splits the bytes `v | r | s | signatureType`.
    fn new(signature: &'a [u8]) -> Self {
        let (signature_type, vrs) = signature.split_last().unwrap_or((&0, &[]));
        let EcSignature { v, r, s } = EcSignature::from_vrs(vrs);
        Self {
            signature_type: *signature_type,
            v,
            r,
            s,
        }
    }
}

impl<'a> V4Order<'a> {
    /// Returns the wire form of a v4 order.
    pub fn new(order: &'a Order) -> Self {
        let v4_fields = order.v4_fields().unwrap_or_default();
        Self {
            chain_id: v4_fields.chain_id,
            verifying_contract: HexAddress(order.exchange),
            maker_token: HexAddress::of_token(&order.maker_asset),
            taker_token: HexAddress::of_token(&order.taker_asset),
            maker_amount: Amount(order.maker_amount),
            taker_amount: Amount(order.taker_amount),
            taker_token_fee_amount: Amount(order.taker_fee),
            maker: HexAddress(order.maker),
            taker: HexAddress(order.taker),
            sender: HexAddress(order.sender),
            fee_recipient: HexAddress(order.fee_recipient),
            pool: HexHash(v4_fields.pool),
            expiry: Amount(order.expiration),
            salt: Amount(order.salt),
            signature: V4Signature::new(order.signature_bytes()),
        }
    }
}

/// Reads the fields of a [`V4Order`].
pub(super) fn read_order(fields: &mut Fields) -> Order {
    let order = Order {
        exchange: fields.required("verifyingContract", read::address),
        maker: fields.required("maker", read::address),
        taker: fields.optional("taker", read::address).unwrap_or_default(),
        sender: fields.optional("sender", read::address).unwrap_or_default(),
        fee_recipient: fields
            .optional("feeRecipient", read::address)
            .unwrap_or_default(),
        maker_asset: fields.required("makerToken", read::token_asset),
        taker_asset: fields.required("takerToken", read::token_asset),
        maker_amount: fields.required("makerAmount", read_uint::<128>),
        taker_amount: fields.required("takerAmount", read_uint::<128>),
        taker_fee: fields
            .optional("takerTokenFeeAmount", read_uint::<128>)
            .unwrap_or_default(),
        expiration: fields.required("expiry", read_uint::<64>),
        salt: fields.required("salt", read::amount),
        ..Order::blank(Version::V4)
    };
    let chain_id = fields.required("chainId", read::count) as u64;
    let pool = fields.optional("pool", read::word).unwrap_or_default();
    let signature = fields.required("signature", read_signature);

    order.with_v4_fields(V4Fields::new(chain_id, pool), &signature)
}

/// Reads an unsigned number of `BITS` bits.
fn read_uint<const BITS: usize>(value: &Value) -> Result<U256, ValueError> {
    let number = read::amount(value)?;
    if number.bit_len() > BITS {
        let reason = format!("expected a number below 2^{BITS}");
        return Err(ValueError::out_of_range(reason));
    }
    Ok(number)
}

/// Reads a [`V4Signature`], and returns the bytes `v | r | s | signatureType`.
fn read_signature(value: &Value) -> Result<Vec<u8>, ValueError> {
    read::object(value, "signatureType, v, r and s", |members| {
        let signature_type = members.required("signatureType", read::within(0..=255)) as u8;
        let mut signature = read::vrs(members);
        signature.push(signature_type);
        signature
    })
}

/// Returns the event that a socket reports as `metaData.state`, with 0x Mesh's names.
///
/// As in Mesh, `FILLED` is any fall of the fillable amount that leaves some.
pub(crate) fn event_state(change: &Change) -> &'static str {
    match change.standing.state {
        State::Fillable => fillable_event_state(change),
        State::Removed => "STOPPED_WATCHING",
        other => other.name(),
    }
}

fn fillable_event_state(change: &Change) -> &'static str {
    // A removal leaves an order fillable only when it is lifted.
    if matches!(change.cause, Cause::Admitted | Cause::Removal) {
        return "ADDED";
    }
    match change.trend {
        Trend::Unexpired => "UNEXPIRED",
        Trend::Up => "FILLABILITY_INCREASED",
        Trend::Down => "FILLED",
    }
}
