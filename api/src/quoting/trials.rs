//! The retry loop of a quote for a named taker: it simulates the quote's transaction on a node (a
//! *trial*), and plans again until a transaction passes.
//!
//! Each *round* makes a plan and tries its transaction. If that fails, the plan's fills are tried
//! one by one, and those that fail are left out of the next plan. Later rounds exclude more for
//! each failure (see the constants below), so that even a book with many bad orders gives a good
//! quote in time.

use std::sync::Arc;

use foldhash::HashSet;
use sra_projector::View;
use sra_protocol::{B256, CallResult, MAX_TRANSACTION_GAS, TrialReport};
use tokio::time::{Instant, timeout_at};

use super::{
    gas::gas_in_batch,
    plan::{ExecutionContext, FailedFill, PlannedFill, QuotePlan, orders_and_amounts},
    planner::Planner,
    recheck::recheck_failed_orders,
    trial_runner::{FillMode, ORDERS_PER_TRIAL, TrialError, TrialRunner},
};
use crate::{
    error::ApiError,
    limits::Resource,
    telemetry::{self, TrialOutcome},
    wire::quote::Note,
};

/// How many plans one request may try. The first round has the number 1.
const MAX_ROUNDS: usize = 8;
/// From this round on, a failure also has the book's next orders tried, in case many are bad.
const FIRST_ROUND_WITH_LOOKAHEAD: usize = 2;
/// From this round on, a failing order also excludes all other orders of its maker.
const FIRST_ROUND_AGAINST_MAKERS: usize = 3;
/// From this round on, a failure leaves out every order that runs its maker's code.
const FIRST_ROUND_AGAINST_MAKER_CODE: usize = 5;

/// Returns a quote that has passed its trial, or one that says why it has had none.
pub(crate) async fn plan_and_try(
    planner: &mut Planner<'_>,
    view: Arc<View>,
) -> Result<QuotePlan, ApiError> {
    let account = planner
        .app
        .account(Resource::Trials, planner.caller.share());
    let _claim = account.claim(1)?;

    let mut rounds = Rounds::new(planner);
    let mut plan = match rounds.find_passing_plan(view).await {
        Ok(plan) => plan,
        Err(TrialError::Inconclusive(reason)) => rounds.plan_without_trial(&reason).await?,
        Err(TrialError::Refused(error)) => return Err(error),
    };

    if let Some(report) = &rounds.last_report
        && !plan.fills.is_empty()
    {
        plan.response.set_issues(report);
    }

    if !rounds.failed.is_empty() {
        plan.response
            .notes
            .push(Note::orders_left_out(rounds.failed.len()));

        // The taker gets its answer whether or not this succeeds.
        let runner = rounds.runner();
        let recheck = recheck_failed_orders(&runner, &rounds.failed, rounds.passed.as_ref());
        let _ = timeout_at(rounds.deadline, recheck).await;
    }
    Ok(plan)
}

/// What follows from the trial of one plan.
enum RoundResult {
    /// The plan's transaction makes all of its fills.
    Passed,
    /// The plan will not do, and the planner's findings say what to change.
    PlanAgain,
}

/// The rounds of one request.
struct Rounds<'p, 'a> {
    planner: &'p mut Planner<'a>,
    deadline: Instant,
    /// The number of the current round.
    round: usize,
    /// The fills that have failed for this taker.
    failed: Vec<FailedFill>,
    /// A fill that has passed for this taker. `recheck.rs` uses it as its control.
    passed: Option<PlannedFill>,
    /// The hashes of the orders that [`Self::look_ahead`] has tried with success, and need not try
    /// again.
    passed_in_lookahead: HashSet<B256>,
    /// The report on the latest whole transaction.
    last_report: Option<TrialReport>,
}

impl<'p, 'a> Rounds<'p, 'a> {
    fn new(planner: &'p mut Planner<'a>) -> Self {
        let deadline = Instant::now() + planner.app.client_timeout();
        Self {
            planner,
            deadline,
            round: 0,
            failed: Vec::new(),
            passed: None,
            passed_in_lookahead: HashSet::default(),
            last_report: None,
        }
    }

    fn runner(&self) -> TrialRunner<'_> {
        TrialRunner {
            planner: self.planner,
            deadline: self.deadline,
        }
    }

    /// Plans and tries until a plan passes, or there is nothing to fill, or the rounds are used up.
    async fn find_passing_plan(&mut self, mut view: Arc<View>) -> Result<QuotePlan, TrialError> {
        self.planner.findings.will_be_tried = true;

        while self.round < MAX_ROUNDS {
            self.round += 1;
            let mut plan = self.planner.plan(view).await?;
            let Some(context) = plan.context else {
                plan.response
                    .notes
                    .push(Note::not_tried("there is nothing to fill"));
                return Ok(plan);
            };

            match self.try_plan(&plan, context).await? {
                RoundResult::Passed => {
                    plan.response.is_tried = true;
                    return Ok(plan);
                }
                RoundResult::PlanAgain => view = self.planner.network.projection.view(),
            }
        }

        // A transaction that is known to fail is worse than none.
        let mut plan = self.planner.empty_plan(view);
        let reason = "every transaction that was tried for this taker has failed";
        plan.response.notes.push(Note::not_tried(reason));
        Ok(plan)
    }

    /// Makes a last plan with cautious gas, which tells the taker the `reason` why it is untried.
    async fn plan_without_trial(&mut self, reason: &str) -> Result<QuotePlan, ApiError> {
        telemetry::count_trials(self.planner.network, TrialOutcome::Unknown, 1);
        self.planner.findings.will_be_tried = false;

        let view = self.planner.network.projection.view();
        let mut plan = self.planner.plan(view).await?;
        plan.response.notes.push(Note::not_tried(reason));
        Ok(plan)
    }

    /// Tries a plan's transaction, and finds out why if it fails.
    async fn try_plan(
        &mut self,
        plan: &QuotePlan,
        context: ExecutionContext,
    ) -> Result<RoundResult, TrialError> {
        // A plan with fills has a transaction unless the Exchange has no call for them. Such a plan
        // must not pass, so it uses up a round.
        let Some(transaction) = &plan.response.transaction else {
            return Ok(RoundResult::PlanAgain);
        };

        // If this trial ends in an error, an earlier plan's report must not be mistaken for this
        // plan's.
        self.last_report = None;
        let report = self
            .runner()
            .try_transaction(plan, context, &transaction.data, transaction.gas)
            .await?;

        let multiplier = report
            .protocol_fee_multiplier
            .unwrap_or(plan.protocol_fee_multiplier);
        let has_lost_batch_fill = context.has_batch_fill && report.has_batch_fill == Some(false);
        let is_unfunded = report.is_unfunded;
        let has_passed = has_made_all_fills(&report, plan, context);
        self.last_report = Some(report);

        let exchange = context.exchange.address;
        let findings = &mut self.planner.findings;
        findings
            .protocol_fee_multipliers
            .insert(exchange, multiplier);
        if is_unfunded {
            let reason = "the taker lacks funds that this node cannot supply";
            return Err(TrialError::Inconclusive(reason.into()));
        }

        // If the Exchange is not what the plan assumed, the trial says nothing about the orders.
        if has_lost_batch_fill {
            findings.exchanges_without_batch_fill.push(exchange);
            return Ok(RoundResult::PlanAgain);
        }
        if multiplier != plan.protocol_fee_multiplier {
            return Ok(RoundResult::PlanAgain);
        }

        if has_passed {
            telemetry::count_trials(self.planner.network, TrialOutcome::Passed, 1);
            self.passed = plan.fills.first().cloned();
            return Ok(RoundResult::Passed);
        }
        telemetry::count_trials(self.planner.network, TrialOutcome::Failed, 1);
        self.find_cause(plan, context).await?;
        Ok(RoundResult::PlanAgain)
    }

    /// Makes the fills of a failed transaction one after the other, which shows both bad orders and
    /// a lack of gas.
    async fn find_cause(
        &mut self,
        plan: &QuotePlan,
        context: ExecutionContext,
    ) -> Result<(), TrialError> {
        let taker = self.planner.params.taker;
        let results = self
            .runner()
            .try_each_fill(context, taker, &plan.fills, FillMode::Sequential)
            .await?;

        let mut has_bad_order = false;
        let mut total_gas = 0;
        let mut fills_that_fit = 0;
        for (fill, result) in plan.fills.iter().zip(&results) {
            if !result.succeeded {
                self.leave_out(fill, context);
                has_bad_order = true;
                continue;
            }
            total_gas += self.record_gas(fill, result);
            if total_gas < MAX_TRANSACTION_GAS {
                fills_that_fit += 1;
            }
        }

        if has_bad_order {
            if self.round >= FIRST_ROUND_AGAINST_MAKER_CODE {
                self.planner.findings.excludes_maker_code = true;
            }
            if self.round >= FIRST_ROUND_WITH_LOOKAHEAD {
                self.look_ahead(context).await?;
            }
            return Ok(());
        }

        // Every fill passes alone, so the transaction has run out of gas. In the first round,
        // planning again with the gas that was just measured may be enough. If the failure repeats,
        // or the fills gave no results, the next plan is also capped: at the fills that fit into
        // one transaction's gas, and at three quarters of this plan's.
        let is_repeated_failure = self.round > 1;
        let has_missing_results = results.len() < plan.fills.len();
        if is_repeated_failure || has_missing_results {
            let three_quarters = plan.fills.len() * 3 / 4;
            self.planner.findings.max_fills = fills_that_fit.min(three_quarters).max(1);
        }
        Ok(())
    }

    /// Records the gas that later plans assume for a fill that has passed, and returns it.
    fn record_gas(&mut self, fill: &PlannedFill, result: &CallResult) -> u64 {
        let model = &mut self.planner.findings.gas;
        let gas = match result.gas_used {
            Some(gas_used) => gas_in_batch(gas_used),
            // A node that does not tell the gas has only shown that the fill needs no more than it
            // was given, so the estimate is doubled.
            None => 2 * model.cautious(&fill.record),
        };
        model.record_measured(fill.record.hash, gas);
        gas
    }

    /// Tries the orders that the next plans are likely to use, and leaves out those that fail.
    async fn look_ahead(&mut self, context: ExecutionContext) -> Result<(), TrialError> {
        let count = self.passed_in_lookahead.len() + ORDERS_PER_TRIAL;
        let mut fills = self
            .planner
            .leading_fills(context.exchange.address, count)
            .await?;
        fills.retain(|fill| !self.passed_in_lookahead.contains(&fill.record.hash));
        fills.truncate(ORDERS_PER_TRIAL);

        let taker = self.planner.params.taker;
        let results = self
            .runner()
            .try_each_fill(context, taker, &fills, FillMode::Independent)
            .await?;
        for (fill, result) in fills.iter().zip(results) {
            if result.succeeded {
                self.passed_in_lookahead.insert(fill.record.hash);
                self.passed = Some(fill.clone());
            } else {
                self.leave_out(fill, context);
            }
        }
        Ok(())
    }

    /// Keeps a failed fill's order out of this request's later plans.
    fn leave_out(&mut self, fill: &PlannedFill, context: ExecutionContext) {
        let findings = &mut self.planner.findings;
        findings.excluded_orders.insert(fill.record.hash);
        if self.round >= FIRST_ROUND_AGAINST_MAKERS {
            findings.excluded_makers.insert(fill.record.order.maker);
        }

        self.failed.push(FailedFill {
            fill: fill.clone(),
            context,
        });
    }
}

/// Returns whether the transaction in `report` has succeeded, and has filled every amount in whole.
fn has_made_all_fills(report: &TrialReport, plan: &QuotePlan, context: ExecutionContext) -> bool {
    let Some(result) = report.results.first() else {
        return false;
    };
    let fills = orders_and_amounts(&plan.fills);
    result.succeeded && context.method.has_filled_all(&fills, &result.returned)
}
