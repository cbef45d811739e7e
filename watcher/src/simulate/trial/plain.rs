//! Runs a trial's calls as requests of their own, just as the taker would send them.

use futures::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use sra_protocol::{
    BASE_TRANSACTION_GAS, CallResult, GAS_PER_DATA_BYTE, Trial, TrialCall, TrialReport, U256,
};

use super::{
    taker_calls::{TakerCalls, protocol_fee},
    taker_funds::{TakerFunds, into_unfunded},
};
use crate::{
    multicall::single_call::ReturnedOrRevert, rpc::error::RpcError,
    simulate::queries::state_reader::StateReader,
};

/// How many of a trial's calls are made at the same time.
const CONCURRENT_CALLS: usize = 4;

/// Runs a trial on a node without state overrides.
///
/// The taker must really have the funds and the approvals. Each call starts from the block's own
/// state and time.
pub(super) async fn run(
    reader: &StateReader,
    taker: TakerCalls<'_>,
) -> Result<TrialReport, RpcError> {
    let TakerCalls { block, trial, .. } = taker;

    let queries = TakerFunds::queries(trial);
    let results = reader.read_each(block, &queries).await?;
    let mut report = TakerFunds::new(queries, &results).report_of_shortfalls(trial);
    if report.lacking_balance.is_some() || report.lacking_allowance.is_some() {
        return Ok(into_unfunded(report));
    }

    let gas_price = taker.payable_gas_price().await?;
    let requests: Vec<_> = trial
        .calls
        .iter()
        .map(|call| call_without_overrides(taker, call, gas_price))
        .collect();
    report.results = stream::iter(requests)
        .buffered(CONCURRENT_CALLS)
        .try_collect()
        .await?;
    Ok(report)
}

async fn call_without_overrides(
    taker: TakerCalls<'_>,
    call: &TrialCall,
    gas_price: U256,
) -> Result<CallResult, RpcError> {
    let call_object = call_object(taker.trial, call, gas_price);
    let returned = taker.send(call_object, gas_price, &[]).await?;
    Ok(call_result(returned))
}

/// Makes one call on a node with state overrides. The taker is given ether, but no code.
pub(super) async fn call_in_next_block(
    taker: TakerCalls<'_>,
    call: &TrialCall,
) -> Result<CallResult, RpcError> {
    let build_call = |gas_price| call_object(taker.trial, call, gas_price);
    let returned = taker.call_with_overrides(json!({}), build_call).await?;
    Ok(call_result(returned))
}

/// Returns the first parameter of the call's `eth_call`, without the sender and the gas price.
fn call_object(trial: &Trial, call: &TrialCall, gas_price: U256) -> Value {
    let intrinsic_gas = BASE_TRANSACTION_GAS + GAS_PER_DATA_BYTE * call.data.len() as u64;
    let gas = call.gas_limit + intrinsic_gas;
    json!({
        "to": trial.exchange.address,
        "data": call.data,
        "gas": format!("{gas:#x}"),
        "value": protocol_fee(trial, call, gas_price),
    })
}

/// Describes how a call has ended. A plain call does not tell how much gas it used.
fn call_result(returned: ReturnedOrRevert) -> CallResult {
    let mut result = CallResult::default();
    result.succeeded = returned.is_ok();
    result.returned = returned.unwrap_or_default();
    result
}
