//! An order's draft: the fields that its maker chooses before it asks the relayer for the rest.
//!
//! `/order_config` takes a draft as its body or as its query. The orders of SRA v0, v2 and v3 are
//! read as a draft followed by their other fields.

use sra_protocol::{Order, V3Fields, V4Fields, Version};
use utoipa::openapi::path::Parameter;

use super::{
    dialect::Dialect,
    fields::Fields,
    parameter, read,
    scalars::{Amount, HexAddress},
    schema,
};

/// Reads the fields of a draft. The order's other fields are zero.
pub(crate) fn read(fields: &mut Fields, dialect: &Dialect) -> Order {
    let names = dialect.names;
    let draft = Order {
        exchange: fields.required(names.exchange, read::address),
        maker: fields.required(names.maker, read::address),
        taker: fields.required(names.taker, read::address),
        maker_asset: fields.required(names.maker_asset, |value| dialect.read_asset(value)),
        taker_asset: fields.required(names.taker_asset, |value| dialect.read_asset(value)),
        maker_amount: fields.required(names.maker_amount, read::amount),
        taker_amount: fields.required(names.taker_amount, read::amount),
        expiration: fields.required(names.expiration, read::amount),
        ..Order::blank(dialect.version)
    };
    match dialect.version {
        Version::V1 | Version::V2 => draft,
        Version::V3 => draft.with_v3_fields(V3Fields::default(), &[]),
        Version::V4 => draft.with_v4_fields(V4Fields::default(), &[]),
    }
}

/// Describes the fields that [`read()`] reads.
pub(crate) fn describe(dialect: &Dialect) -> Vec<Parameter> {
    let names = dialect.names;
    let address = schema::of::<HexAddress>;
    let amount = schema::of::<Amount>;
    let asset = || dialect.asset_schema();
    vec![
        parameter::required(names.exchange, address(), "The order's Exchange."),
        parameter::required(names.maker, address(), "The order's maker."),
        parameter::required(
            names.taker,
            address(),
            "The only account that may fill the order, or the zero address for anybody.",
        ),
        parameter::required(
            names.maker_asset,
            asset(),
            "The asset that the maker sells.",
        ),
        parameter::required(names.taker_asset, asset(), "The asset that the maker buys."),
        parameter::required(names.maker_amount, amount(), "How much the maker sells."),
        parameter::required(names.taker_amount, amount(), "How much the maker buys."),
        parameter::required(
            names.expiration,
            amount(),
            "When the order expires, in Unix seconds.",
        ),
    ]
}
