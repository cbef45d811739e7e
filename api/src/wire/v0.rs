//! SRA v0, which carries protocol v1.

use std::io::Write;

use serde_json::json;
use sra_protocol::{Bytes, Order, Version, asset};

use super::{
    Dialect, Fields, Names, Value,
    read::{self, Problem},
    render::{self, bytes, close},
    v2,
};
use crate::error::OUT_OF_RANGE;

const NAMES: Names = Names {
    exchange: "exchangeContractAddress",
    maker: "maker",
    taker: "taker",
    trader: "trader",
    fee_recipient: "feeRecipient",
    maker_asset: "makerTokenAddress",
    taker_asset: "takerTokenAddress",
    trader_asset: "tokenAddress",
    maker_amount: "makerTokenAmount",
    taker_amount: "takerTokenAmount",
    expiration: "expirationUnixTimestampSec",
    signature: "ecSignature",
    base_and_quote: ["baseTokenAddress", "quoteTokenAddress"],
    pair: ["tokenA", "tokenB"],
    asset_of_pair: "address",
    ..v2::NAMES
};

pub(super) static DIALECT: Dialect = Dialect {
    version: Version::V1,
    prefixes: &["/v0"],
    names: &NAMES,
    per_page: [100, 100],
    has_records: false,
    post_statuses: [201, 200],
    dead_order_code: OUT_OF_RANGE,
    read_draft: |fields| DIALECT.common_draft(fields),
    read_order,
    read_asset: read::token_asset,
    read_filter: |fields| {
        let filter = DIALECT.common_filter(fields);
        DIALECT.with_assets(fields, filter)
    },
    write_order,
    show_asset: |data| json!(asset::token_address(data)),
    show_config: |order| v2::show_fees(&NAMES, order),
};

fn read_order(fields: &mut Fields) -> Order {
    let order = v2::read_fees_and_salt(&DIALECT, fields);
    order.with_signature_bytes(fields.required(NAMES.signature, ec_signature))
}

fn ec_signature(value: &Value) -> Result<Bytes, Problem> {
    read::object(value, "v, r and s", |parts| read::vrs(parts).into())
}

fn write_order(out: &mut Vec<u8>, order: &Order) {
    v2::write_common(&NAMES, out, order);
    let [sold, bought] = order.tokens();
    bytes(out, NAMES.maker_asset, sold);
    bytes(out, NAMES.taker_asset, bought);
    let _ = write!(out, "\"ecSignature\":{{");
    render::vrs(out, order.signature_bytes());
    close(out, b'}');
    close(out, b'}');
}
