//! Checks an order's terms: its Exchange, maker, assets, amounts and expiry, and the policy.
//!
//! These checks need neither a signature nor a node, so `order_config` makes them too.

use sra_projector::{View, unix_now_ms};
use sra_protocol::{Dependencies, Exchange, Order, asset::AssetError};

use crate::{
    error::{
        ADDRESS_NOT_SUPPORTED, ApiError, FieldError, INCORRECT_FORMAT, INVALID_ADDRESS,
        OUT_OF_RANGE, Refusal, RequestError, UNSUPPORTED_OPTION,
    },
    network::Network,
    policy::{fee_assets_in_use, named_fee_assets, sides},
    settings::Limits,
    wire::Names,
};

/// What the check of an order's terms has found.
pub(crate) struct TermsReport {
    /// The order's Exchange. If it is not served, this is `None` and `errors` says so.
    pub exchange: Option<Exchange>,
    /// Everything that is wrong with the terms.
    pub errors: Vec<FieldError>,
}

impl Network {
    /// Finds everything that is wrong with an order's terms.
    ///
    /// It fails only if the order cannot be checked yet, because its Exchange has not been read.
    pub(crate) fn check_order_terms(
        &self,
        view: &View,
        order: &Order,
        limits: &Limits,
    ) -> Result<TermsReport, ApiError> {
        let exchange = self.served_exchange(view, order)?;
        let now = unix_now_ms() / 1000;

        let mut errors = Vec::new();
        errors.extend(check_exchange(view, order, exchange.as_ref()).err());
        errors.extend(check_maker(order).err());
        check_assets_and_amounts(order, exchange.as_ref(), limits, &mut errors);
        errors.extend(check_expiry(order, now).err());
        errors.extend(self.policy.check(order, view, now));
        Ok(TermsReport { exchange, errors })
    }

    /// Returns the order's Exchange, if this network serves it and it is of the order's version.
    ///
    /// `Ok(None)` means that the order must be refused. The error is a 503: the Exchange is
    /// configured, but the watcher has not read it yet.
    fn served_exchange(&self, view: &View, order: &Order) -> Result<Option<Exchange>, ApiError> {
        if !self.exchanges.contains(&order.exchange) {
            return Ok(None);
        }

        if let Some(exchange) = view.exchange(order.exchange)
            && is_fully_read(view, exchange)
        {
            let is_of_version = exchange.version == order.version;
            return Ok(is_of_version.then_some(*exchange));
        }

        let is_absent = self
            .health
            .read()
            .absent_exchanges
            .contains(&order.exchange);
        if is_absent {
            return Ok(None);
        }
        Err(RequestError::ExchangeNotRead.into())
    }
}

/// Returns whether the event log has all that orders need of an Exchange. From v3 on that includes
/// its chain id, which the watcher records as part of the Exchange's terms.
fn is_fully_read(view: &View, exchange: &Exchange) -> bool {
    !exchange.version.has_chain_id() || view.terms(exchange.address).is_some()
}

/// Checks that the order's Exchange is served, and that the order is signed for its chain.
fn check_exchange(
    view: &View,
    order: &Order,
    exchange: Option<&Exchange>,
) -> Result<(), FieldError> {
    let Some(exchange) = exchange else {
        let field = Names::of(order.version).exchange;
        let reason = "this Exchange is not served on this network and API version";
        return Err(
            FieldError::new(field, ADDRESS_NOT_SUPPORTED, reason).because(Refusal::Unsupported)
        );
    };

    if let Some(terms) = view.terms(exchange.address)
        && terms.chain_id != order.chain_id()
    {
        let reason = format!("this Exchange has chain id {}", terms.chain_id);
        return Err(
            FieldError::new("chainId", INVALID_ADDRESS, reason).because(Refusal::Unsupported)
        );
    }
    Ok(())
}

fn check_maker(order: &Order) -> Result<(), FieldError> {
    if order.maker.is_zero() {
        let field = Names::of(order.version).maker;
        let reason = "the maker must not be the zero address";
        return Err(FieldError::new(field, INVALID_ADDRESS, reason));
    }
    Ok(())
}

/// Checks an order against this machine's clock. `now` is in Unix seconds.
fn check_expiry(order: &Order, now: u64) -> Result<(), FieldError> {
    if order.expires_at() <= now {
        let field = Names::of(order.version).expiration;
        let reason = "the order has expired";
        return Err(FieldError::dead_order(
            order.version,
            field,
            reason,
            Refusal::Expired,
        ));
    }
    Ok(())
}

fn check_assets_and_amounts(
    order: &Order,
    exchange: Option<&Exchange>,
    limits: &Limits,
    errors: &mut Vec<FieldError>,
) {
    for side in sides(order) {
        if side.amount.is_zero() {
            let reason = "the amount must be above zero";
            errors.push(FieldError::new(side.amount_field, OUT_OF_RANGE, reason));
        }
        errors.extend(check_asset(side.asset_field, side.asset, exchange, limits).err());
    }

    for fee in fee_assets_in_use(order) {
        errors.extend(check_asset(fee.field, fee.asset, exchange, limits).err());
    }

    // The asset of a zero fee is never moved, but it is still hashed and stored.
    for fee in named_fee_assets(order) {
        if fee.amount.is_zero() {
            errors.extend(check_length(fee.field, fee.asset, limits).err());
        }
    }
}

/// Checks the length of asset data and, if the Exchange is known, that it can move the asset.
fn check_asset(
    field: &'static str,
    asset: &[u8],
    exchange: Option<&Exchange>,
    limits: &Limits,
) -> Result<(), FieldError> {
    check_length(field, asset, limits)?;
    if let Some(exchange) = exchange {
        Dependencies::check_asset(asset, exchange).map_err(|error| asset_error(field, error))?;
    }
    Ok(())
}

fn check_length(field: &'static str, asset: &[u8], limits: &Limits) -> Result<(), FieldError> {
    if asset.len() > limits.asset_data_bytes {
        return Err(too_long(field, limits.asset_data_bytes));
    }
    Ok(())
}

/// Makes the error for asset data or a signature of more than `max_bytes`.
pub(super) fn too_long(field: &'static str, max_bytes: usize) -> FieldError {
    let reason = format!("it may have {max_bytes} bytes at most");
    FieldError::new(field, OUT_OF_RANGE, reason)
}

/// Gives an error in asset data the validation code that fits it.
pub(super) fn asset_error(field: &'static str, error: AssetError) -> FieldError {
    let code = match error {
        AssetError::UnsupportedProxy(_) => UNSUPPORTED_OPTION,
        AssetError::TooDeep | AssetError::TooManyParts | AssetError::BadAmount => OUT_OF_RANGE,
        _ => INCORRECT_FORMAT,
    };
    FieldError::new(field, code, error.to_string())
}
