//! Tries a named taker's quote on a node, and plans again until one passes.

use std::sync::Arc;

use foldhash::HashSet;
use metrics::{counter, describe_counter};
use sra_projector::View;
use sra_protocol::{
    Address, B256, CallResult, FillMethod, MAX_TRANSACTION_GAS, Requirement, STAND_IN_TAKER,
    TimeInForce, Trial, TrialCall, TrialReport,
};
use tokio::time::{Instant, timeout_at};

use super::{
    gas::intrinsic_gas,
    planner::{Destination, Plan, PlannedFill, Planner},
};
use crate::{ApiError, limits::Resource, wire::quote::Note};

/// How many plans one request may try.
const MAX_ROUNDS: usize = 8;
/// From this round on, a failure also has the next orders of the book tried, in case many of them are bad.
const FIRST_SCREENING_ROUND: usize = 2;
const SCREENED_ORDERS: usize = 64;
/// From this round on, a failing order takes its maker's other orders with it.
const FIRST_ROUND_AGAINST_MAKERS: usize = 3;
/// From this round on, a failure leaves out every order that runs its maker's code.
const FIRST_ROUND_AGAINST_MAKER_CODE: usize = 5;
/// One fill makes up to four calls to tokens or wallets, and the relayer lists no order for which one needs over a million.
const GAS_OF_A_SINGLE_FILL: u64 = 4_000_000;
/// A transaction must pass without one part in this many of its gas, since a later block may make it dearer.
const SPARE_GAS_PARTS: u64 = 50;

const OUTCOMES: [&str; 3] = ["passed", "failed", "unknown"];

pub(crate) fn register_metrics(network_id: u64) {
    describe_counter!(
        "sra_quote_trials_total",
        "Transactions of quotes that were tried on a node, by outcome."
    );
    for outcome in OUTCOMES {
        count_trials(network_id, outcome, 0);
    }
}

fn count_trials(network_id: u64, outcome: &'static str, count: u64) {
    counter!("sra_quote_trials_total", "network" => network_id.to_string(), "outcome" => outcome)
        .increment(count);
}

/// Why a round did not end in a verdict.
enum Interruption {
    /// The node could not tell. The quote is answered without a trial.
    Unknown(String),
    Refused(ApiError),
}

impl From<ApiError> for Interruption {
    fn from(error: ApiError) -> Self {
        Self::Refused(error)
    }
}

/// Returns a quote that has passed its trial, or one that says why it has had none.
pub(crate) async fn plan_and_try(
    planner: &mut Planner<'_>,
    view: Arc<View>,
) -> Result<Plan, ApiError> {
    let _claim = planner
        .app
        .account(Resource::Trials, planner.caller.share())
        .claim(1)?;
    let deadline = Instant::now() + planner.app.client_timeout();
    let mut trials = Trials {
        planner,
        deadline,
        failed: Vec::new(),
        passed: None,
        screened: HashSet::default(),
        last_report: None,
    };

    trials.planner.findings.will_be_tried = true;
    let mut plan = match trials.search(view).await {
        Ok(plan) => plan,
        Err(Interruption::Refused(error)) => return Err(error),
        Err(Interruption::Unknown(reason)) => {
            count_trials(trials.planner.network.id, "unknown", 1);
            trials.planner.findings.will_be_tried = false;
            let mut plan = trials
                .planner
                .plan(trials.planner.network.projection.view())
                .await?;
            plan.answer.notes.push(Note::not_tried(&reason));
            plan
        }
    };
    if let Some(report) = trials
        .last_report
        .as_ref()
        .filter(|_| !plan.fills.is_empty())
    {
        plan.answer.set_issues(report);
    }
    if !trials.failed.is_empty() {
        plan.answer
            .notes
            .push(Note::orders_left_out(trials.failed.len()));
        // The taker has its answer whether or not this succeeds.
        let _ = timeout_at(deadline, trials.spare_later_takers()).await;
    }
    Ok(plan)
}

struct FailedFill {
    fill: PlannedFill,
    destination: Destination,
}

/// The trials of one request.
struct Trials<'t, 'a> {
    planner: &'t mut Planner<'a>,
    deadline: Instant,
    failed: Vec<FailedFill>,
    /// A fill that has passed for this taker.
    passed: Option<PlannedFill>,
    /// The hashes of the orders that have been tried ahead of their turn.
    screened: HashSet<B256>,
    /// The report on the latest whole transaction.
    last_report: Option<TrialReport>,
}

impl Trials<'_, '_> {
    async fn search(&mut self, first_view: Arc<View>) -> Result<Plan, Interruption> {
        let mut view = first_view;
        for round in 1..=MAX_ROUNDS {
            let mut plan = self.planner.plan(view).await?;
            let Some(destination) = plan.destination else {
                plan.answer
                    .notes
                    .push(Note::not_tried("there is nothing to fill"));
                return Ok(plan);
            };
            if self.try_plan(&plan, destination, round).await? {
                plan.answer.is_tried = true;
                return Ok(plan);
            }
            view = self.planner.network.projection.view();
        }
        // A transaction that is known to fail is worse than none.
        let mut plan = self.planner.plan_nothing(view);
        plan.answer.notes.push(Note::not_tried(
            "every transaction that was tried for this taker has failed",
        ));
        Ok(plan)
    }

    /// Returns whether the plan's transaction passes. If not, the planner's findings say what to change.
    async fn try_plan(
        &mut self,
        plan: &Plan,
        destination: Destination,
        round: usize,
    ) -> Result<bool, Interruption> {
        let Some(transaction) = &plan.answer.transaction else {
            return Ok(false);
        };
        let pairs = PlannedFill::as_pairs(&plan.fills);
        let gas_limit = transaction
            .gas
            .saturating_sub(intrinsic_gas(&transaction.data) + transaction.gas / SPARE_GAS_PARTS);
        let mut trial = self.new_trial(destination, self.planner.params.taker);
        trial.protocol_fee_multiplier = plan.protocol_fee_multiplier;
        trial.requirements = Requirement::of_fills(&trial.exchange, trial.taker, &pairs);
        trial.calls.push(TrialCall::new(
            transaction.data.clone(),
            pairs.len(),
            gas_limit,
        ));

        self.last_report = None;
        let report = self.run(destination, trial).await?;
        let report = self.last_report.insert(report);
        let multiplier = report
            .protocol_fee_multiplier
            .unwrap_or(plan.protocol_fee_multiplier);
        self.planner
            .findings
            .protocol_fee_multipliers
            .insert(destination.exchange.address, multiplier);
        if report.is_unfunded {
            return Err(Interruption::Unknown(
                "the taker lacks funds that this node cannot supply".into(),
            ));
        }
        let has_lost_batch_fill =
            destination.has_batch_fill && report.has_batch_fill == Some(false);
        if has_lost_batch_fill {
            self.planner
                .findings
                .exchanges_without_batch_fill
                .push(destination.exchange.address);
        }
        if multiplier != plan.protocol_fee_multiplier || has_lost_batch_fill {
            return Ok(false);
        }
        let is_filled = |result: &CallResult| {
            result.succeeded && destination.method.has_filled_all(&pairs, &result.returned)
        };
        let has_passed = report.results.first().is_some_and(is_filled);
        count_trials(
            self.planner.network.id,
            if has_passed { "passed" } else { "failed" },
            1,
        );
        if has_passed {
            self.passed = plan.fills.first().cloned();
        } else {
            self.find_the_cause(plan, destination, round).await?;
        }
        Ok(has_passed)
    }

    /// Makes the fills of a failed transaction one after the other, which shows both bad orders and a lack of gas.
    async fn find_the_cause(
        &mut self,
        plan: &Plan,
        destination: Destination,
        round: usize,
    ) -> Result<(), Interruption> {
        let taker = self.planner.params.taker;
        let results = self
            .try_each(destination, taker, &plan.fills, false)
            .await?
            .unwrap_or_default();
        let failures_before = self.failed.len();
        let mut total_gas = 0;
        let mut fills_that_fit = 0;
        for (fill, result) in plan.fills.iter().zip(&results) {
            if !result.succeeded {
                self.leave_out(fill, destination, round);
                continue;
            }
            // A node that does not tell the gas has at least shown that the fill needs no more than it was given.
            let gas = result.gas_used.map_or(
                2 * self.planner.findings.gas.cautious(&fill.entry),
                with_margin,
            );
            self.planner
                .findings
                .gas
                .note_measured(fill.entry.hash, gas);
            total_gas += gas;
            fills_that_fit += usize::from(total_gas < MAX_TRANSACTION_GAS);
        }

        if self.failed.len() > failures_before {
            self.planner.findings.excludes_maker_code |= round >= FIRST_ROUND_AGAINST_MAKER_CODE;
            if round >= FIRST_SCREENING_ROUND {
                self.screen(destination, round).await?;
            }
        } else if round > 1 || results.len() < plan.fills.len() {
            // The measured gas alone did not help: other orders are as dear, or the node cannot run so many at once.
            let fewer = fills_that_fit.min(plan.fills.len() * 3 / 4);
            self.planner.findings.max_fills = fewer.max(1);
        }
        Ok(())
    }

    async fn screen(&mut self, destination: Destination, round: usize) -> Result<(), Interruption> {
        let count = self.screened.len() + SCREENED_ORDERS;
        let mut fills = self
            .planner
            .leading_fills(destination.exchange.address, count)
            .await?;
        fills.retain(|fill| !self.screened.contains(&fill.entry.hash));
        fills.truncate(SCREENED_ORDERS);
        let results = self
            .try_each(destination, self.planner.params.taker, &fills, true)
            .await?
            .unwrap_or_default();
        for (fill, result) in fills.iter().zip(results) {
            if result.succeeded {
                self.screened.insert(fill.entry.hash);
                self.passed = Some(fill.clone());
            } else {
                self.leave_out(fill, destination, round);
            }
        }
        Ok(())
    }

    fn leave_out(&mut self, fill: &PlannedFill, destination: Destination, round: usize) {
        let findings = &mut self.planner.findings;
        findings.excluded_orders.insert(fill.entry.hash);
        if round >= FIRST_ROUND_AGAINST_MAKERS {
            findings.excluded_makers.insert(fill.entry.order.maker);
        }
        self.failed.push(FailedFill {
            fill: fill.clone(),
            destination,
        });
    }

    /// Reads the failed orders again, and keeps those out of later quotes that still look fillable and are not.
    ///
    /// The fault may lie with this taker or with the amount that it chose, and then the order must stay in for others.
    /// So an order is kept out only if it also fails for a stand-in, for that amount and for all that it has left.
    /// A fill that has passed must pass for the stand-in too, since a token may refuse that account itself.
    async fn spare_later_takers(&self) -> Result<(), Interruption> {
        let Planner { network, app, .. } = &*self.planner;
        let hashes = Vec::from_iter(self.failed.iter().map(|failed| failed.fill.entry.hash));
        self.charge()?;
        if let Err(error) = network.chain.reread_orders(hashes).await {
            tracing::debug!(
                network = network.id,
                error,
                "cannot read the orders of a failed quote again"
            );
        }
        let Some(control) = &self.passed else {
            return Ok(());
        };
        let view = network.projection.view();
        let is_unexplained = |failed: &&FailedFill| {
            let entry = &failed.fill.entry;
            let is_open_to_all = entry.order.allows(STAND_IN_TAKER, STAND_IN_TAKER);
            is_open_to_all
                && view
                    .get(&entry.hash)
                    .is_some_and(|now| now.standing == entry.standing)
        };
        let unexplained = Vec::from_iter(self.failed.iter().filter(is_unexplained));
        drop(view);

        let on_one_exchange = |one: &&FailedFill, other: &&FailedFill| {
            one.destination.exchange == other.destination.exchange
        };
        for group in unexplained
            .chunk_by(on_one_exchange)
            .flat_map(|group| group.chunks(SCREENED_ORDERS))
        {
            let destination = group[0].destination;
            if destination.exchange.address != control.entry.order.exchange {
                continue;
            }
            let mut fills = vec![control.clone()];
            for FailedFill { fill, .. } in group {
                fills.push(fill.clone());
                fills.push(PlannedFill {
                    entry: fill.entry.clone(),
                    amount: fill.entry.standing.fillable,
                });
            }
            let results = self
                .try_each(destination, STAND_IN_TAKER, &fills, true)
                .await?
                .unwrap_or_default();
            let Some((_, results)) = results
                .split_first()
                .filter(|(control, _)| control.succeeded)
            else {
                continue;
            };
            let verdicts = group.iter().zip(results.chunks_exact(2));
            let failing = verdicts.filter(|(_, both)| both.iter().all(|result| !result.succeeded));
            app.shared
                .failing_orders
                .add(network.id, failing.map(|(failed, _)| &*failed.fill.entry));
        }
        Ok(())
    }

    /// Tries each fill as a call of its own. Returns `None` if the taker cannot be given the funds for them.
    async fn try_each(
        &self,
        destination: Destination,
        taker: Address,
        fills: &[PlannedFill],
        are_independent: bool,
    ) -> Result<Option<Vec<CallResult>>, Interruption> {
        if fills.is_empty() {
            return Ok(None);
        }
        let pairs = PlannedFill::as_pairs(fills);
        let method = FillMethod::new(TimeInForce::FillOrKill, destination.has_batch_fill);
        let multipliers = &self.planner.findings.protocol_fee_multipliers;
        let mut trial = self.new_trial(destination, taker);
        trial.protocol_fee_multiplier = multipliers
            .get(&trial.exchange.address)
            .copied()
            .unwrap_or_default();
        trial.are_calls_independent = are_independent;
        trial.requirements = if are_independent {
            Requirement::of_any_fill(&trial.exchange, taker, &pairs)
        } else {
            Requirement::of_fills(&trial.exchange, taker, &pairs)
        };
        for pair in pairs {
            let data = method.call_data(&[pair]).unwrap_or_default();
            trial
                .calls
                .push(TrialCall::new(data.into(), 1, GAS_OF_A_SINGLE_FILL));
        }
        let report = self.run(destination, trial).await?;
        Ok((!report.is_unfunded).then_some(report.results))
    }

    fn new_trial(&self, destination: Destination, taker: Address) -> Trial {
        let mut trial = Trial::new(destination.exchange, taker, destination.next_block_time);
        // The stand-in's verdict holds for everyone, so it must not depend on a price that one client chose.
        trial.gas_price = self
            .planner
            .params
            .gas_price
            .filter(|_| taker != STAND_IN_TAKER);
        trial
    }

    async fn run(
        &self,
        destination: Destination,
        trial: Trial,
    ) -> Result<TrialReport, Interruption> {
        let block = destination
            .block
            .ok_or(Interruption::Unknown("the relayer has no block yet".into()))?;
        self.charge()?;
        let outcome = timeout_at(
            self.deadline,
            self.planner.network.chain.run_trial(block, trial),
        )
        .await;
        let outcome = outcome.unwrap_or(Err("no answer in time".into()));
        outcome
            .map_err(|cause| Interruption::Unknown(format!("the node could not run it ({cause})")))
    }

    /// Counts a round trip to the node as one more request of the client.
    fn charge(&self) -> Result<(), ApiError> {
        let quota = self.planner.app.charge(self.planner.caller, 1);
        if quota.is_some_and(|quota| quota.remaining.is_none()) {
            Err(ApiError::throttled())
        } else {
            Ok(())
        }
    }
}

/// Returns what to reckon with in a batch, for a fill that took `gas` alone. The batch also pays for its data.
fn with_margin(gas: u64) -> u64 {
    gas + gas / 10 + 10_000
}
