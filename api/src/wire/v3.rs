//! SRA v3: v2 with a chain id and an asset for each fee.

use std::io::Write;

use serde_json::{Value as Json, json};
use sra_projector::Filter;
use sra_protocol::{Bytes, Order, V3Fields, Version, hex};

use super::{
    Dialect, Fields, Names, Value, read,
    render::{bytes, close},
    v2,
};
use crate::error::OUT_OF_RANGE;

const FEE_ASSETS: [&str; 2] = ["makerFeeAssetData", "takerFeeAssetData"];
const NAMES: Names = Names {
    network: "chainId",
    others: &["makerFee", "chainId", FEE_ASSETS[0], FEE_ASSETS[1]],
    ..v2::NAMES
};

pub(super) static DIALECT: Dialect = Dialect {
    version: Version::V3,
    prefixes: &["/v3", "/sra/v3"],
    names: &NAMES,
    per_page: [100, 1_000],
    has_records: true,
    post_statuses: [201, 201],
    dead_order_code: OUT_OF_RANGE,
    read_draft: |fields| DIALECT.common_draft(fields).with_chain_id(0),
    read_order,
    read_asset: read::asset_data,
    read_filter,
    write_order,
    show_asset: |data| json!(data),
    show_config,
};

fn read_order(fields: &mut Fields) -> Order {
    let order = v2::read_unsigned_order(&DIALECT, fields);
    let signature = fields.required(DIALECT.names.signature, read::bytes);
    let chain_id = fields.required("chainId", read::count) as u64;
    let [maker_fee_asset, taker_fee_asset] =
        &FEE_ASSETS.map(|name| fields.required(name, read::bytes));
    let v3_fields = V3Fields::new(chain_id, maker_fee_asset, taker_fee_asset);
    order.with_v3_fields(v3_fields, &signature)
}

/// As in 0x-api, several assets may stand with commas between them.
fn read_filter(fields: &mut Fields) -> Filter {
    let mut assets = |name| {
        let mut all: Vec<Bytes> = fields
            .optional(name, |value| {
                read::list(value, |item| read::asset_data(&Value::Text(item.into())))
            })
            .unwrap_or_default();
        (if all.len() == 1 { all.pop() } else { None }, all)
    };
    let [(maker_asset, maker_assets), (taker_asset, taker_assets)] =
        [assets(NAMES.maker_asset), assets(NAMES.taker_asset)];
    let [maker_fee_asset, taker_fee_asset] =
        FEE_ASSETS.map(|name| fields.optional(name, read::bytes));
    Filter {
        maker_asset,
        maker_assets,
        taker_asset,
        taker_assets,
        maker_fee_asset,
        taker_fee_asset,
        ..v2::read_filter(fields)
    }
}

fn write_order(out: &mut Vec<u8>, order: &Order) {
    v2::write_order(out, order, order.signature_bytes());
    bytes(out, FEE_ASSETS[0], order.maker_fee_asset());
    bytes(out, FEE_ASSETS[1], order.taker_fee_asset());
    let _ = write!(out, "\"chainId\":{}", order.chain_id());
    close(out, b'}');
}

fn show_config(order: &Order) -> Json {
    let mut config = v2::show_config(order);
    config[FEE_ASSETS[0]] = json!(hex::encode_prefixed(order.maker_fee_asset()));
    config[FEE_ASSETS[1]] = json!(hex::encode_prefixed(order.taker_fee_asset()));
    config
}
