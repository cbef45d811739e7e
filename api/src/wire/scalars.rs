//! The strings that answers are made of: addresses, hashes, amounts, prices, times and names.
//!
//! Each type wraps a value of the protocol, and gives it its JSON form and its schema. The doc
//! comments of these types, and of all types that derive `ToSchema`, appear in the OpenAPI
//! document.

use std::{borrow::Cow, fmt};

use jiff::{
    Timestamp,
    fmt::{StdFmtWrite, temporal::DateTimePrinter},
};
use serde::{Serialize, Serializer};
use sra_projector::{Cause, Price, SyncToken};
use sra_protocol::{Address, B256, LimitingFactor, State, U256, asset, hex};
use utoipa::{PartialSchema, ToSchema};

use super::schema::{self, SchemaRef};

/// Writes `0x` and the bytes in lower-case hex.
#[inline]
fn serialize_hex<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        serializer.serialize_str(&hex::encode_prefixed(bytes))
    } else {
        // The serializer in `fast_json.rs` encodes the bytes straight into its output.
        serializer.serialize_bytes(bytes)
    }
}

/// 20 bytes in hex. A request may use any case, and an answer uses lower case.
#[derive(Clone, Copy, ToSchema)]
#[schema(as = Address, value_type = String, pattern = "^0x[0-9a-fA-F]{40}$")]
pub(crate) struct HexAddress(pub Address);

impl HexAddress {
    /// Returns the token of ERC20 asset data, which is the only kind that v0 and v4 have.
    pub fn of_token(asset_data: &[u8]) -> Self {
        Self(asset::token_address(asset_data).unwrap_or_default())
    }
}

impl Serialize for HexAddress {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_hex(self.0.as_slice(), serializer)
    }
}

/// 32 bytes in hex.
#[derive(Clone, Copy, ToSchema)]
#[schema(as = Hash, value_type = String, pattern = "^0x[0-9a-fA-F]{64}$")]
pub(crate) struct HexHash(pub B256);

impl Serialize for HexHash {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_hex(self.0.as_slice(), serializer)
    }
}

/// Any number of bytes in hex.
#[derive(ToSchema)]
#[schema(as = Hex, value_type = String, pattern = "^0x([0-9a-fA-F]{2})*$")]
pub(crate) struct HexBytes<'a>(pub &'a [u8]);

impl Serialize for HexBytes<'_> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_hex(self.0, serializer)
    }
}

/// An asset in hex: the id of its asset proxy, followed by the proxy's arguments.
#[derive(ToSchema)]
#[schema(value_type = String, pattern = "^0x([0-9a-fA-F]{2})*$")]
pub(crate) struct AssetData<'a>(pub &'a [u8]);

impl Serialize for AssetData<'_> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_hex(self.0, serializer)
    }
}

/// A uint256 in decimal digits.
#[derive(Clone, Copy, ToSchema)]
#[schema(value_type = String, pattern = "^[0-9]{1,78}$")]
pub(crate) struct Amount(pub U256);

impl Serialize for Amount {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Most fees are zero, and formatting a number is slow.
        if self.0.is_zero() {
            return serializer.serialize_str("0");
        }
        serializer.collect_str(&self.0)
    }
}

/// A decimal number, rounded down to 36 decimals.
#[derive(ToSchema)]
#[schema(as = Price, value_type = String, pattern = r"^[0-9]+(\.[0-9]+)?$")]
pub(crate) struct DecimalPrice(pub Price);

impl Serialize for DecimalPrice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// An opaque name for a state of the book. It holds across restarts and replicas.
#[derive(ToSchema)]
#[schema(as = SyncToken, value_type = String)]
pub(crate) struct SyncTokenText(pub SyncToken);

impl Serialize for SyncTokenText {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// A time in RFC 3339, in UTC and with milliseconds.
#[derive(ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub(crate) struct Time(Timestamp);

impl Time {
    /// Makes a time from Unix milliseconds. A value out of range becomes the latest time that can
    /// be shown.
    pub fn from_unix_ms(unix_ms: u64) -> Self {
        Self(Timestamp::from_millisecond(unix_ms as i64).unwrap_or(Timestamp::MAX))
    }

    /// Makes a time of Unix seconds, such as a block's timestamp.
    pub fn from_unix_seconds(unix_seconds: u64) -> Self {
        const MAX_SECONDS: u64 = i64::MAX as u64 / 1000;
        Self::from_unix_ms(unix_seconds.min(MAX_SECONDS) * 1000)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        const PRINTER: DateTimePrinter = DateTimePrinter::new().precision(Some(3));
        PRINTER
            .print_timestamp(&self.0, StdFmtWrite(formatter))
            .map_err(|_| fmt::Error)
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The name of an order's [`State`].
#[derive(Serialize)]
pub(crate) struct StateName(pub &'static str);

impl PartialSchema for StateName {
    fn schema() -> SchemaRef {
        schema::one_of(State::ALL.map(State::name))
            .description(Some("Whether an order can be filled, or else why not."))
            .into()
    }
}

impl ToSchema for StateName {
    fn name() -> Cow<'static, str> {
        "State".into()
    }
}

/// The name of a [`LimitingFactor`].
#[derive(Serialize)]
pub(crate) struct LimitingFactorName(pub &'static str);

impl PartialSchema for LimitingFactorName {
    fn schema() -> SchemaRef {
        schema::one_of(LimitingFactor::ALL.map(LimitingFactor::name))
            .description(Some("What keeps an order from being filled in full."))
            .into()
    }
}

impl ToSchema for LimitingFactorName {
    fn name() -> Cow<'static, str> {
        "LimitingFactor".into()
    }
}

/// The name of a change's [`Cause`].
#[derive(Serialize)]
pub(crate) struct CauseName(pub &'static str);

impl PartialSchema for CauseName {
    fn schema() -> SchemaRef {
        schema::one_of(Cause::ALL.map(Cause::name))
            .description(Some("What has changed an order's state or amounts."))
            .into()
    }
}

impl ToSchema for CauseName {
    fn name() -> Cow<'static, str> {
        "Cause".into()
    }
}
