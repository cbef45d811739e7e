//! Judges an order by what the chain says.

use sra_events::{Admitted, Block, QueryResult};
use sra_projector::unix_now_ms;
use sra_protocol::{B256, Dependencies, Obstacle, Order, Rules, State, StateQuery, U256, assess};

use crate::{ApiError, FieldError, Policy, Refusal, error::INVALID_SIGNATURE, wire::Names};

/// An order that has passed every check that needs no node.
pub(super) struct Candidate {
    pub hash: B256,
    pub order: Order,
    /// Under the latest rules, whichever the log follows.
    pub needs: Dependencies,
}

#[derive(Clone, Copy)]
pub(super) struct Standards<'a> {
    pub policy: &'a Policy,
    /// The log's.
    pub rules: Rules,
    pub keeps_unfunded: bool,
}

impl Candidate {
    pub fn probes(&self) -> impl Iterator<Item = StateQuery> {
        StateQuery::own(&self.order, self.hash)
            .into_iter()
            .chain(self.needs.each_probe())
    }

    /// Takes the answers to its probes off `values`. The event is one that a log under `rules` can hold.
    pub fn judge(
        self,
        block: Block,
        values: &mut impl Iterator<Item = Option<U256>>,
        Standards {
            policy,
            rules,
            keeps_unfunded,
        }: Standards,
    ) -> Result<Admitted, ApiError> {
        let Self { hash, order, needs } = self;
        let values = Vec::from_iter(values.take(2 + needs.each_probe().count()));
        let values: Option<Vec<U256>> = values.into_iter().collect();
        let Some(&[filled, cancelled, ref shared @ ..]) = values.as_deref() else {
            return Err(ApiError::unavailable(
                "the node fails on one of the calls that this order needs",
            ));
        };
        let reading = |(probe, value): (StateQuery, &U256)| QueryResult {
            probe,
            value: *value,
        };
        let mut readings = Vec::from_iter(needs.each_probe().zip(shared).map(reading));
        let answer = |probe: &StateQuery| {
            readings
                .iter()
                .find(|reading| reading.probe == *probe)
                .map_or(U256::ZERO, |reading| reading.value)
        };
        let names = Names::of(order.version);
        // The v2 Exchange would skip this check for a partly filled order, and let anyone post it with any signature.
        if StateQuery::signature(&order, hash).is_some_and(|probe| answer(&probe).is_zero()) {
            return Err(FieldError::new(
                names.signature,
                INVALID_SIGNATURE,
                "the Exchange does not accept the signature",
            )
            .into());
        }

        let standing = assess(&order, &needs, filled, cancelled, block.timestamp, answer);
        let obstacle = standing
            .limit
            .and_then(|_| needs.fillable(&order, standing.remaining, &answer).1);
        let closed = |field, reason, refusal| {
            Err(FieldError::dead_order(
                order.version,
                field,
                reason,
                refusal,
            ))
        };
        match standing.state {
            State::Fillable | State::Unfunded if keeps_unfunded => Ok(()),
            State::Fillable => policy.check_fillable(&order, standing.fillable, obstacle),
            State::Unfunded => Err(FieldError::unfunded_order(
                &order,
                names.maker_amount,
                obstacle.unwrap_or(Obstacle::Arithmetic),
            )),
            State::FullyFilled => closed(
                names.taker_amount,
                "the order is fully filled",
                Refusal::Filled,
            ),
            State::Cancelled => closed("salt", "the order is cancelled", Refusal::Cancelled),
            State::Expired => closed(
                names.expiration,
                "the order has expired by the chain's clock",
                Refusal::Expired,
            ),
            State::Invalid | State::Removed => closed(
                names.signature,
                "the Exchange takes the order for invalid",
                Refusal::Signature,
            ),
        }?;
        readings.retain(|reading| reading.probe.first_rules() <= rules);
        Ok(Admitted {
            hash,
            order,
            created_at_ms: unix_now_ms(),
            block,
            filled,
            cancelled,
            readings,
        })
    }
}
