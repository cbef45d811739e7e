//! The checks that need neither a signature nor a node.

use sra_projector::{View, unix_now_ms};
use sra_protocol::{Dependencies, Exchange, Order, asset::AssetError};

use crate::{
    ApiError, FieldError, Limits, Network, Refusal,
    error::{
        ADDRESS_NOT_SUPPORTED, INCORRECT_FORMAT, INVALID_ADDRESS, OUT_OF_RANGE, UNSUPPORTED_OPTION,
    },
    policy::fee_assets,
    wire::Names,
};

impl Network {
    /// `order_config` makes these checks too.
    pub(crate) fn check_terms(
        &self,
        view: &View,
        order: &Order,
        limits: &Limits,
    ) -> Result<(Option<Exchange>, Vec<FieldError>), ApiError> {
        let names = Names::of(order.version);
        let mut errors = Vec::new();
        let exchange = self.exchange_of(view, order)?;
        if exchange.is_none() {
            let reason = "this Exchange is not served on this network and API version";
            errors.push(
                FieldError::new(names.exchange, ADDRESS_NOT_SUPPORTED, reason)
                    .because(Refusal::Unsupported),
            );
        }
        let chain_id = exchange
            .and_then(|exchange| view.terms(exchange.address))
            .map(|terms| terms.chain_id);
        if let Some(chain_id) = chain_id.filter(|id| *id != order.chain_id()) {
            let reason = format!("this Exchange has chain id {chain_id}");
            errors.push(
                FieldError::new("chainId", INVALID_ADDRESS, reason).because(Refusal::Unsupported),
            );
        }
        if order.maker.is_zero() {
            errors.push(FieldError::new(
                names.maker,
                INVALID_ADDRESS,
                "the maker must not be the zero address",
            ));
        }
        for (asset_field, data, amount_field, amount) in names.sides(order) {
            if amount.is_zero() {
                errors.push(FieldError::new(
                    amount_field,
                    OUT_OF_RANGE,
                    "the amount must be above zero",
                ));
            }
            errors.extend(check_asset(asset_field, data, exchange.as_ref(), limits));
        }
        errors.extend(
            fee_assets(order)
                .filter_map(|(field, data)| check_asset(field, data, exchange.as_ref(), limits)),
        );
        let maker_fee_asset = order.maker_fee_asset();
        let taker_fee_asset = order.taker_fee_asset();
        // Even a fee of nothing has its asset hashed and stored.
        for (field, data, fee) in [
            ("makerFeeAssetData", maker_fee_asset, order.maker_fee),
            ("takerFeeAssetData", taker_fee_asset, order.taker_fee),
        ] {
            errors.extend(check_asset(field, data, None, limits).filter(|_| fee.is_zero()));
        }
        let now = unix_now_ms() / 1000;
        if order.expires_at() <= now {
            errors.push(FieldError::dead_order(
                order.version,
                names.expiration,
                "the order has expired",
                Refusal::Expired,
            ));
        }
        errors.extend(self.policy.check(order, view, now));
        Ok((exchange, errors))
    }

    /// `None` unless it is served, and of the order's version.
    fn exchange_of(&self, view: &View, order: &Order) -> Result<Option<Exchange>, ApiError> {
        if !self.exchanges.contains(&order.exchange) {
            return Ok(None);
        }
        let is_whole = |exchange: &&Exchange| {
            !exchange.version.has_chain_id() || view.terms(exchange.address).is_some()
        };
        match view.exchange(order.exchange).filter(is_whole) {
            Some(exchange) => {
                Ok(Some(*exchange).filter(|exchange| exchange.version == order.version))
            }
            None if self
                .health
                .read()
                .absent_exchanges
                .contains(&order.exchange) =>
            {
                Ok(None)
            }
            None => Err(ApiError::unavailable(
                "the Exchange has not been read from the node yet",
            )),
        }
    }
}

fn check_asset(
    field: &'static str,
    data: &[u8],
    exchange: Option<&Exchange>,
    limits: &Limits,
) -> Option<FieldError> {
    if data.len() > limits.asset_data_bytes {
        return Some(too_long(field, limits.asset_data_bytes));
    }
    Dependencies::check_asset(data, exchange?)
        .err()
        .map(|error| asset_error(field, error))
}

pub(super) fn too_long(field: &'static str, most: usize) -> FieldError {
    FieldError::new(
        field,
        OUT_OF_RANGE,
        format!("it may have {most} bytes at most"),
    )
}

pub(super) fn asset_error(field: &'static str, error: AssetError) -> FieldError {
    let code = match error {
        AssetError::UnsupportedProxy(_) => UNSUPPORTED_OPTION,
        AssetError::TooDeep | AssetError::TooManyParts | AssetError::BadAmount => OUT_OF_RANGE,
        _ => INCORRECT_FORMAT,
    };
    FieldError::new(field, code, error.to_string())
}
