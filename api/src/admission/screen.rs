//! Every check of an order that needs no node.

use foldhash::HashMap;
use sra_events::RemovalReason;
use sra_projector::View;
use sra_protocol::{B256, Dependencies, Order, Rules, State, StateQuery, Version, signature};

use super::{
    Admission, Verdicts,
    candidate::Candidate,
    room::Room,
    terms::{asset_error, too_long},
};
use crate::{
    ApiError, FieldError, Limits, Network,
    error::{INVALID_SIGNATURE, OUT_OF_RANGE},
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
        self.candidates
            .iter()
            .map(|(_, candidate)| &candidate.order)
    }
}

/// One request's orders as far as they have been screened.
struct Screening<'a> {
    view: &'a View,
    room: Room<'a>,
    screened: Screened,
    /// The latest candidate with each hash, by its rank among the candidates.
    ranks: HashMap<B256, usize>,
}

impl Screening<'_> {
    /// The place of an earlier candidate that is this very order.
    fn original_of(&self, order: &Order, hash: &B256) -> Option<usize> {
        let (place, earlier) = &self.screened.candidates[*self.ranks.get(hash)?];
        is_signed_alike(&earlier.order, order).then_some(*place)
    }

    fn add(&mut self, place: usize, candidate: Candidate) -> Result<(), FieldError> {
        let is_in_the_book = self
            .view
            .get(&candidate.hash)
            .is_some_and(|held| held.standing.state != State::Removed);
        let is_in_the_request = self.ranks.contains_key(&candidate.hash);
        if !is_in_the_book && !is_in_the_request {
            self.room.take(&candidate.order)?;
        }
        self.ranks
            .insert(candidate.hash, self.screened.candidates.len());
        self.screened.candidates.push((place, candidate));
        Ok(())
    }
}

impl Network {
    pub(crate) fn screen_all(
        &self,
        orders: Vec<Result<Order, ApiError>>,
        limits: &Limits,
    ) -> Screened {
        let view = &self.projection.view();
        let mut screening = Screening {
            view,
            room: Room::new(view, limits),
            screened: Screened::default(),
            ranks: HashMap::default(),
        };
        for order in orders {
            let verdict = order.and_then(|order| self.screen_next(&mut screening, order, limits));
            screening.screened.verdicts.push(verdict);
        }
        screening.screened
    }

    fn screen_next(
        &self,
        screening: &mut Screening,
        order: Order,
        limits: &Limits,
    ) -> Result<Admission, ApiError> {
        let hash = order.hash();
        let place = screening.screened.verdicts.len();
        if let Some(original) = screening.original_of(&order, &hash) {
            screening.screened.copies.push((place, original));
            return Ok(Admission {
                hash,
                is_repeat: true,
            });
        }
        match self.screen(screening.view, order, hash, limits)? {
            Some(candidate) => Ok(screening.add(place, candidate).map(|()| Admission {
                hash,
                is_repeat: false,
            })?),
            None => Ok(Admission {
                hash,
                is_repeat: true,
            }),
        }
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
            Some(reason) => return Err(FieldError::removed_order(order.version, reason).into()),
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
        let Some(exchange) = exchange.filter(|_| is_news || is_in_doubt) else {
            return Ok(None);
        };
        // A newer rule waits for the watcher's switch, since processes of the release before cannot read its probes.
        let rules = view.rules().max(Rules::Tried);
        let needs = Dependencies::under(rules, &order, hash, &exchange)
            .map_err(|error| asset_error("makerFee", error))?;
        Ok(Some(Candidate { hash, order, needs }))
    }
}

fn is_signed_alike(one: &Order, other: &Order) -> bool {
    one.signature_bytes() == other.signature_bytes()
}

fn check_signature(order: &mut Order, hash: B256, limits: &Limits) -> Result<(), FieldError> {
    let field = Names::of(order.version).signature;
    if order.signature_bytes().len() > limits.asset_data_bytes {
        return Err(too_long(field, limits.asset_data_bytes));
    }
    signature::attribute(order, hash)
        .map_err(|error| FieldError::new(field, INVALID_SIGNATURE, error.to_string()))?;
    if StateQuery::signature(order, hash)
        .is_some_and(|probe| probe.carried_bytes() > MAX_CALL_BYTES)
    {
        let reason = format!(
            "with this type of signature, the whole order may have {MAX_CALL_BYTES} bytes at most"
        );
        return Err(FieldError::new(field, OUT_OF_RANGE, reason));
    }
    Ok(())
}
