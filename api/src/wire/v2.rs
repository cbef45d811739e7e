//! SRA v2.

use serde_json::{Value as Json, json};
use sra_projector::Filter;
use sra_protocol::{Order, Version};

use super::{
    Dialect, Fields, Names, read,
    render::{amount, bytes, close},
};
use crate::error::OUT_OF_RANGE;

pub(super) const NAMES: Names = Names {
    network: "networkId",
    exchange: "exchangeAddress",
    maker: "makerAddress",
    taker: "takerAddress",
    sender: "senderAddress",
    trader: "traderAddress",
    fee_recipient: "feeRecipientAddress",
    maker_asset: "makerAssetData",
    taker_asset: "takerAssetData",
    trader_asset: "traderAssetData",
    maker_amount: "makerAssetAmount",
    taker_amount: "takerAssetAmount",
    taker_fee: "takerFee",
    expiration: "expirationTimeSeconds",
    signature: "signature",
    remaining: "remainingTakerAssetAmount",
    fillable: "remainingFillableTakerAssetAmount",
    filled: ["makerAssetFilledAmount", "takerAssetFilledAmount"],
    base_and_quote: ["baseAssetData", "quoteAssetData"],
    base_and_quote_amounts: ["baseAssetAmount", "quoteAssetAmount"],
    sell_and_buy: ["sellAssetData", "buyAssetData"],
    pair: ["assetDataA", "assetDataB"],
    asset_of_pair: "assetData",
    others: &["makerFee"],
};

pub(super) static DIALECT: Dialect = Dialect {
    version: Version::V2,
    prefixes: &["/v2"],
    names: &NAMES,
    per_page: [100, 1_000],
    has_records: true,
    post_statuses: [201, 201],
    dead_order_code: OUT_OF_RANGE,
    read_draft: |fields| DIALECT.common_draft(fields),
    read_order: |fields| read_order(&DIALECT, fields),
    read_asset: read::asset_data,
    read_filter: |fields| {
        let filter = read_filter(fields);
        DIALECT.with_assets(fields, filter)
    },
    write_order: |out, order| {
        write_order(out, order, order.signature_bytes());
        close(out, b'}');
    },
    show_asset: |data| json!(data),
    show_config,
};

pub(super) fn read_fees_and_salt(dialect: &Dialect, fields: &mut Fields) -> Order {
    let draft = dialect.common_draft(fields);
    Order {
        fee_recipient: fields.required(dialect.names.fee_recipient, read::address),
        maker_fee: fields.required("makerFee", read::amount),
        taker_fee: fields.required("takerFee", read::amount),
        salt: fields.required("salt", read::amount),
        ..draft
    }
}

fn read_order(dialect: &Dialect, fields: &mut Fields) -> Order {
    let order = read_unsigned_order(dialect, fields);
    order.with_signature_bytes(fields.required(NAMES.signature, read::bytes))
}

pub(super) fn read_unsigned_order(dialect: &Dialect, fields: &mut Fields) -> Order {
    let order = read_fees_and_salt(dialect, fields);
    Order {
        sender: fields.required(NAMES.sender, read::address),
        ..order
    }
}

/// But for the assets that are sold and bought.
pub(super) fn read_filter(fields: &mut Fields) -> Filter {
    let common = DIALECT.common_filter(fields);
    Filter {
        maker_proxy_id: fields.optional("makerAssetProxyId", read::proxy_id),
        taker_proxy_id: fields.optional("takerAssetProxyId", read::proxy_id),
        maker_asset_address: fields.optional("makerAssetAddress", read::address),
        taker_asset_address: fields.optional("takerAssetAddress", read::address),
        sender: fields.optional(NAMES.sender, read::address),
        ..common
    }
}

/// Opens the object. Inlined, which makes the names constants.
#[inline(always)]
pub(super) fn write_common(names: &Names, out: &mut Vec<u8>, order: &Order) {
    out.push(b'{');
    bytes(out, names.exchange, order.exchange);
    bytes(out, names.maker, order.maker);
    bytes(out, names.taker, order.taker);
    bytes(out, names.fee_recipient, order.fee_recipient);
    amount(out, names.maker_amount, order.maker_amount);
    amount(out, names.taker_amount, order.taker_amount);
    amount(out, "makerFee", order.maker_fee);
    amount(out, "takerFee", order.taker_fee);
    amount(out, names.expiration, order.expiration);
    amount(out, "salt", order.salt);
}

/// Leaves the object open.
pub(super) fn write_order(out: &mut Vec<u8>, order: &Order, signature: &[u8]) {
    write_common(&NAMES, out, order);
    bytes(out, NAMES.sender, order.sender);
    bytes(out, NAMES.maker_asset, &order.maker_asset);
    bytes(out, NAMES.taker_asset, &order.taker_asset);
    bytes(out, NAMES.signature, signature);
}

pub(super) fn show_fees(names: &Names, order: &Order) -> Json {
    json!({ names.fee_recipient: order.fee_recipient, "makerFee": order.maker_fee.to_string(), "takerFee": order.taker_fee.to_string() })
}

pub(super) fn show_config(order: &Order) -> Json {
    let mut config = show_fees(&NAMES, order);
    config[NAMES.sender] = json!(order.sender);
    config
}
