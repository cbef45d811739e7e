//! A trial's calls as requests of their own, just as the taker would send them.

use futures::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{
    BASE_TRANSACTION_GAS, Bytes, CallResult, GAS_PER_DATA_BYTE, Trial, TrialCall, TrialReport, U256,
};

use super::{Run, as_unfunded, funds_probes, next_block, protocol_fee};
use crate::{chain::ChainError, rpc::error::RpcError, simulate::simulator::Simulator};

const CALLS_AT_ONCE: usize = 4;

/// Runs a trial on a node without state overrides. Each call then starts from the block's own state and time.
pub(super) async fn run(
    simulator: &Simulator,
    block: &Block,
    trial: &Trial,
) -> Result<TrialReport, ChainError> {
    let probes = funds_probes(trial);
    let answers = simulator.read_each(block, &probes).await?;
    let funds = probes
        .into_iter()
        .zip(answers)
        .filter_map(|(probe, answer)| Some((probe, answer?)))
        .collect();
    let mut report = Run {
        funds,
        report: TrialReport::default(),
    }
    .with_shortfalls(trial)
    .report;
    if report.lacking_balance.is_some() || report.lacking_allowance.is_some() {
        return Ok(as_unfunded(report));
    }
    let gas_price = next_block::payable_gas_price(simulator, trial).await?;
    let requests = Vec::from_iter(trial.calls.iter().map(|call| async move {
        next_block::send(
            simulator,
            block,
            trial,
            request(trial, call, gas_price),
            gas_price,
            &[],
        )
        .await
        .map(result_of)
    }));
    report.results = stream::iter(requests)
        .buffered(CALLS_AT_ONCE)
        .try_collect()
        .await?;
    Ok(report)
}

/// Makes one call on a node with state overrides, without giving the taker any code.
pub(super) async fn call_in_next_block(
    simulator: &Simulator,
    block: &Block,
    trial: &Trial,
    call: &TrialCall,
) -> Result<CallResult, RpcError> {
    next_block::call(simulator, block, trial, json!({}), |gas_price| {
        request(trial, call, gas_price)
    })
    .await
    .map(result_of)
}

fn request(trial: &Trial, call: &TrialCall, gas_price: U256) -> Value {
    let gas = call.gas_limit + BASE_TRANSACTION_GAS + GAS_PER_DATA_BYTE * call.data.len() as u64;
    json!({
        "to": trial.exchange.address,
        "data": call.data,
        "gas": format!("{gas:#x}"),
        "value": protocol_fee(trial, gas_price, call.fill_count),
    })
}

fn result_of(outcome: Result<Bytes, RpcError>) -> CallResult {
    let mut result = CallResult::default();
    result.succeeded = outcome.is_ok();
    result.returned = outcome.unwrap_or_default();
    result
}
