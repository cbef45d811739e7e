//! Every check of an order that needs no node.

use foldhash::HashMap;
use sra_events::RemovalReason;
use sra_projector::View;
use sra_protocol::{B256, Needs, Order, Probe, Rules, State, Version, signature};

use super::{
    Admission, Verdicts,
    candidate::Candidate,
    room::Room,
    terms::{asset_error, too_long},
};
use crate::{
    ApiError, FieldError, Limits, Network,
    error::{INVALID_SIGNATURE, OUT_OF_RANGE},
    refusal,
    wire::Names,
};

/// What one call to a node may carry.
const MAX_CALL_BYTES: usize = 40_000;

#[derive(Default)]
pub(crate) struct Screened {
    /// A candidate counts as admitted here.
    pub verdicts: Verdicts,
    /// Each with its place among the verdicts.
    pub(super) candidates: Vec<(usize, Candidate)>,
    /// The places of a candidate's copy, and of the candidate, whose verdict it gets.
    pub(super) copies: Vec<(usize, usize)>,
}

impl Screened {
    pub fn candidates(&self) -> impl Iterator<Item = &Order> {
        self.candidates.iter().map(|(_, candidate)| &candidate.order)
    }
}

impl Network {
    pub(crate) fn screen_all(&self, orders: Vec<Result<Order, ApiError>>, limits: &Limits) -> Screened {
        let view = self.projection.view();
        let (mut screened, mut room) = (Screened::default(), Room::new(&view, limits));
        let mut ranks: HashMap<B256, usize> = HashMap::default();
        for (place, order) in orders.into_iter().enumerate() {
            let verdict = order.and_then(|order| {
                let hash = order.hash();
                let earlier = ranks.get(&hash).map(|rank| &screened.candidates[*rank]);
                if let Some((original, _)) = earlier.filter(|(_, earlier)| is_signed_alike(&earlier.order, &order)) {
                    screened.copies.push((place, *original));
                    return Ok(Admission { hash, is_repeat: true });
                }
                let Some(candidate) = self.screen(&view, order, hash, limits)? else {
                    return Ok(Admission { hash, is_repeat: true });
                };
                let has_room =
                    earlier.is_some() || view.get(&hash).is_some_and(|held| held.standing.state != State::Removed);
                if !has_room {
                    room.take(&candidate.order)?;
                }
                ranks.insert(hash, screened.candidates.len());
                screened.candidates.push((place, candidate));
                Ok(Admission { hash, is_repeat: false })
            });
            screened.verdicts.push(verdict);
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
        let held = match view.removal(&hash) {
            None => view.get(&hash),
            Some(RemovalReason::Room) => None,
            Some(reason) => return Err(refusal::removed(&order, reason).into()),
        };
        if held.is_some_and(|held| is_signed_alike(&held.order, &order)) {
            return Ok(None);
        }
        let (exchange, mut errors) = self.check_terms(view, &order, limits)?;
        errors.extend(check_signature(&mut order, hash, limits).err());
        ApiError::check(errors)?;
        // In v4 only the chain tells a delegate's signature from a wrong one.
        let is_in_doubt = order.version == Version::V4 && signature::is_checked_on_chain(&order);
        let is_news = held.is_none_or(|held| held.accepts_signature(&order));
        let Some(exchange) = exchange.filter(|_| is_news || is_in_doubt) else { return Ok(None) };
        let needs =
            Needs::under(Rules::LATEST, &order, hash, &exchange).map_err(|error| asset_error("makerFee", error))?;
        Ok(Some(Candidate { hash, order, needs }))
    }
}

fn is_signed_alike(one: &Order, other: &Order) -> bool {
    one.extras().signature == other.extras().signature
}

fn check_signature(order: &mut Order, hash: B256, limits: &Limits) -> Result<(), FieldError> {
    let field = Names::of(order.version).signature;
    if order.extras().signature.len() > limits.asset_data_bytes {
        return Err(too_long(field, limits.asset_data_bytes));
    }
    signature::attribute(order, hash).map_err(|error| FieldError::new(field, INVALID_SIGNATURE, error.to_string()))?;
    if Probe::signature(order, hash).is_some_and(|probe| probe.carried_bytes() > MAX_CALL_BYTES) {
        let reason = format!("with this type of signature, the whole order may have {MAX_CALL_BYTES} bytes at most");
        return Err(FieldError::new(field, OUT_OF_RANGE, reason));
    }
    Ok(())
}
