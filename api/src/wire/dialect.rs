//! The conventions in which the versions of the API differ. One version's conventions are its
//! *dialect*.

use sra_protocol::{Bytes, Version};
use utoipa::openapi::path::Parameter;
use warp::http::StatusCode;

use super::{
    fields::Fields,
    names::Names,
    parameter, read,
    scalars::{AssetData, HexAddress},
    schema::{self, SchemaRef},
    value::{Value, ValueError},
};

/// One version of the API.
pub(crate) struct Dialect {
    /// The version of the protocol whose orders it carries.
    pub version: Version,
    /// The paths under which its routes are served. Docs and metrics use the first.
    pub prefixes: &'static [&'static str],
    /// This version's names of fields and parameters.
    pub names: &'static Names,
    /// The size of a page, if the request names none.
    pub default_per_page: usize,
    /// The largest page that a request may ask for.
    pub max_per_page: usize,
    /// Whether a list is an object with `records`, and an order comes with its `metaData`.
    /// Otherwise a list is a bare array, and an order stands alone.
    pub has_records: bool,
    /// Whether an asset is given as asset data. Otherwise it is the address of an ERC20 token.
    pub has_asset_data: bool,
    /// The status of the answer to an order that is admitted.
    pub admitted_status: StatusCode,
    /// The status of the answer to a POST that asks for an order's fees.
    pub order_config_status: StatusCode,
}

static V0: Dialect = Dialect {
    version: Version::V1,
    prefixes: &["/v0"],
    names: Names::of(Version::V1),
    default_per_page: 100,
    max_per_page: 100,
    has_records: false,
    has_asset_data: false,
    admitted_status: StatusCode::CREATED,
    order_config_status: StatusCode::OK,
};

static V2: Dialect = Dialect {
    version: Version::V2,
    prefixes: &["/v2"],
    names: Names::of(Version::V2),
    default_per_page: 100,
    max_per_page: 1_000,
    has_records: true,
    has_asset_data: true,
    admitted_status: StatusCode::CREATED,
    order_config_status: StatusCode::CREATED,
};

static V3: Dialect = Dialect {
    version: Version::V3,
    prefixes: &["/v3", "/sra/v3"],
    names: Names::of(Version::V3),
    default_per_page: 100,
    max_per_page: 1_000,
    has_records: true,
    has_asset_data: true,
    admitted_status: StatusCode::CREATED,
    order_config_status: StatusCode::CREATED,
};

static V4: Dialect = Dialect {
    version: Version::V4,
    prefixes: &["/orderbook/v1", "/sra/v4"],
    names: Names::of(Version::V4),
    default_per_page: 20,
    max_per_page: 1_000,
    has_records: true,
    has_asset_data: false,
    admitted_status: StatusCode::OK,
    order_config_status: StatusCode::OK,
};

impl Dialect {
    /// Returns the version of the API that carries the protocol's `version`.
    pub fn of(version: Version) -> &'static Self {
        match version {
            Version::V1 => &V0,
            Version::V2 => &V2,
            Version::V3 => &V3,
            Version::V4 => &V4,
        }
    }

    /// Reads an asset in this version's form, and returns it as asset data.
    pub fn read_asset(&self, value: &Value) -> Result<Bytes, ValueError> {
        if self.has_asset_data {
            read::asset_data(value)
        } else {
            read::token_asset(value)
        }
    }

    /// Returns the schema of an asset in this version's form.
    pub fn asset_schema(&self) -> SchemaRef {
        if self.has_asset_data {
            schema::of::<AssetData>()
        } else {
            schema::of::<HexAddress>()
        }
    }
}

/// Returns the path under which the routes of `version` are served, such as `/v2`.
pub fn prefix(version: Version) -> &'static str {
    prefixes(version)[0]
}

/// Returns every path under which the routes of `version` are served. The first is [`prefix`].
pub fn prefixes(version: Version) -> &'static [&'static str] {
    Dialect::of(version).prefixes
}

/// The two assets of an order book, as asset data. Asks sell the base, and bids buy it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TradingPair {
    /// The asset that is bought and sold.
    pub base: Bytes,
    /// The asset that prices are in.
    pub quote: Bytes,
}

impl TradingPair {
    /// Reads the two assets, which are both required.
    pub fn read(fields: &mut Fields, dialect: &Dialect) -> Self {
        let names = dialect.names;
        Self {
            base: fields.required(names.base_asset, |value| dialect.read_asset(value)),
            quote: fields.required(names.quote_asset, |value| dialect.read_asset(value)),
        }
    }

    /// Describes the parameters that [`TradingPair::read`] reads.
    pub fn describe(dialect: &Dialect) -> Vec<Parameter> {
        vec![
            parameter::required(
                dialect.names.base_asset,
                dialect.asset_schema(),
                "The base asset, which asks sell and bids buy.",
            ),
            parameter::required(
                dialect.names.quote_asset,
                dialect.asset_schema(),
                "The quote asset, which prices are in.",
            ),
        ]
    }
}
