//! Reads and describes the query parameters of a quote.

use sra_projector::{Price, Target};
use sra_protocol::{Address, Bytes, TimeInForce, U256, asset};
use utoipa::openapi::path::Parameter;

use crate::{
    error::{ADDRESS_NOT_SUPPORTED, REQUIRED, UNSUPPORTED_OPTION},
    quoting::params::{OptIn, Params},
    wire::{
        Dialect, Fields, Value, ValueError, parameter, read,
        scalars::{Amount, DecimalPrice, HexAddress},
        schema,
    },
};

/// The addresses that wallets and aggregators use for the chain's own coin.
const NATIVE_COIN_ADDRESSES: [Address; 2] = [Address::repeat_byte(0xee), Address::ZERO];
/// The words that they use for it.
const NATIVE_COIN_NAMES: [&str; 3] = ["eth", "ether", "native"];
const HOW_TO_WRAP: &str = "0x orders trade tokens, and native ETH is none. Wrap it by sending it \
    to the deposit() function of the chain's WETH contract, and ask for a quote with that \
    contract's address. withdraw() unwraps it";

const TIMES_IN_FORCE: [(&str, TimeInForce); 2] = [
    ("FOK", TimeInForce::FillOrKill),
    ("IOC", TimeInForce::ImmediateOrCancel),
];
const OPT_INS: [(&str, OptIn); 2] = [
    ("thirdAssetFees", OptIn::ThirdAssetFees),
    ("makerCode", OptIn::MakerCode),
];

/// Reads the parameters, and records an error for each bad one in `query`.
pub(super) fn read(query: &mut Fields, dialect: &Dialect) -> Params {
    let names = dialect.names;
    let sell_asset = query.required(names.sell_asset, |value| read_asset(value, dialect));
    let buy_asset = query.required(names.buy_asset, |value| read_asset(value, dialect));
    if !sell_asset.is_empty() && sell_asset == buy_asset {
        let reason = "it is the asset that is sold";
        query.add_error(names.buy_asset, UNSUPPORTED_OPTION, reason);
    }

    Params {
        sell_asset,
        buy_asset,
        target: read_target(query),
        gas_price: query.optional("gasPrice", read::amount),
        taker: query
            .optional(names.taker, read::address)
            .unwrap_or_default(),
        exchange: query.optional(names.exchange, read::address),
        max_price: query.optional("maxPrice", read_price),
        max_price_impact_bps: query.optional("maxPriceImpactBps", read_u64),
        time_in_force: query
            .optional("timeInForce", read_time_in_force)
            .unwrap_or_default(),
        allowed: query.optional("allow", read_opt_ins).unwrap_or_default(),
        expiry_margin_seconds: query.optional("expiryMarginSeconds", read_u64),
        skips_validation: read::is_set(query, "skipValidation"),
    }
}

/// Describes the parameters that [`read()`] reads.
pub(super) fn describe(dialect: &Dialect) -> Vec<Parameter> {
    let names = dialect.names;
    vec![
        parameter::required(
            names.sell_asset,
            dialect.asset_schema(),
            "What the taker pays.",
        ),
        parameter::required(
            names.buy_asset,
            dialect.asset_schema(),
            "What the taker gets.",
        ),
        parameter::optional(
            "sellAmount",
            schema::of::<Amount>(),
            "The most to pay, with fees.",
        ),
        parameter::optional(
            "buyAmount",
            schema::of::<Amount>(),
            "The least to get, after fees.",
        ),
        parameter::optional(
            names.taker,
            schema::of::<HexAddress>(),
            "The account that sends the transaction. Its own orders are left out, and those \
             reserved for it count.",
        ),
        parameter::optional(
            names.exchange,
            schema::of::<HexAddress>(),
            "Use only this Exchange. By default it is the one with the best quote.",
        ),
        parameter::optional(
            "gasPrice",
            schema::of::<Amount>(),
            "The highest gas price that the protocol fee must cover, in wei. By default it is \
             twice the node's.",
        ),
        parameter::optional(
            "maxPrice",
            schema::of::<DecimalPrice>(),
            "No fill is dearer than this, in the unit of `price`.",
        ),
        parameter::optional(
            "maxPriceImpactBps",
            schema::count(),
            "No fill is dearer than the first by more than this many hundredths of a percent.",
        ),
        parameter::optional(
            "timeInForce",
            schema::one_of(TIMES_IN_FORCE.map(|(name, _)| name)).default(Some("FOK".into())),
            "With FOK the transaction fills everything or reverts. With IOC it takes what is left \
             of its fills.",
        ),
        parameter::list(
            "allow",
            schema::one_of(OPT_INS.map(|(name, _)| name)),
            "Lets in orders with a fee in a third asset above the relayer's own, or orders that \
             run code which their maker chose.",
        ),
        parameter::optional(
            "expiryMarginSeconds",
            schema::count(),
            "Orders that expire within this time are left out. The default is three blocks, and \
             at least 10 seconds.",
        ),
        parameter::optional(
            "skipValidation",
            schema::boolean().default(Some(false.into())),
            "Answer without trying the transaction on a node.",
        ),
    ]
}

/// Reads an asset, and tells a taker who names the chain's own coin what to do instead.
fn read_asset(value: &Value, dialect: &Dialect) -> Result<Bytes, ValueError> {
    let asset = dialect.read_asset(value);

    // A bare address counts even in a version that takes asset data.
    let token = match (read::address(value), &asset) {
        (Ok(address), _) => Some(address),
        (Err(_), Ok(asset_data)) => asset::token_address(asset_data),
        (Err(_), Err(_)) => None,
    };
    let has_native_address = token.is_some_and(|token| NATIVE_COIN_ADDRESSES.contains(&token));
    let has_native_name = NATIVE_COIN_NAMES
        .iter()
        .any(|name| value.as_str().eq_ignore_ascii_case(name));

    if has_native_address || has_native_name {
        return Err(ValueError::new(ADDRESS_NOT_SUPPORTED, HOW_TO_WRAP));
    }
    asset
}

/// Reads `sellAmount` and `buyAmount`, of which exactly one must be given.
fn read_target(query: &mut Fields) -> Target {
    const REASON: &str = "give either sellAmount or buyAmount";
    match (query.has("sellAmount"), query.has("buyAmount")) {
        (true, true) => query.add_error("sellAmount", UNSUPPORTED_OPTION, REASON),
        (false, false) => query.add_error("sellAmount", REQUIRED, REASON),
        _ => {}
    }

    let sell_amount = query.optional("sellAmount", read_positive_amount);
    let buy_amount = query.optional("buyAmount", read_positive_amount);
    match sell_amount {
        Some(amount) => Target::Sell(amount),
        None => Target::Buy(buy_amount.unwrap_or_default()),
    }
}

fn read_positive_amount(value: &Value) -> Result<U256, ValueError> {
    let amount = read::amount(value)?;
    if amount.is_zero() {
        return Err(ValueError::out_of_range("expected more than 0"));
    }
    Ok(amount)
}

fn read_u64(value: &Value) -> Result<u64, ValueError> {
    read::count(value).map(|count| count as u64)
}

fn read_price(value: &Value) -> Result<Price, ValueError> {
    let reason =
        "expected a plain decimal number such as 0.025, in base units sold for one that is bought";
    Price::parse(value.as_str()).ok_or(ValueError::incorrect_format(reason))
}

fn read_time_in_force(value: &Value) -> Result<TimeInForce, ValueError> {
    let (_, time_in_force) = read::one_of(value.as_str(), &TIMES_IN_FORCE, |(name, _)| name)?;
    Ok(time_in_force)
}

fn read_opt_ins(value: &Value) -> Result<Vec<OptIn>, ValueError> {
    if value.as_str().is_empty() {
        return Ok(Vec::new());
    }
    read::list(value, |item| {
        let (_, opt_in) = read::one_of(item, &OPT_INS, |(name, _)| name)?;
        Ok(opt_in)
    })
}
