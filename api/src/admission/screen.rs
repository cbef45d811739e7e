//! The first half of admission: every check of an order that needs no node.

use foldhash::HashMap;
use sra_events::RemovalReason;
use sra_projector::View;
use sra_protocol::{B256, Dependencies, Order, Rules, State, StateQuery, Version, signature};

use super::{
    candidate::Candidate,
    room::Room,
    terms::{TermsReport, asset_error, too_long},
    verdict::{Admission, Verdict, Verdicts},
};
use crate::{
    error::{ApiError, FieldError, INVALID_SIGNATURE, OUT_OF_RANGE},
    network::Network,
    settings::Limits,
    wire::Names,
};

/// The most data that one call to a node may carry.
const MAX_CALL_BYTES: usize = 40_000;

/// The orders of one request after screening.
#[derive(Default)]
pub(crate) struct Screened {
    /// The verdicts so far. A candidate counts as admitted until confirmation finds otherwise.
    pub verdicts: Verdicts,
    /// The orders that still have to be checked on chain.
    pub(super) candidates: Vec<Candidate>,
    /// The orders that repeat a candidate of the same request.
    pub(super) duplicates: Vec<Duplicate>,
}

impl Screened {
    /// Returns the orders that still have to be checked on chain.
    pub fn candidates(&self) -> impl Iterator<Item = &Order> {
        self.candidates.iter().map(|candidate| &candidate.order)
    }
}

/// An order that appears earlier in the same request. It will get the verdict of that original.
pub(super) struct Duplicate {
    /// The duplicate's place among the verdicts.
    pub index: usize,
    /// The original's place among the verdicts.
    pub original_index: usize,
}

impl Network {
    /// Screens the orders of one request, all against the same view.
    pub(crate) fn screen_all(
        &self,
        orders: Vec<Result<Order, ApiError>>,
        limits: &Limits,
    ) -> Screened {
        let view = self.projection.view();
        let mut screening = Screening {
            network: self,
            view: &view,
            limits,
            room: Room::new(&view, limits),
            screened: Screened::default(),
            candidate_positions: HashMap::default(),
        };

        for (index, parsed) in orders.into_iter().enumerate() {
            let verdict = parsed.and_then(|order| screening.screen(index, order));
            screening.screened.verdicts.push(verdict);
        }
        screening.screened
    }
}

/// The screening of one request, while it is under way.
struct Screening<'a> {
    network: &'a Network,
    view: &'a View,
    limits: &'a Limits,
    room: Room<'a>,
    screened: Screened,
    /// For each hash, where its latest candidate is in `screened.candidates`.
    candidate_positions: HashMap<B256, usize>,
}

impl Screening<'_> {
    /// Screens the order at `index` of the request, and adds it to `screened` if it is a candidate
    /// or a duplicate.
    fn screen(&mut self, index: usize, order: Order) -> Verdict {
        let hash = order.hash();
        if let Some(original_index) = self.find_original(&order, &hash) {
            self.screened.duplicates.push(Duplicate {
                index,
                original_index,
            });
            return Ok(Admission::repeat(hash));
        }

        let Some(candidate) = self.check(index, order, hash)? else {
            return Ok(Admission::repeat(hash));
        };
        self.add_candidate(candidate)?;
        Ok(Admission::first(hash))
    }

    /// Returns the index of an earlier candidate with the same hash and the same signature.
    fn find_original(&self, order: &Order, hash: &B256) -> Option<usize> {
        let position = *self.candidate_positions.get(hash)?;
        let earlier = &self.screened.candidates[position];
        have_same_signature(&earlier.order, order).then_some(earlier.index)
    }

    /// Checks one order, and returns it as a candidate for the checks on chain.
    ///
    /// `Ok(None)` means that the order is a repeat: the book has it already, and this copy would
    /// change nothing. The client is told of success.
    fn check(
        &self,
        index: usize,
        mut order: Order,
        hash: B256,
    ) -> Result<Option<Candidate>, ApiError> {
        let in_book = match self.view.removal(&hash) {
            None => self.view.get(&hash),
            // An order that was only evicted to make room may come back.
            Some(RemovalReason::Room) => None,
            Some(reason) => return Err(FieldError::removed_order(order.version, reason).into()),
        };
        if in_book.is_some_and(|record| have_same_signature(&record.order, &order)) {
            return Ok(None);
        }

        let TermsReport {
            exchange,
            mut errors,
        } = self
            .network
            .check_order_terms(self.view, &order, self.limits)?;
        if let Err(error) = check_signature(&mut order, hash, self.limits) {
            errors.push(error);
        }
        ApiError::check(errors)?;
        // This branch is never taken: an Exchange that is not served is among the `errors` that
        // were just returned.
        let Some(exchange) = exchange else {
            return Ok(None);
        };

        // The book may have the order with another signature, which this one may or may not
        // replace.
        let would_change_book = in_book.is_none_or(|record| record.accepts_signature(&order));
        // In v4, only the chain can tell a delegate's signature from a wrong one. Such a copy is
        // checked on chain even if it changes nothing, so that a wrong signature is refused and not
        // reported as a repeat.
        let may_be_forged = order.version == Version::V4 && signature::is_checked_on_chain(&order);
        if !would_change_book && !may_be_forged {
            return Ok(None);
        }

        // Rules after `Tried` apply only once the watcher has switched the event log to them,
        // because processes of the release before cannot read their queries.
        let rules = self.view.rules().max(Rules::Tried);
        let dependencies = Dependencies::under(rules, &order, hash, &exchange)
            .map_err(|error| asset_error("makerFee", error))?;
        Ok(Some(Candidate {
            index,
            hash,
            order,
            dependencies,
        }))
    }

    /// Adds a candidate, and fails if it needs room in the book and there is none.
    fn add_candidate(&mut self, candidate: Candidate) -> Result<(), FieldError> {
        let record = self.view.get(&candidate.hash);
        let is_in_book = record.is_some_and(|record| record.standing.state != State::Removed);
        let is_in_request = self.candidate_positions.contains_key(&candidate.hash);
        if !is_in_book && !is_in_request {
            self.room.reserve(&candidate.order)?;
        }

        let position = self.screened.candidates.len();
        self.candidate_positions.insert(candidate.hash, position);
        self.screened.candidates.push(candidate);
        Ok(())
    }
}

fn have_same_signature(one: &Order, other: &Order) -> bool {
    one.signature_bytes() == other.signature_bytes()
}

/// Checks the signature as far as that is possible without a node, and records in `order` a v4
/// signer other than the maker. Such a signer is valid only as a registered delegate, which is
/// checked on chain later.
fn check_signature(order: &mut Order, hash: B256, limits: &Limits) -> Result<(), FieldError> {
    let field = Names::of(order.version).signature;
    if order.signature_bytes().len() > limits.asset_data_bytes {
        return Err(too_long(field, limits.asset_data_bytes));
    }

    signature::check_and_record_delegate(order, hash)
        .map_err(|error| FieldError::new(field, INVALID_SIGNATURE, error.to_string()))?;

    // Some types of signature are checked by a call that carries the whole order.
    if let Some(query) = StateQuery::signature(order, hash)
        && query.call_data_bytes() > MAX_CALL_BYTES
    {
        let reason = format!(
            "with this type of signature, the whole order may have {MAX_CALL_BYTES} bytes at most"
        );
        return Err(FieldError::new(field, OUT_OF_RANGE, reason));
    }
    Ok(())
}
