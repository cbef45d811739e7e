//! Derives an order's status at one block from the results of its state queries.

use alloy_primitives::U256;

use crate::{
    order::model::Order,
    query::state_query::StateQuery,
    status::{
        dependencies::Dependencies,
        order_status::{OrderStatus, State},
    },
    versions::lookup::spec_of,
};

/// Derives an order's status at the block with this timestamp.
///
/// `filled` and `cancelled` are the Exchange's values for the order, and `value_of` gives the
/// result of each of [`Dependencies::queries`]. All of them must come from that block. This is the
/// one place where a fill, a cancel or a change of funds becomes an amount. The
/// [crate's page](crate) has an example.
pub fn assess(
    order: &Order,
    dependencies: &Dependencies,
    filled: U256,
    cancelled: U256,
    block_timestamp: u64,
    value_of: impl Fn(&StateQuery) -> U256,
) -> OrderStatus {
    let is_below_epoch = dependencies
        .epoch_query()
        .is_some_and(|epoch| order.salt < value_of(&epoch));
    let cancelled_amount = if is_below_epoch {
        U256::MAX
    } else {
        spec_of(order.version).cancelled_amount(cancelled)
    };
    let unfilled = order.taker_amount.saturating_sub(filled);
    let remaining = unfilled.saturating_sub(cancelled_amount);

    let has_zero_amount = order.maker_amount.is_zero() || order.taker_amount.is_zero();
    let is_signature_refused = || {
        let query = dependencies.signature_checked_by_next_fill(order, filled);
        query.is_some_and(|query| value_of(query).is_zero())
    };
    let unfillable = |state| OrderStatus {
        state,
        filled,
        remaining,
        fillable: U256::ZERO,
        limit: None,
    };

    let status = if has_zero_amount {
        unfillable(State::Invalid)
    } else if unfilled.is_zero() {
        unfillable(State::FullyFilled)
    } else if remaining.is_zero() {
        unfillable(State::Cancelled)
    } else if is_signature_refused() {
        unfillable(State::Invalid)
    } else {
        let max_fill = dependencies.max_fill(order, remaining, &value_of);
        let state = if max_fill.amount.is_zero() {
            State::Unfunded
        } else {
            State::Fillable
        };
        OrderStatus {
            state,
            filled,
            remaining,
            fillable: max_fill.amount,
            limit: max_fill.obstacle.map(|obstacle| obstacle.limit()),
        }
    };
    status.at_time(order, block_timestamp)
}
