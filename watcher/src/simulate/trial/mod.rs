//! Tries a taker's calls to an Exchange as they would run in the next block.
//!
//! Where the node has state overrides, one request reads the taker's funds, makes the approvals that it lacks, and
//! runs the calls with `Trial.sol`. A second one follows only if a balance has to be supplied. Other nodes get plain
//! calls, which need a taker that has the funds.

mod next_block;
mod plain;
mod program;

use foldhash::HashMap;
use parking_lot::Mutex;
use serde_json::json;
use sra_events::Block;
use sra_protocol::{QueryKind, StateQuery, Trial, TrialReport, U256};
use tokio::sync::Semaphore;

use super::{inquiry, simulator::Simulator, storage_slots::Mapping};
use crate::{
    chain::ChainError,
    multicall::detect,
    rpc::{error::RpcError, limits::LearnedLimit},
};

/// Trials share the nodes with the watcher, which must not be crowded out.
const TRIALS_AT_ONCE: usize = 8;

/// What a node's trials share.
pub(crate) struct Trials {
    turns: Semaphore,
    lacks_block_overrides: Mutex<LearnedLimit>,
}

impl Default for Trials {
    fn default() -> Self {
        Self {
            turns: Semaphore::new(TRIALS_AT_ONCE),
            lacks_block_overrides: Mutex::default(),
        }
    }
}

/// What one run of a trial found.
struct Run {
    /// The answers to the getters of the trial's requirements, as they were before any approval.
    funds: HashMap<StateQuery, U256>,
    report: TrialReport,
}

impl Run {
    fn answer(&self) -> impl Fn(&StateQuery) -> U256 {
        |probe| {
            // A token that lacks a getter for an amount shows no shortfall. The calls themselves tell.
            let is_amount = matches!(
                probe.question,
                QueryKind::Balance { .. } | QueryKind::Allowance { .. }
            );
            self.funds
                .get(probe)
                .copied()
                .unwrap_or(if is_amount { U256::MAX } else { U256::ZERO })
        }
    }

    fn with_shortfalls(mut self, trial: &Trial) -> Self {
        let requirements = || trial.requirements.iter();
        let balance = requirements()
            .find_map(|required| required.lacking_balance(trial.taker, &self.answer()));
        let allowance = requirements()
            .find_map(|required| required.lacking_allowance(trial.taker, &self.answer()));
        self.report.lacking_balance = balance;
        self.report.lacking_allowance = allowance;
        self
    }
}

fn funds_probes(trial: &Trial) -> Vec<StateQuery> {
    trial
        .requirements
        .iter()
        .flat_map(|required| required.probes(trial.taker))
        .collect()
}

/// Returns the ether that a call with this many fills must send along.
fn protocol_fee(trial: &Trial, gas_price: U256, fill_count: usize) -> U256 {
    trial
        .protocol_fee_multiplier
        .saturating_mul(gas_price)
        .saturating_mul(U256::from(fill_count))
}

fn as_unfunded(mut report: TrialReport) -> TrialReport {
    report.is_unfunded = true;
    report.results.clear();
    report
}

impl Simulator {
    /// Runs the trial on the state of `block`. An error means that the nodes could not tell.
    pub async fn run_trial(&self, block: &Block, trial: &Trial) -> Result<TrialReport, ChainError> {
        let _turn = self.trials.turns.acquire().await;
        let capabilities = self
            .rpc()
            .with_failover(|client| async move { detect::capabilities(&client, block).await })
            .await?;
        if !capabilities.overrides {
            return plain::run(self, block, trial).await;
        }
        let run = program::run(self, block, trial, json!({}))
            .await?
            .with_shortfalls(trial);
        self.exchange_watch.note_trial(trial, &run.report);
        if run.report.lacking_balance.is_some() {
            return Ok(self.run_with_supplied_funds(block, trial, run).await?);
        }
        let mut report = run.report;

        // The program gives the taker code, and some tokens refuse an account that has any.
        if let ([call], [result], None) = (
            &trial.calls[..],
            &mut report.results[..],
            report.lacking_allowance,
        ) && !result.succeeded
            && let Ok(plain) = plain::call_in_next_block(self, block, trial, call).await
        {
            *result = plain;
        }
        Ok(report)
    }

    async fn run_with_supplied_funds(
        &self,
        block: &Block,
        trial: &Trial,
        bare: Run,
    ) -> Result<TrialReport, RpcError> {
        let mut overrides = json!({});
        for required in &trial.requirements {
            let Some(shortfall) = required.lacking_balance(trial.taker, &bare.answer()) else {
                continue;
            };
            let is_erc20 = required.via().id().is_none();
            let layout = if is_erc20 {
                inquiry::layout(self, block, shortfall.token, Mapping::Balances).await?
            } else {
                None
            };
            match layout {
                Some(layout) => layout
                    .giving(&[trial.taker], shortfall.expected)
                    .add_to(&mut overrides),
                None => return Ok(as_unfunded(bare.report.clone())),
            }
        }
        let supplied = program::run(self, block, trial, overrides)
            .await?
            .with_shortfalls(trial);
        let mut report = bare.report;
        if supplied.report.lacking_balance.is_some() {
            return Ok(as_unfunded(report));
        }
        report.results = supplied.report.results;
        Ok(report)
    }
}
