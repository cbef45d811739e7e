//! The query parameters of a quote.

use sra_projector::{Price, Target};
use sra_protocol::{Address, Bytes, TimeInForce, U256, asset};

use crate::{
    FieldError,
    error::{ADDRESS_NOT_SUPPORTED, INCORRECT_FORMAT, OUT_OF_RANGE, REQUIRED, UNSUPPORTED_OPTION},
    quoting::params::{OptIn, Params},
    wire::{
        Dialect, Fields, Value,
        read::{self, Problem},
    },
};

/// The addresses that wallets and aggregators use for the chain's own coin.
const NATIVE_COIN_ADDRESSES: [Address; 2] = [Address::repeat_byte(0xee), Address::ZERO];
const HOW_TO_WRAP: &str = "0x orders trade tokens, and native ETH is none. Wrap it by sending it to the deposit() \
    function of the chain's WETH contract, and ask for a quote with that contract's address. withdraw() unwraps it";

/// Notes every bad parameter in `fields`. The result means nothing until those have been checked.
pub(super) fn read(fields: &mut Fields, dialect: &Dialect) -> Params {
    let names = dialect.names;
    let [sell_asset, buy_asset] = names
        .sell_and_buy
        .map(|name| fields.required(name, |value| read_tradable_asset(value, dialect)));
    if !sell_asset.is_empty() && sell_asset == buy_asset {
        let [_, buy_name] = names.sell_and_buy;
        fields.errors.push(FieldError::new(
            buy_name,
            UNSUPPORTED_OPTION,
            "it is the asset that is sold",
        ));
    }
    Params {
        sell_asset,
        buy_asset,
        target: read_target(fields),
        gas_price: fields.optional("gasPrice", read::amount),
        taker: fields
            .optional(names.taker, read::address)
            .unwrap_or_default(),
        exchange: fields.optional(names.exchange, read::address),
        max_price: fields.optional("maxPrice", read_price),
        max_price_impact_bps: fields
            .optional("maxPriceImpactBps", read::count)
            .map(|bps| bps as u64),
        time_in_force: fields
            .optional("timeInForce", read_time_in_force)
            .unwrap_or_default(),
        allowed: fields
            .optional("allow", read_allowances)
            .unwrap_or_default(),
        expiry_margin_seconds: fields
            .optional("expiryMarginSeconds", read::count)
            .map(|seconds| seconds as u64),
        skips_validation: fields
            .optional("skipValidation", read::flag)
            .unwrap_or_default(),
    }
}

fn read_tradable_asset(value: &Value, dialect: &Dialect) -> Result<Bytes, Problem> {
    let asset = (dialect.read_asset)(value);
    let token = read::address(value)
        .ok()
        .or_else(|| asset::token_address(asset.as_ref().ok()?));
    let has_native_name = ["eth", "ether", "native"]
        .iter()
        .any(|name| value.as_str().eq_ignore_ascii_case(name));
    if has_native_name || token.is_some_and(|token| NATIVE_COIN_ADDRESSES.contains(&token)) {
        return Err((ADDRESS_NOT_SUPPORTED, HOW_TO_WRAP.into()));
    }
    asset
}

fn read_target(fields: &mut Fields) -> Target {
    let has_sell_amount = fields.has("sellAmount");
    if has_sell_amount == fields.has("buyAmount") {
        let code = if has_sell_amount {
            UNSUPPORTED_OPTION
        } else {
            REQUIRED
        };
        fields.errors.push(FieldError::new(
            "sellAmount",
            code,
            "give either sellAmount or buyAmount",
        ));
    }
    let sell = fields
        .optional("sellAmount", read_positive_amount)
        .map(Target::Sell);
    sell.unwrap_or(Target::Buy(
        fields
            .optional("buyAmount", read_positive_amount)
            .unwrap_or_default(),
    ))
}

fn read_positive_amount(value: &Value) -> Result<U256, Problem> {
    Some(read::amount(value)?)
        .filter(|amount| !amount.is_zero())
        .ok_or((OUT_OF_RANGE, "expected more than 0".into()))
}

fn read_price(value: &Value) -> Result<Price, Problem> {
    let reason =
        "expected a plain decimal number such as 0.025, in base units sold for one that is bought";
    Price::parse(value.as_str()).ok_or((INCORRECT_FORMAT, reason.into()))
}

fn read_time_in_force(value: &Value) -> Result<TimeInForce, Problem> {
    let options = [
        ("FOK", TimeInForce::FillOrKill),
        ("IOC", TimeInForce::ImmediateOrCancel),
    ];
    read::one_of(value.as_str(), &options, |(name, _)| name).map(|(_, option)| option)
}

fn read_allowances(value: &Value) -> Result<Vec<OptIn>, Problem> {
    if value.as_str().is_empty() {
        return Ok(Vec::new());
    }
    let options = [
        ("thirdAssetFees", OptIn::ThirdAssetFees),
        ("makerCode", OptIn::MakerCode),
    ];
    read::list(value, |item| {
        read::one_of(item, &options, |(name, _)| name).map(|(_, option)| option)
    })
}
