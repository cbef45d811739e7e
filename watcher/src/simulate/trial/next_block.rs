//! An `eth_call` from a taker that comes as close to a transaction in the next block as the node allows.

use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Bytes, Trial, U256};

use crate::{
    multicall::single_call,
    rpc::{
        error::RpcError,
        limits::{LimitCheck, check_for_limit},
    },
    simulate::simulator::Simulator,
};

/// Ten gwei. With the base fee overridden, the node takes any price above zero.
const USUAL_GAS_PRICE: U256 = U256::from_limbs([10_000_000_000, 0, 0, 0]);
/// A higher price would only make the node refuse the call for the taker's lack of ether.
const HIGHEST_GAS_PRICE: U256 = U256::from_limbs([u64::MAX, 0, 0, 0]);
const AMPLE_ETHER: U256 = U256::from_limbs([0, 0, 0, 1]);

fn named_gas_price(trial: &Trial) -> Option<U256> {
    trial
        .gas_price
        .filter(|price| !price.is_zero())
        .map(|price| price.min(HIGHEST_GAS_PRICE))
}

/// Returns a gas price above zero that the node takes for a call at its present base fee.
pub(super) async fn payable_gas_price(
    simulator: &Simulator,
    trial: &Trial,
) -> Result<U256, RpcError> {
    if let Some(price) = named_gas_price(trial) {
        return Ok(price);
    }
    let price: U256 = simulator
        .rpc()
        .with_failover(|client| async move { client.request("eth_gasPrice", &json!([])).await })
        .await?;
    Ok(price.clamp(U256::ONE, HIGHEST_GAS_PRICE))
}

/// Makes a call from the taker, who is given ether, on a node that has state overrides.
///
/// `make_call` returns the request's first parameter for a gas price. The inner error is a revert.
pub(super) async fn call(
    simulator: &Simulator,
    block: &Block,
    trial: &Trial,
    mut overrides: Value,
    make_call: impl Fn(U256) -> Value + Sync,
) -> Result<Result<Bytes, RpcError>, RpcError> {
    overrides[format!("{:#x}", trial.taker)]["balance"] = json!(AMPLE_ETHER);
    let overrides = &overrides;
    let make_call = &make_call;
    let in_next_block = move || async move {
        let gas_price = named_gas_price(trial).unwrap_or(USUAL_GAS_PRICE);
        let next_block = json!({
            "number": format!("{:#x}", block.number.saturating_add(1)),
            "time": format!("{:#x}", trial.timestamp),
            "baseFeePerGas": gas_price / U256::from(2),
        });
        send(
            simulator,
            block,
            trial,
            make_call(gas_price),
            gas_price,
            &[overrides.clone(), next_block],
        )
        .await
    };
    let in_this_block = move || async move {
        let gas_price = payable_gas_price(simulator, trial).await?;
        send(
            simulator,
            block,
            trial,
            make_call(gas_price),
            gas_price,
            std::slice::from_ref(overrides),
        )
        .await
    };

    let lack = &simulator.trials.lacks_block_overrides;
    if !lack.lock().is_active() {
        let expects_lack = lack.lock().was_met();
        match check_for_limit(in_next_block, in_this_block, expects_lack).await? {
            LimitCheck::Passed(outcome) => {
                lack.lock().forget();
                return Ok(outcome);
            }
            LimitCheck::OverLimit(_) => lack.lock().renew(),
        }
    }
    in_this_block().await
}

/// Sends `call` from the taker at `gas_price`. `overrides` are the parameters that follow the block.
pub(super) async fn send(
    simulator: &Simulator,
    block: &Block,
    trial: &Trial,
    mut call: Value,
    gas_price: U256,
    overrides: &[Value],
) -> Result<Result<Bytes, RpcError>, RpcError> {
    call["from"] = json!(trial.taker);
    call["gasPrice"] = json!(gas_price);
    single_call::call(simulator.rpc(), block, &call, overrides).await
}
