//! A quote while it is being made: its fills, where they run, and the answer so far.

use std::sync::Arc;

use sra_events::Block;
use sra_projector::{Fill, OrderRecord, View};
use sra_protocol::{Exchange, FillMethod, Order, U256};

use crate::{http::ViewPosition, wire::quote::Answer};

/// A quote that may still be tried and replaced. It does not keep its view in memory.
pub(crate) struct Plan {
    /// What the client is sent if this plan is the last.
    pub answer: Answer,
    /// The state of the book that the plan was made from.
    pub position: ViewPosition,
    /// The Exchange's protocol fee for each fill, in units of the gas price.
    pub protocol_fee_multiplier: U256,
    /// The fills, in the order in which the transaction makes them.
    pub(super) fills: Vec<PlannedFill>,
    /// Where the transaction runs. It is `None` if there is nothing to fill.
    pub(super) destination: Option<Destination>,
}

/// Where and when a plan's transaction runs.
#[derive(Clone, Copy)]
pub(super) struct Destination {
    /// The Exchange that all of the plan's orders belong to.
    pub exchange: Exchange,
    /// Whether that Exchange is believed to fill several orders in one call.
    pub has_batch_fill: bool,
    /// The function of the Exchange that the transaction calls.
    pub method: FillMethod,
    /// The block whose state the quote is true at. It is `None` until the log has a block.
    pub block: Option<Block>,
    /// The expected timestamp of the block that will have the transaction.
    pub next_block_time: u64,
}

/// One fill of a plan. Unlike the projector's [`Fill`], it does not borrow from a view.
#[derive(Clone)]
pub(super) struct PlannedFill {
    /// The order, as the plan's view had it.
    pub record: Arc<OrderRecord>,
    /// The amount of the order's taker asset to fill.
    pub amount: U256,
}

impl PlannedFill {
    /// Makes fills that outlive `view` of the fills that were found in it.
    pub fn from_fills(fills: &[Fill], view: &View) -> Vec<Self> {
        let detach = |fill: &Fill| {
            let record = view.get(&fill.entry.hash)?;
            Some(Self {
                record: record.clone(),
                amount: fill.taker_amount,
            })
        };
        fills.iter().filter_map(detach).collect()
    }
}

/// Returns each fill's order and amount, which is the form that the protocol's functions take.
pub(super) fn orders_and_amounts(fills: &[PlannedFill]) -> Vec<(&Order, U256)> {
    fills
        .iter()
        .map(|fill| (&fill.record.order, fill.amount))
        .collect()
}

/// A fill that has reverted in a trial.
pub(super) struct FailedFill {
    /// The order and the amount that were tried.
    pub fill: PlannedFill,
    /// Where they were tried.
    pub destination: Destination,
}
