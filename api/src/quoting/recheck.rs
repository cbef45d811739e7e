//! Decides which of the orders that have failed for one taker are left out of everyone's quotes.
//!
//! The fault may lie with that taker or with the amount that it chose, and then the order must stay
//! in for others. So an order is left out only if it also fails for a *stand-in*, an account that
//! nobody controls, both for that amount and for all that the order has left.
//!
//! A token may refuse the stand-in itself. So each such trial begins with a *control*, a fill that
//! has passed for the taker, and the trial counts only if the control passes for the stand-in too.

use sra_projector::View;
use sra_protocol::STAND_IN_TAKER;

use super::{
    plan::{FailedFill, PlannedFill},
    trial_runner::{FillMode, ORDERS_PER_TRIAL, TrialError, TrialRunner},
};

/// Each failed order is tried for the amount that has failed, and for all that it has left.
const FILLS_PER_ORDER: usize = 2;

/// Has the failed orders read again, and excludes those that still look fillable and are not.
///
/// With no `control`, no fill has passed for the taker. A failure for the stand-in would then prove
/// nothing, so no order is excluded.
pub(super) async fn recheck_failed_orders(
    runner: &TrialRunner<'_>,
    failed: &[FailedFill],
    control: Option<&PlannedFill>,
) -> Result<(), TrialError> {
    reread_orders(runner, failed).await?;
    let Some(control) = control else {
        return Ok(());
    };

    let view = runner.planner.network.projection.view();
    let suspects: Vec<&FailedFill> = failed
        .iter()
        .filter(|failure| is_suspect(failure, &view))
        .collect();
    // The view must not stay in memory while the node works.
    drop(view);

    let runs_by_exchange =
        suspects.chunk_by(|one, next| one.context.exchange == next.context.exchange);
    for run in runs_by_exchange {
        // A trial has one Exchange, so orders of another Exchange than the control's cannot be
        // rechecked. They stay in other takers' quotes.
        if run[0].context.exchange.address != control.record.order.exchange {
            continue;
        }
        for group in run.chunks(ORDERS_PER_TRIAL) {
            exclude_if_failing_for_stand_in(runner, group, control).await?;
        }
    }
    Ok(())
}

/// Lets the watcher correct the orders' recorded state, which may explain why they have failed.
async fn reread_orders(runner: &TrialRunner<'_>, failed: &[FailedFill]) -> Result<(), TrialError> {
    runner.charge_round_trip()?;

    let network = runner.planner.network;
    let hashes = failed
        .iter()
        .map(|failure| failure.fill.record.hash)
        .collect();
    if let Err(error) = network.chain.reread_orders(hashes).await {
        tracing::debug!(
            network = network.id,
            error,
            "cannot read the orders of a failed quote again"
        );
    }
    Ok(())
}

/// Returns whether the stand-in may fill the order, and no change of status explains its failure.
fn is_suspect(failure: &FailedFill, view: &View) -> bool {
    let planned = &failure.fill.record;
    if !planned.order.allows(STAND_IN_TAKER, STAND_IN_TAKER) {
        return false;
    }
    let current = view.get(&planned.hash);
    current.is_some_and(|current| current.standing == planned.standing)
}

/// Tries a group of orders on one Exchange for the stand-in, and excludes those that fail.
async fn exclude_if_failing_for_stand_in(
    runner: &TrialRunner<'_>,
    group: &[&FailedFill],
    control: &PlannedFill,
) -> Result<(), TrialError> {
    let mut fills = vec![control.clone()];
    for failure in group {
        let record = &failure.fill.record;
        let whole_remainder = PlannedFill {
            record: record.clone(),
            amount: record.standing.fillable,
        };
        fills.push(failure.fill.clone());
        fills.push(whole_remainder);
    }

    let context = group[0].context;
    let results = runner
        .try_each_fill(context, STAND_IN_TAKER, &fills, FillMode::Independent)
        .await?;
    // There are no results if the node could not fund the stand-in. Then, as when the control
    // fails, the trial proves nothing about the orders.
    let Some((control_result, order_results)) = results.split_first() else {
        return Ok(());
    };
    if !control_result.succeeded {
        return Ok(());
    }

    let failing = group
        .iter()
        .zip(order_results.chunks_exact(FILLS_PER_ORDER))
        .filter(|(_, results)| results.iter().all(|result| !result.succeeded))
        .map(|(failure, _)| &*failure.fill.record);
    let planner = runner.planner;
    planner
        .app
        .shared
        .failing_orders
        .add(planner.network.id, failing);
    Ok(())
}
