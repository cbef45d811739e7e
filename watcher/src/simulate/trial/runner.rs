//! Runs a trial in the best way that the node allows, and supplies the balances that the taker
//! lacks. A *trial* simulates a taker's calls to an Exchange.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Trial, TrialReport};
use tokio::sync::Semaphore;

use super::{
    plain,
    program::{self, ProgramRun},
    taker_calls::TakerCalls,
    taker_funds::{TakerFunds, into_unfunded},
};
use crate::{
    contracts::exchange_watch::ExchangeWatch,
    multicall::detect,
    rpc::{error::RpcError, limits::LearnedLimit},
    simulate::{queries::state_reader::StateReader, storage_layout::Mapping},
};

/// At most this many trials run at once. They share the nodes with the follower, which must not be
/// crowded out.
const MAX_CONCURRENT_TRIALS: usize = 8;

/// Runs the trials of one network.
pub(in crate::simulate) struct TrialRunner {
    /// This is told what each trial shows of its Exchange.
    exchange_watch: Arc<ExchangeWatch>,
    permits: Semaphore,
    /// Whether the nodes have been found to lack block overrides.
    lacks_block_overrides: Mutex<LearnedLimit>,
}

impl TrialRunner {
    /// Creates a runner that knows nothing of the nodes yet.
    pub fn new(exchange_watch: Arc<ExchangeWatch>) -> Self {
        Self {
            exchange_watch,
            permits: Semaphore::new(MAX_CONCURRENT_TRIALS),
            lacks_block_overrides: Mutex::default(),
        }
    }

    /// Runs the trial on the state of `block`, on the reader's nodes. An error means that the nodes
    /// could not tell.
    pub async fn run(
        &self,
        reader: &StateReader,
        block: &Block,
        trial: &Trial,
    ) -> Result<TrialReport, RpcError> {
        let _permit = self.permits.acquire().await;
        let taker = TakerCalls {
            rpc: &reader.rpc,
            block,
            trial,
            lacks_block_overrides: &self.lacks_block_overrides,
        };

        let capabilities = reader
            .rpc
            .with_failover(|client| async move { detect::capabilities(&client, block).await })
            .await?;
        if !capabilities.overrides {
            return plain::run(reader, taker).await;
        }

        let run = program::run(taker, json!({})).await?;
        self.exchange_watch.note_trial(trial, &run.report);
        if run.report.lacking_balance.is_some() {
            return rerun_with_supplied_balances(reader, taker, run).await;
        }

        let mut report = run.report;
        retry_failure_without_code(taker, &mut report).await;
        Ok(report)
    }
}

/// Runs a trial again, with overrides that give the taker the balances which `first_run` found
/// lacking.
///
/// The report has the results of the second run, and still says what the taker really lacks.
async fn rerun_with_supplied_balances(
    reader: &StateReader,
    taker: TakerCalls<'_>,
    first_run: ProgramRun,
) -> Result<TrialReport, RpcError> {
    let mut report = first_run.report;
    let Some(overrides) = balance_overrides(reader, taker, &first_run.funds).await? else {
        return Ok(into_unfunded(report));
    };

    let second_run = program::run(taker, overrides).await?;
    if second_run.report.lacking_balance.is_some() {
        return Ok(into_unfunded(report));
    }
    report.results = second_run.report.results;
    Ok(report)
}

/// Returns the state overrides that give the taker every balance that it lacks, or `None` if one
/// cannot be given.
async fn balance_overrides(
    reader: &StateReader,
    taker: TakerCalls<'_>,
    funds: &TakerFunds,
) -> Result<Option<Value>, RpcError> {
    let TakerCalls { block, trial, .. } = taker;

    let mut overrides = json!({});
    for requirement in &trial.requirements {
        let Some(shortfall) = funds.lacking_balance(trial.taker, requirement) else {
            continue;
        };
        let is_erc20 = requirement.via().id().is_none();
        if !is_erc20 {
            return Ok(None);
        }
        let Some(layout) = reader
            .find_layout(block, shortfall.token, Mapping::Balances)
            .await?
        else {
            return Ok(None);
        };
        layout
            .override_for(&[trial.taker], shortfall.expected)
            .add_to(&mut overrides);
    }
    Ok(Some(overrides))
}

/// If the trial's only call has failed, repeats it as a plain call, and reports that result
/// instead.
///
/// The program gives the taker code, and some tokens refuse an account that has any. A plain call
/// cannot make approvals, so it helps only a taker that lacks none.
async fn retry_failure_without_code(taker: TakerCalls<'_>, report: &mut TrialReport) {
    let [call] = taker.trial.calls.as_slice() else {
        return;
    };
    let [result] = report.results.as_mut_slice() else {
        return;
    };
    if result.succeeded || report.lacking_allowance.is_some() {
        return;
    }

    // If the node cannot make the plain call, the program's result stands.
    if let Ok(plain_result) = plain::call_in_next_block(taker, call).await {
        *result = plain_result;
    }
}
