//! The API that 0x-api had for v4's limit orders. It has no specification but that code.

use std::io::Write;

use serde_json::json;
use sra_projector::{Cause, Change, Filter, Number, Trend};
use sra_protocol::{Order, State, U256, V4Fields, Version, asset};

use super::{
    Dialect, Fields, Names, Value,
    read::{self, Problem},
    render::{self, amount, bytes, close},
};
use crate::error::{INVALID_ORDER, OUT_OF_RANGE};

const NAMES: Names = Names {
    network: "chainId",
    exchange: "verifyingContract",
    maker: "maker",
    taker: "taker",
    sender: "sender",
    trader: "trader",
    fee_recipient: "feeRecipient",
    maker_asset: "makerToken",
    taker_asset: "takerToken",
    trader_asset: "token",
    maker_amount: "makerAmount",
    taker_amount: "takerAmount",
    taker_fee: "takerTokenFeeAmount",
    expiration: "expiry",
    signature: "signature",
    remaining: "remainingTakerAmount",
    fillable: "remainingFillableTakerAmount",
    filled: ["makerTokenFilledAmount", "takerTokenFilledAmount"],
    base_and_quote: ["baseToken", "quoteToken"],
    base_and_quote_amounts: ["baseTokenAmount", "quoteTokenAmount"],
    sell_and_buy: ["sellToken", "buyToken"],
    pair: ["tokenA", "tokenB"],
    asset_of_pair: "address",
    others: &["chainId", "pool"],
};

pub(super) static DIALECT: Dialect = Dialect {
    version: Version::V4,
    prefixes: &["/orderbook/v1", "/sra/v4"],
    names: &NAMES,
    per_page: [20, 1_000],
    has_records: true,
    post_statuses: [200, 200],
    dead_order_code: INVALID_ORDER,
    read_draft: |fields| DIALECT.common_draft(fields).with_chain_id(0),
    read_order,
    read_asset: read::token_asset,
    read_filter,
    write_order,
    show_asset: |data| json!(asset::token_address(data)),
    show_config: |order| json!({ NAMES.sender: order.sender, NAMES.fee_recipient: order.fee_recipient, NAMES.taker_fee: order.taker_fee.to_string() }),
};

fn unsigned(bits: usize) -> impl Fn(&Value) -> Result<U256, Problem> {
    move |value| {
        let number = read::amount(value)?;
        if number.bit_len() <= bits {
            Ok(number)
        } else {
            Err((
                OUT_OF_RANGE,
                format!("expected a number below 2^{bits}").into(),
            ))
        }
    }
}

/// What may be left out is zero.
fn read_order(fields: &mut Fields) -> Order {
    let order = Order {
        exchange: fields.required(NAMES.exchange, read::address),
        maker: fields.required(NAMES.maker, read::address),
        taker: fields
            .optional(NAMES.taker, read::address)
            .unwrap_or_default(),
        sender: fields
            .optional(NAMES.sender, read::address)
            .unwrap_or_default(),
        fee_recipient: fields
            .optional(NAMES.fee_recipient, read::address)
            .unwrap_or_default(),
        maker_asset: fields.required(NAMES.maker_asset, read::token_asset),
        taker_asset: fields.required(NAMES.taker_asset, read::token_asset),
        maker_amount: fields.required(NAMES.maker_amount, unsigned(128)),
        taker_amount: fields.required(NAMES.taker_amount, unsigned(128)),
        taker_fee: fields
            .optional(NAMES.taker_fee, unsigned(128))
            .unwrap_or_default(),
        expiration: fields.required(NAMES.expiration, unsigned(64)),
        salt: fields.required("salt", read::amount),
        ..Order::blank(Version::V4)
    };
    let chain_id = fields.required("chainId", read::count) as u64;
    let pool = fields.optional("pool", read::word).unwrap_or_default();
    let signature = &fields.required(NAMES.signature, |value| {
        read::object(value, "signatureType, v, r and s", read_signature)
    });
    order.with_v4_fields(V4Fields::new(chain_id, pool), signature)
}

fn read_signature(parts: &mut Fields) -> Vec<u8> {
    let kind = parts.required("signatureType", read::within(0..=255)) as u8;
    [read::vrs(parts), vec![kind]].concat()
}

fn read_filter(fields: &mut Fields) -> Filter {
    let numbers = [
        (NAMES.maker_amount, Number::MakerAmount),
        (NAMES.taker_amount, Number::TakerAmount),
        (NAMES.taker_fee, Number::TakerFee),
        (NAMES.expiration, Number::Expiration),
        ("salt", Number::Salt),
    ];
    let filter = Filter {
        sender: fields.optional(NAMES.sender, read::address),
        hash: fields.optional("hash", read::word),
        pool: fields.optional("pool", read::word),
        numbers: numbers
            .into_iter()
            .filter_map(|(name, number)| Some((number, fields.optional(name, read::amount)?)))
            .collect(),
        ..DIALECT.common_filter(fields)
    };
    DIALECT.with_assets(fields, filter)
}

fn write_order(out: &mut Vec<u8>, order: &Order) {
    let [sold, bought] = order.tokens();
    let signature = order.signature_bytes();
    let chain_id = order.chain_id();
    let pool = order.pool();
    let (kind, vrs) = signature.split_last().unwrap_or((&0, &[]));
    let _ = write!(out, r#"{{"chainId":{chain_id},"#);
    bytes(out, NAMES.exchange, order.exchange);
    bytes(out, NAMES.maker_asset, sold);
    bytes(out, NAMES.taker_asset, bought);
    amount(out, NAMES.maker_amount, order.maker_amount);
    amount(out, NAMES.taker_amount, order.taker_amount);
    amount(out, NAMES.taker_fee, order.taker_fee);
    bytes(out, NAMES.maker, order.maker);
    bytes(out, NAMES.taker, order.taker);
    bytes(out, NAMES.sender, order.sender);
    bytes(out, NAMES.fee_recipient, order.fee_recipient);
    bytes(out, "pool", pool);
    amount(out, NAMES.expiration, order.expiration);
    amount(out, "salt", order.salt);
    let _ = write!(out, r#""signature":{{"signatureType":{kind},"#);
    render::vrs(out, vrs);
    close(out, b'}');
    close(out, b'}');
}

/// What the socket's `metaData.state` says. As in 0x Mesh, `FILLED` is any fall of the fillable amount that leaves some.
pub(crate) fn event_state(change: &Change) -> &'static str {
    match (change.standing.state, change.cause, change.trend) {
        (State::Fillable, Cause::Admitted | Cause::Removal, _) => "ADDED",
        (State::Fillable, _, Trend::Unexpired) => "UNEXPIRED",
        (State::Fillable, _, Trend::Up) => "FILLABILITY_INCREASED",
        (State::Fillable, _, Trend::Down) => "FILLED",
        (State::Removed, ..) => "STOPPED_WATCHING",
        (other, ..) => other.name(),
    }
}
