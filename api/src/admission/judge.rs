//! Judges a candidate by what the chain says of it.

use sra_events::{Admitted, Block, QueryResult};
use sra_projector::unix_now_ms;
use sra_protocol::{Obstacle, Order, OrderStatus, Rules, State, StateQuery, U256, assess};

use super::candidate::Candidate;
use crate::{
    error::{ApiError, FieldError, INVALID_SIGNATURE, Refusal, RequestError},
    policy::Policy,
    wire::Names,
};

/// Decides on the candidates of one group, all of which were read at one block.
pub(super) struct Judge<'a> {
    /// The block that the candidates were read at.
    pub block: Block,
    /// The operator's policy, which may ask for a least fillable amount.
    pub policy: &'a Policy,
    /// The version of the rules for deciding fillability that the event log is under now.
    pub log_rules: Rules,
    /// Whether an open order is admitted however little of it can be filled.
    pub keeps_unfunded: bool,
}

impl Judge<'_> {
    /// Returns the event that admits `candidate`, or the reason not to.
    ///
    /// `values` has the node's answer to each of [`Candidate::queries`], or `None` where it failed.
    pub fn judge(
        &self,
        candidate: Candidate,
        values: &[Option<U256>],
    ) -> Result<Admitted, ApiError> {
        let Candidate {
            hash,
            order,
            dependencies,
            ..
        } = candidate;
        let &[Some(filled), Some(cancelled), ref dependency_values @ ..] = values else {
            return Err(RequestError::StateQueryFailed.into());
        };

        let mut results = Vec::with_capacity(dependency_values.len());
        for (query, value) in dependencies.queries().zip(dependency_values) {
            let value = value.ok_or(RequestError::StateQueryFailed)?;
            results.push(QueryResult {
                probe: query,
                value,
            });
        }
        let value_of = |query: &StateQuery| {
            let result = results.iter().find(|result| result.probe == *query);
            result.map_or(U256::ZERO, |result| result.value)
        };

        // The v2 Exchange skips this check for a partly filled order, so that without it anyone
        // could post such an order with any signature.
        if let Some(signature_query) = StateQuery::signature(&order, hash)
            && value_of(&signature_query).is_zero()
        {
            let field = Names::of(order.version).signature;
            let reason = "the Exchange does not accept the signature";
            return Err(FieldError::new(field, INVALID_SIGNATURE, reason).into());
        }

        let now = self.block.timestamp;
        let status = assess(&order, &dependencies, filled, cancelled, now, value_of);
        let obstacle = if status.limit.is_some() {
            dependencies
                .max_fill(&order, status.remaining, &value_of)
                .obstacle
        } else {
            None
        };
        self.check_status(&order, &status, obstacle)?;

        // Older releases may still read an event log that is under older rules, and could not
        // decode newer kinds of query. So those results are left out of the event.
        results.retain(|result| result.probe.first_rules() <= self.log_rules);
        Ok(Admitted {
            hash,
            order,
            created_at_ms: unix_now_ms(),
            block: self.block,
            filled,
            cancelled,
            readings: results,
        })
    }

    /// Refuses an order that is not open, or of which too little can be filled.
    ///
    /// `obstacle` is what keeps the order from being filled in whole, if anything does.
    fn check_status(
        &self,
        order: &Order,
        status: &OrderStatus,
        obstacle: Option<Obstacle>,
    ) -> Result<(), FieldError> {
        let names = Names::of(order.version);
        let refuse = |field, reason, refusal| {
            Err(FieldError::dead_order(
                order.version,
                field,
                reason,
                refusal,
            ))
        };

        match status.state {
            State::Fillable | State::Unfunded if self.keeps_unfunded => Ok(()),
            State::Fillable => self.policy.check_fillable(order, status.fillable, obstacle),
            State::Unfunded => {
                let obstacle = obstacle.unwrap_or(Obstacle::Arithmetic);
                Err(FieldError::unfunded_order(
                    order,
                    names.maker_amount,
                    obstacle,
                ))
            }
            State::FullyFilled => refuse(
                names.taker_amount,
                "the order is fully filled",
                Refusal::Filled,
            ),
            State::Cancelled => refuse("salt", "the order is cancelled", Refusal::Cancelled),
            State::Expired => refuse(
                names.expiration,
                "the order has expired by the chain's clock",
                Refusal::Expired,
            ),
            State::Invalid | State::Removed => refuse(
                names.signature,
                "the Exchange takes the order for invalid",
                Refusal::Signature,
            ),
        }
    }
}
