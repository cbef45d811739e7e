//! The filters that choose orders, for lists, for the change feed and for socket subscriptions.
//!
//! Bad fields are reported in the order in which they are read.

use sra_projector::{Filter, Number};
use sra_protocol::{Bytes, Version};
use utoipa::openapi::path::Parameter;

use super::{
    dialect::Dialect,
    fields::Fields,
    parameter, read,
    scalars::{Amount, HexAddress, HexBytes, HexHash},
    schema,
    value::Value,
};

/// Reads the filters that the version has. Each of them is optional.
pub(crate) fn read(fields: &mut Fields, dialect: &Dialect) -> Filter {
    let mut filter = Filter::default();
    match dialect.version {
        Version::V1 => {
            read_common(&mut filter, fields, dialect);
            read_assets(&mut filter, fields, dialect);
        }
        Version::V2 => {
            read_common(&mut filter, fields, dialect);
            read_v2_additions(&mut filter, fields, dialect);
            read_assets(&mut filter, fields, dialect);
        }
        Version::V3 => {
            read_v3_assets(&mut filter, fields, dialect);
            read_common(&mut filter, fields, dialect);
            read_v2_additions(&mut filter, fields, dialect);
        }
        Version::V4 => {
            read_v4_additions(&mut filter, fields, dialect);
            read_common(&mut filter, fields, dialect);
            read_assets(&mut filter, fields, dialect);
        }
    }
    filter
}

/// Reads the filters that every version has, apart from the assets that are sold and bought.
fn read_common(filter: &mut Filter, fields: &mut Fields, dialect: &Dialect) {
    let names = dialect.names;
    filter.exchange = fields.optional(names.exchange, read::address);
    filter.trader_asset = fields.optional(names.trader_asset, |value| dialect.read_asset(value));
    filter.maker = fields.optional(names.maker, read::address);
    filter.taker = fields.optional(names.taker, read::address);
    filter.trader = fields.optional(names.trader, read::address);
    filter.fee_recipient = fields.optional(names.fee_recipient, read::address);
}

/// Reads the asset that is sold and the asset that is bought.
fn read_assets(filter: &mut Filter, fields: &mut Fields, dialect: &Dialect) {
    let names = dialect.names;
    filter.maker_asset = fields.optional(names.maker_asset, |value| dialect.read_asset(value));
    filter.taker_asset = fields.optional(names.taker_asset, |value| dialect.read_asset(value));
}

/// Reads the filters that SRA has had since v2.
fn read_v2_additions(filter: &mut Filter, fields: &mut Fields, dialect: &Dialect) {
    filter.maker_proxy_id = fields.optional("makerAssetProxyId", read::proxy_id);
    filter.taker_proxy_id = fields.optional("takerAssetProxyId", read::proxy_id);
    filter.maker_asset_address = fields.optional("makerAssetAddress", read::address);
    filter.taker_asset_address = fields.optional("takerAssetAddress", read::address);
    filter.sender = fields.optional(dialect.names.sender, read::address);
}

/// Reads v3's four assets. As in 0x-api, the assets that are sold and bought may each be a list.
fn read_v3_assets(filter: &mut Filter, fields: &mut Fields, dialect: &Dialect) {
    let mut maker_assets = read_asset_list(fields, dialect.names.maker_asset);
    // A single asset moves to the filter's field for one asset, which leaves the list empty.
    if maker_assets.len() == 1 {
        filter.maker_asset = maker_assets.pop();
    }
    filter.maker_assets = maker_assets;

    let mut taker_assets = read_asset_list(fields, dialect.names.taker_asset);
    if taker_assets.len() == 1 {
        filter.taker_asset = taker_assets.pop();
    }
    filter.taker_assets = taker_assets;

    filter.maker_fee_asset = fields.optional("makerFeeAssetData", read::bytes);
    filter.taker_fee_asset = fields.optional("takerFeeAssetData", read::bytes);
}

fn read_asset_list(fields: &mut Fields, name: &'static str) -> Vec<Bytes> {
    let read_item = |item: &str| read::asset_data(&Value::Text(item.into()));
    fields
        .optional(name, |value| read::list(value, read_item))
        .unwrap_or_default()
}

/// Reads the filters that only v4 has: 0x-api filters by any field of an order.
fn read_v4_additions(filter: &mut Filter, fields: &mut Fields, dialect: &Dialect) {
    filter.sender = fields.optional(dialect.names.sender, read::address);
    filter.hash = fields.optional("hash", read::word);
    filter.pool = fields.optional("pool", read::word);
    for (name, number) in v4_numbers(dialect) {
        if let Some(value) = fields.optional(name, read::amount) {
            filter.numbers.push((number, value));
        }
    }
}

/// Returns the numeric fields of a v4 order, each with its name.
fn v4_numbers(dialect: &Dialect) -> [(&'static str, Number); 5] {
    let names = dialect.names;
    [
        (names.maker_amount, Number::MakerAmount),
        (names.taker_amount, Number::TakerAmount),
        (names.taker_fee, Number::TakerFee),
        (names.expiration, Number::Expiration),
        ("salt", Number::Salt),
    ]
}

/// Describes the parameters that [`read()`] reads.
pub(crate) fn describe(dialect: &Dialect) -> Vec<Parameter> {
    let names = dialect.names;
    let address = |name, text| parameter::optional(name, schema::of::<HexAddress>(), text);
    let asset = |name, text| parameter::optional(name, dialect.asset_schema(), text);
    let hash = |name, text| parameter::optional(name, schema::of::<HexHash>(), text);
    let hex = |name, text| parameter::optional(name, schema::of::<HexBytes>(), text);
    let proxy_id = |name, text| {
        let schema = schema::string().pattern(Some("^0x[0-9a-fA-F]{8}$"));
        parameter::optional(name, schema, text)
    };

    let mut parameters = vec![
        address(names.exchange, "Only orders of this Exchange."),
        asset(names.maker_asset, "Only orders that sell this asset."),
        asset(names.taker_asset, "Only orders that buy this asset."),
        asset(
            names.trader_asset,
            "Only orders that sell or buy this asset.",
        ),
        address(names.maker, "Only orders of this maker."),
        address(names.taker, "Only orders that name this taker."),
        address(names.trader, "Only orders with this maker or taker."),
        address(names.fee_recipient, "Only orders with this fee recipient."),
    ];
    if dialect.version != Version::V1 {
        parameters.push(address(names.sender, "Only orders that name this sender."));
    }
    if dialect.has_asset_data {
        parameters.extend([
            proxy_id(
                "makerAssetProxyId",
                "Only orders that sell this kind of asset.",
            ),
            proxy_id(
                "takerAssetProxyId",
                "Only orders that buy this kind of asset.",
            ),
            address(
                "makerAssetAddress",
                "Only orders that sell tokens of this contract.",
            ),
            address(
                "takerAssetAddress",
                "Only orders that buy tokens of this contract.",
            ),
        ]);
    }
    if dialect.version == Version::V3 {
        parameters.extend([
            hex(
                "makerFeeAssetData",
                "Only orders with a maker fee in this asset.",
            ),
            hex(
                "takerFeeAssetData",
                "Only orders with a taker fee in this asset.",
            ),
        ]);
    }
    if dialect.version == Version::V4 {
        parameters.push(hash("hash", "Only the order with this hash."));
        parameters.push(hash("pool", "Only orders of this staking pool."));
        for (name, _) in v4_numbers(dialect) {
            let text = format!("Only orders whose `{name}` is exactly this.");
            parameters.push(parameter::optional(name, schema::of::<Amount>(), &text));
        }
    }
    parameters
}
