//! A *plan* is a candidate quote: its fills, the context in which they run, and its response.
//!
//! A request that names no taker makes one plan, and sends it. For a named taker, `trials.rs` runs
//! a retry loop: it makes a plan and simulates its transaction on a node. If that fails, it
//! discards the plan, and makes another without the orders that were at fault.

use std::sync::Arc;

use sra_events::Block;
use sra_projector::{Fill, OrderRecord, View};
use sra_protocol::{Exchange, FillMethod, Order, U256};

use crate::{http::ViewPosition, wire::quote::QuoteResponse};

/// A candidate quote, which is discarded if its transaction fails in simulation.
///
/// A plan owns its data, and holds no [`View`] of the book. It lives while a node simulates it, and
/// a view that was held so long would keep superseded data in memory.
pub(crate) struct QuotePlan {
    /// The response that the client gets, unless a failed simulation leads to another plan.
    pub response: QuoteResponse,
    /// The block and the sync token of the view that the plan was made from, for the response's
    /// headers.
    pub position: ViewPosition,
    /// Each fill pays the Exchange a protocol fee of `multiplier × gas price` wei. The multiplier
    /// is 0 if there is no such fee, or nothing to fill.
    pub protocol_fee_multiplier: U256,
    /// The fills, in the order in which the transaction makes them.
    pub(super) fills: Vec<PlannedFill>,
    /// The context in which the transaction runs. It is `None` if there is nothing to fill.
    pub(super) context: Option<ExecutionContext>,
}

/// The Exchange, the function and the block with which a plan's transaction runs.
#[derive(Clone, Copy)]
pub(super) struct ExecutionContext {
    /// The Exchange that all of the plan's orders belong to.
    pub exchange: Exchange,
    /// Whether the plan assumes that the Exchange can fill several orders in one call.
    ///
    /// The planner assumes so unless the chain reader or an earlier trial of this request has found
    /// otherwise. If a trial shows that the assumption is wrong, the quote is planned again with a
    /// single order. A quote that gets no trial is not corrected.
    pub has_batch_fill: bool,
    /// The function of the Exchange that the transaction calls.
    pub method: FillMethod,
    /// The last block that the plan's view had processed. Trials run on its state. It is `None`
    /// until the event log has a block.
    pub block: Option<Block>,
    /// The expected timestamp of the block that will include the transaction, in Unix seconds.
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
    /// Converts the fills of a search, which borrow from `view`, into fills that own their orders.
    ///
    /// `view` must be the view that was searched. It then has every fill's order, so the lookup by
    /// hash never fails and no fill is dropped. The lookup only serves to get the order's `Arc`.
    pub fn from_fills(fills: &[Fill], view: &View) -> Vec<Self> {
        let to_owned_fill = |fill: &Fill| {
            let record = view.get(&fill.entry.hash)?;
            Some(Self {
                record: record.clone(),
                amount: fill.taker_amount,
            })
        };
        fills.iter().filter_map(to_owned_fill).collect()
    }
}

/// Returns each fill's order and amount, which is the form that the protocol's functions take.
pub(super) fn orders_and_amounts(fills: &[PlannedFill]) -> Vec<(&Order, U256)> {
    fills
        .iter()
        .map(|fill| (&fill.record.order, fill.amount))
        .collect()
}

/// A fill that has reverted in a trial, which is a simulation on a node.
pub(super) struct FailedFill {
    /// The order and the amount that were tried.
    pub fill: PlannedFill,
    /// The context in which the fill was simulated.
    pub context: ExecutionContext,
}
