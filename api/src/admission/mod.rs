//! From a parsed order to one that is kept and visible.

mod candidate;

use std::time::Duration;

use candidate::Candidate;
use foldhash::HashMap;
use sra_events::Event;
use sra_projector::{View, unix_now_ms};
use sra_protocol::{Address, B256, Exchange, Needs, Order, Rules, asset::AssetError, signature};

use crate::{
    ApiError, FieldError, Limits, Network, Refusal,
    error::{
        ADDRESS_NOT_SUPPORTED, INCORRECT_FORMAT, INVALID_ADDRESS, INVALID_SIGNATURE, OUT_OF_RANGE, UNSUPPORTED_OPTION,
    },
    wire::Names,
};

/// How long an answer waits for the watcher to read a new order at the tip. The order is kept either way.
const SETTLE_WAIT: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Admission {
    pub hash: B256,
    pub is_repeat: bool,
}

impl Network {
    /// One result for each order. All share one read of the chain and one append.
    pub async fn admit(
        &self,
        orders: Vec<Result<Order, ApiError>>,
        limits: &Limits,
    ) -> Vec<Result<Admission, ApiError>> {
        let timeout = Duration::from_millis(limits.submit_timeout_ms);
        let deadline = tokio::time::Instant::now() + timeout;
        let view = self.projection.view();
        let (mut results, mut candidates) = (Vec::with_capacity(orders.len()), Vec::new());
        let mut added_by_maker: HashMap<Address, usize> = HashMap::default();
        for order in orders {
            let result = order.and_then(|order| {
                let hash = order.hash();
                let Some(candidate) = self.screen(&view, order, hash, limits)? else {
                    return Ok(Admission { hash, is_repeat: true });
                };
                let added = added_by_maker.entry(candidate.order.maker).or_default();
                if view.get(&hash).is_none() {
                    check_room(&view, &candidate.order, (*added, candidates.len()), limits)?;
                }
                *added += 1;
                candidates.push((results.len(), candidate));
                Ok(Admission { hash, is_repeat: false })
            });
            results.push(result);
            // A large batch is much arithmetic.
            tokio::task::consume_budget().await;
        }
        drop(view);
        if candidates.is_empty() {
            return results;
        }

        let late = ApiError::unavailable(
            "the order could not be confirmed in time; it may be kept, and posting it again is safe",
        );
        let kept = tokio::time::timeout_at(deadline, self.keep(candidates, &mut results, timeout)).await;
        let is_new = |result: &Result<Admission, ApiError>| result.as_ref().is_ok_and(|admission| !admission.is_repeat);
        match kept.unwrap_or(Err(late)) {
            Ok(()) => {
                let is_settled =
                    |view: &View| results.iter().flatten().all(|admission| !view.is_pending(&admission.hash));
                let time_left = deadline.saturating_duration_since(tokio::time::Instant::now());
                self.projection.wait_until(SETTLE_WAIT.min(time_left), is_settled).await;
            }
            Err(error) => {
                results.iter_mut().filter(|result| is_new(result)).for_each(|result| *result = Err(error.clone()))
            }
        }
        results
    }

    /// Checks all that does not depend on the signature or the chain, as `order_config` does too.
    pub(crate) fn check_terms(
        &self,
        view: &View,
        order: &Order,
        limits: &Limits,
    ) -> Result<(Option<Exchange>, Vec<FieldError>), ApiError> {
        let (names, mut errors) = (Names::of(order.version), Vec::new());
        let is_served = self.exchanges.contains(&order.exchange);
        let exchange = view.exchange(order.exchange).copied();
        if is_served && exchange.is_none() {
            return Err(ApiError::unavailable("the Exchange has not been read from the node yet"));
        }
        let exchange = exchange.filter(|exchange| is_served && exchange.version == order.version);
        if exchange.is_none() {
            let reason = "this Exchange is not served on this network and API version";
            errors.push(FieldError::new(names.exchange, ADDRESS_NOT_SUPPORTED, reason).because(Refusal::Unsupported));
        }
        if order.maker.is_zero() {
            errors.push(FieldError::new(names.maker, INVALID_ADDRESS, "the maker must not be the zero address"));
        }
        for (asset_field, data, amount_field, amount) in names.sides(order) {
            if amount.is_zero() {
                errors.push(FieldError::new(amount_field, OUT_OF_RANGE, "the amount must be above zero"));
            }
            if data.len() > limits.asset_data_bytes {
                errors.push(too_long(asset_field, limits));
            } else if let Some(Err(error)) = exchange.map(|exchange| Needs::check_asset(data, &exchange)) {
                errors.push(asset_error(asset_field, error));
            }
        }
        let now = unix_now_ms() / 1000;
        if order.expires_at() <= now {
            errors.push(
                FieldError::new(names.expiration, OUT_OF_RANGE, "the order has expired").because(Refusal::Expired),
            );
        }
        errors.extend(self.policy.check(order, now));
        Ok((exchange, errors))
    }

    /// `None` for an order that is held already.
    fn screen(&self, view: &View, order: Order, hash: B256, limits: &Limits) -> Result<Option<Candidate>, ApiError> {
        let (names, held) = (Names::of(order.version), view.get(&hash));
        if held.is_some_and(|held| held.order.signature == order.signature) {
            return Ok(None);
        }
        let (exchange, mut errors) = self.check_terms(view, &order, limits)?;
        if order.signature.len() > limits.asset_data_bytes {
            errors.push(too_long(names.signature, limits));
        } else if let Err(error) = signature::check(&order, hash) {
            errors.push(FieldError::new(names.signature, INVALID_SIGNATURE, error.to_string()));
        }
        ApiError::check(errors)?;
        let Some(exchange) = exchange.filter(|_| held.is_none_or(|held| held.accepts_signature(&order))) else {
            return Ok(None);
        };
        let needs =
            Needs::under(Rules::LATEST, &order, hash, &exchange).map_err(|error| asset_error("makerFee", error))?;
        Ok(Some(Candidate { hash, order, needs }))
    }

    /// Judges the candidates by the chain, notes refusals in `results`, and has the rest logged and projected.
    async fn keep(
        &self,
        candidates: Vec<(usize, Candidate)>,
        results: &mut [Result<Admission, ApiError>],
        timeout: Duration,
    ) -> Result<(), ApiError> {
        let probes: Vec<_> = candidates.iter().flat_map(|(_, candidate)| candidate.probes()).collect();
        let asked = probes.len();
        let read = self.chain.read_each_at_head(probes).await;
        let read =
            read.and_then(|read| if read.1.len() == asked { Ok(read) } else { Err("answers are missing".into()) });
        let (block, values) =
            read.map_err(|cause| ApiError::unavailable(format!("the order cannot be checked on chain: {cause}")))?;

        let (mut values, mut events) = (values.into_iter(), Vec::new());
        let terms = (&self.policy, self.projection.view().rules());
        for (index, candidate) in candidates {
            match candidate.judge(block, &mut values, terms) {
                Ok(admitted) => events.push(Event::Order(Box::new(admitted))),
                Err(error) => results[index] = Err(error),
            }
        }
        if events.is_empty() {
            return Ok(());
        }
        let offset = self.journal.append(&events).await.map_err(|error| {
            tracing::warn!(network = self.id, %error, "cannot append an order");
            ApiError::unavailable("the log is unavailable; the order may be kept, and posting it again is safe")
        })?;
        let projected = self.projection.wait_for_offset(offset, timeout).await;
        projected
            .map(drop)
            .ok_or(ApiError::unavailable("the order is kept but not visible yet; posting it again is safe"))
    }
}

fn check_room(
    view: &View,
    order: &Order,
    (of_maker, in_all): (usize, usize),
    limits: &Limits,
) -> Result<(), FieldError> {
    let reason = if view.live_count_of(order.maker) + of_maker >= limits.orders_per_maker {
        format!("a maker may have {} live orders at most", limits.orders_per_maker)
    } else if view.live_count() + in_all >= limits.orders {
        format!("the relayer is full: it holds {} live orders at most", limits.orders)
    } else {
        return Ok(());
    };
    Err(FieldError::new(Names::of(order.version).maker, OUT_OF_RANGE, reason).because(Refusal::Room))
}

fn too_long(field: &'static str, limits: &Limits) -> FieldError {
    FieldError::new(field, OUT_OF_RANGE, format!("it may have {} bytes at most", limits.asset_data_bytes))
}

fn asset_error(field: &'static str, error: AssetError) -> FieldError {
    let code = match error {
        AssetError::UnsupportedProxy(_) => UNSUPPORTED_OPTION,
        AssetError::TooDeep | AssetError::TooManyParts | AssetError::BadAmount => OUT_OF_RANGE,
        _ => INCORRECT_FORMAT,
    };
    FieldError::new(field, code, error.to_string())
}
