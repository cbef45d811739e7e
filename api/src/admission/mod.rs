//! From a parsed order to one that is kept and visible.

mod candidate;
mod terms;

use std::time::Duration;

use candidate::Candidate;
use foldhash::HashMap;
use sra_events::Event;
use sra_projector::View;
use sra_protocol::{Address, B256, Needs, Order, Probe, Rules, Version, signature};
use terms::{asset_error, too_long};
use tokio::time::Instant;

use crate::{
    ApiError, FieldError, Limits, Network, Refusal,
    error::{INVALID_SIGNATURE, OUT_OF_RANGE},
    wire::Names,
};

/// How long an answer waits for the watcher to read a new order at the tip. The order is kept either way.
const SETTLE_WAIT: Duration = Duration::from_secs(2);
/// What one call to a node may carry.
const MAX_CALL_BYTES: usize = 40_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Admission {
    pub hash: B256,
    pub is_repeat: bool,
}

pub(crate) type Verdicts = Vec<Result<Admission, ApiError>>;

/// Orders after every check that needs no node.
pub(crate) struct Screened {
    /// A candidate counts as admitted here.
    pub verdicts: Verdicts,
    /// Each with its place among the verdicts.
    candidates: Vec<(usize, Candidate)>,
}

impl Network {
    /// One result for each order. All share one read of the chain and one append.
    pub async fn admit(&self, orders: Vec<Result<Order, ApiError>>, limits: &Limits) -> Verdicts {
        self.confirm(self.screen_all(orders, limits).await, limits).await
    }

    pub(crate) async fn screen_all(&self, orders: Vec<Result<Order, ApiError>>, limits: &Limits) -> Screened {
        let view = self.projection.view();
        let mut screened = Screened { verdicts: Vec::with_capacity(orders.len()), candidates: Vec::new() };
        let mut added_by_maker: HashMap<Address, usize> = HashMap::default();
        for order in orders {
            let verdict = order.and_then(|order| {
                let hash = order.hash();
                let Some(candidate) = self.screen(&view, order, hash, limits)? else {
                    return Ok(Admission { hash, is_repeat: true });
                };
                let added = added_by_maker.entry(candidate.order.maker).or_default();
                if view.get(&hash).is_none() {
                    check_room(&view, &candidate.order, (*added, screened.candidates.len()), limits)?;
                }
                *added += 1;
                screened.candidates.push((screened.verdicts.len(), candidate));
                Ok(Admission { hash, is_repeat: false })
            });
            screened.verdicts.push(verdict);
            // A large batch is much arithmetic.
            tokio::task::consume_budget().await;
        }
        screened
    }

    /// `None` for an order that is held already.
    fn screen(
        &self,
        view: &View,
        mut order: Order,
        hash: B256,
        limits: &Limits,
    ) -> Result<Option<Candidate>, ApiError> {
        let (names, held) = (Names::of(order.version), view.get(&hash));
        if held.is_some_and(|held| held.order.extras().signature == order.extras().signature) {
            return Ok(None);
        }
        let (exchange, mut errors) = self.check_terms(view, &order, limits)?;
        if order.extras().signature.len() > limits.asset_data_bytes {
            errors.push(too_long(names.signature, limits.asset_data_bytes));
        } else if let Err(error) = signature::attribute(&mut order, hash) {
            errors.push(FieldError::new(names.signature, INVALID_SIGNATURE, error.to_string()));
        } else if Probe::signature(&order, hash).is_some_and(|probe| probe.carried_bytes() > MAX_CALL_BYTES) {
            let reason =
                format!("with this type of signature, the whole order may have {MAX_CALL_BYTES} bytes at most");
            errors.push(FieldError::new(names.signature, OUT_OF_RANGE, reason));
        }
        ApiError::check(errors)?;
        // In v4 only the chain tells a delegate's signature from a wrong one.
        let is_in_doubt = order.version == Version::V4 && signature::is_checked_on_chain(&order);
        let is_news = held.is_none_or(|held| held.accepts_signature(&order));
        let Some(exchange) = exchange.filter(|_| is_news || is_in_doubt) else { return Ok(None) };
        let needs =
            Needs::under(Rules::LATEST, &order, hash, &exchange).map_err(|error| asset_error("makerFee", error))?;
        Ok(Some(Candidate { hash, order, needs }))
    }

    pub(crate) async fn confirm(&self, Screened { mut verdicts, candidates }: Screened, limits: &Limits) -> Verdicts {
        if candidates.is_empty() {
            return verdicts;
        }
        let timeout = Duration::from_millis(limits.submit_timeout_ms);
        let deadline = Instant::now() + timeout;
        let late = ApiError::unavailable(
            "the order could not be confirmed in time; it may be kept, and posting it again is safe",
        );
        let kept = tokio::time::timeout_at(deadline, self.keep(candidates, &mut verdicts, timeout)).await;
        if let Err(error) = kept.unwrap_or(Err(late)) {
            let is_new =
                |verdict: &&mut Result<Admission, _>| verdict.as_ref().is_ok_and(|admission| !admission.is_repeat);
            verdicts.iter_mut().filter(is_new).for_each(|verdict| *verdict = Err(error.clone()));
            return verdicts;
        }
        let is_settled = |view: &View| verdicts.iter().flatten().all(|admission| !view.is_pending(&admission.hash));
        self.projection
            .wait_until(SETTLE_WAIT.min(deadline.saturating_duration_since(Instant::now())), is_settled)
            .await;
        verdicts
    }

    /// Judges the candidates by the chain, notes refusals in `verdicts`, and has the rest logged and projected.
    async fn keep(
        &self,
        candidates: Vec<(usize, Candidate)>,
        verdicts: &mut Verdicts,
        timeout: Duration,
    ) -> Result<(), ApiError> {
        let probes = Vec::from_iter(candidates.iter().flat_map(|(_, candidate)| candidate.probes()));
        let unknown = |cause: String| ApiError::unavailable(format!("the order cannot be checked on chain: {cause}"));
        let asked = probes.len();
        let (block, values) = self.chain.read_each_at_head(probes).await.map_err(unknown)?;
        if values.len() != asked {
            return Err(unknown("answers are missing".into()));
        }

        let (mut values, mut events) = (values.into_iter(), Vec::new());
        let terms = (&self.policy, self.projection.view().rules());
        for (index, candidate) in candidates {
            match candidate.judge(block, &mut values, terms) {
                Ok(admitted) => events.push(Event::Order(Box::new(admitted))),
                Err(error) => verdicts[index] = Err(error),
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
