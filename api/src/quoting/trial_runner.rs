//! Builds the trials of one request, has the node run them, and charges the client for each. A
//! *trial* is a simulation of a taker's calls on the state of a block.

use sra_protocol::{
    Address, Bytes, CallResult, FillMethod, Requirement, STAND_IN_TAKER, TimeInForce, Trial,
    TrialCall, TrialReport, U256,
};
use tokio::time::{Instant, timeout_at};

use super::{
    gas::intrinsic_gas,
    plan::{ExecutionContext, PlannedFill, QuotePlan, orders_and_amounts},
    planner::Planner,
};
use crate::error::ApiError;

/// How many orders one trial checks, when they are not those of a plan.
pub(super) const ORDERS_PER_TRIAL: usize = 64;

/// The gas limit for simulating one fill: 4 × 1,000,000. A fill makes up to four calls to tokens or
/// wallets, and the relayer lists no order for which such a call needs over a million gas.
const GAS_OF_A_SINGLE_FILL: u64 = 4_000_000;
/// A trial holds back 1/50 (2%) of the gas limit. A transaction that passes then has gas to spare,
/// in case a later block makes it more expensive.
const SPARE_GAS_PARTS: u64 = 50;

/// Why a trial has given no verdict.
pub(super) enum TrialError {
    /// The node could not tell, for this reason. The quote is answered without a trial.
    Inconclusive(String),
    /// The request itself fails, for example because the client is over its rate limit.
    Refused(ApiError),
}

impl From<ApiError> for TrialError {
    fn from(error: ApiError) -> Self {
        Self::Refused(error)
    }
}

/// The state on which each of a trial's fills runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FillMode {
    /// Each fill sees what the ones before it have done, as in a batch.
    Sequential,
    /// Each fill starts from the block's state.
    Independent,
}

/// Runs trials for one request, until its deadline.
pub(super) struct TrialRunner<'a> {
    /// The request's client, network, parameters and findings.
    pub planner: &'a Planner<'a>,
    /// After this, the node's answers come too late.
    pub deadline: Instant,
}

impl TrialRunner<'_> {
    /// Tries a plan's whole transaction, which has this `data` and `gas_limit`, for its taker.
    pub async fn try_transaction(
        &self,
        plan: &QuotePlan,
        context: ExecutionContext,
        data: &Bytes,
        gas_limit: u64,
    ) -> Result<TrialReport, TrialError> {
        let spare_gas = gas_limit / SPARE_GAS_PARTS;
        let call_gas = gas_limit.saturating_sub(intrinsic_gas(data) + spare_gas);
        let fills = orders_and_amounts(&plan.fills);
        let taker = self.planner.params.taker;

        let mut trial = self.new_trial(context, taker, plan.protocol_fee_multiplier);
        trial.requirements = Requirement::of_fills(&context.exchange, taker, &fills);
        trial
            .calls
            .push(TrialCall::new(data.clone(), fills.len(), call_gas));
        self.run(context, trial).await
    }

    /// Tries each fill as a call of its own, and returns their results in the same order.
    ///
    /// There are no results if the node cannot give `taker` the funds for the fills.
    pub async fn try_each_fill(
        &self,
        context: ExecutionContext,
        taker: Address,
        fills: &[PlannedFill],
        mode: FillMode,
    ) -> Result<Vec<CallResult>, TrialError> {
        if fills.is_empty() {
            return Ok(Vec::new());
        }
        let fills = orders_and_amounts(fills);
        let exchange = &context.exchange;
        let multiplier = self
            .planner
            .findings
            .protocol_fee_multiplier(exchange.address);

        let mut trial = self.new_trial(context, taker, multiplier.unwrap_or_default());
        trial.are_calls_independent = mode == FillMode::Independent;
        trial.requirements = match mode {
            FillMode::Sequential => Requirement::of_fills(exchange, taker, &fills),
            FillMode::Independent => Requirement::of_any_fill(exchange, taker, &fills),
        };

        // With fill-or-kill, a call succeeds only if its whole amount is filled.
        let method = FillMethod::new(TimeInForce::FillOrKill, context.has_batch_fill);
        for fill in fills {
            let data = method.call_data(&[fill]).unwrap_or_default();
            trial
                .calls
                .push(TrialCall::new(data.into(), 1, GAS_OF_A_SINGLE_FILL));
        }

        let report = self.run(context, trial).await?;
        if report.is_unfunded {
            return Ok(Vec::new());
        }
        Ok(report.results)
    }

    /// Counts a round trip to the node as one more request of the client.
    pub fn charge_round_trip(&self) -> Result<(), ApiError> {
        self.planner.app.charge_or_refuse(self.planner.caller, 1)
    }

    fn new_trial(&self, context: ExecutionContext, taker: Address, fee_multiplier: U256) -> Trial {
        let mut trial = Trial::new(context.exchange, taker, context.next_block_time);
        trial.protocol_fee_multiplier = fee_multiplier;

        // A result for the stand-in taker (see `recheck.rs`) affects everyone's quotes, so it must
        // not depend on one client's gas price.
        if taker != STAND_IN_TAKER {
            trial.gas_price = self.planner.params.gas_price;
        }
        trial
    }

    async fn run(
        &self,
        context: ExecutionContext,
        trial: Trial,
    ) -> Result<TrialReport, TrialError> {
        let Some(block) = context.block else {
            return Err(TrialError::Inconclusive(
                "the relayer has no block yet".into(),
            ));
        };
        self.charge_round_trip()?;

        let running = self.planner.network.chain.run_trial(block, trial);
        let cause = match timeout_at(self.deadline, running).await {
            Ok(Ok(report)) => return Ok(report),
            Ok(Err(cause)) => cause,
            Err(_elapsed) => "no answer in time".into(),
        };
        Err(TrialError::Inconclusive(format!(
            "the node could not run it ({cause})"
        )))
    }
}
