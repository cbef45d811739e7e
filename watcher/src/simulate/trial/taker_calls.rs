//! Makes an `eth_call` from a taker that comes as close to a transaction in the next block as the
//! node allows.
//!
//! The call always has a gas price above zero, since the protocol fee is a multiple of that price.

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Trial, TrialCall, U256};

use crate::{
    multicall::single_call::{self, ReturnedOrRevert},
    rpc::{
        error::RpcError,
        limits::{LearnedLimit, LimitCheck, check_for_limit},
        pool::RpcPool,
    },
};

/// The gas price if the taker names none, which is ten gwei. With the base fee overridden, the node
/// takes any price above zero.
const DEFAULT_GAS_PRICE: U256 = U256::from_limbs([10_000_000_000, 0, 0, 0]);

/// The highest gas price that is used. A higher one would only make the node refuse the call for
/// the taker's lack of ether.
const MAX_GAS_PRICE: U256 = U256::from_limbs([u64::MAX, 0, 0, 0]);

/// The ether that an override gives the taker, which is 2^192 wei.
const AMPLE_ETHER: U256 = U256::from_limbs([0, 0, 0, 1]);

/// Makes calls from the taker of one trial.
#[derive(Clone, Copy)]
pub(super) struct TakerCalls<'a> {
    /// The nodes that run the calls.
    pub rpc: &'a RpcPool,
    /// The block whose state the calls start from.
    pub block: &'a Block,
    /// The trial, which names the taker, the gas price and the time of the next block.
    pub trial: &'a Trial,
    /// Whether the nodes have been found to lack block overrides. All trials share this.
    pub lacks_block_overrides: &'a Mutex<LearnedLimit>,
}

impl TakerCalls<'_> {
    /// Makes a call on a node that has state overrides, from a taker who is given ether. If the
    /// node also has block overrides, the call sees the number and the time of the next block.
    ///
    /// `build_call` returns the call object of the request for a gas price.
    pub async fn call_with_overrides(
        self,
        mut state_overrides: Value,
        build_call: impl Fn(U256) -> Value + Sync,
    ) -> Result<ReturnedOrRevert, RpcError> {
        state_overrides[format!("{:#x}", self.trial.taker)]["balance"] = json!(AMPLE_ETHER);
        let in_next_block = || self.call_in_next_block(&state_overrides, &build_call);
        let in_this_block = || self.call_in_this_block(&state_overrides, &build_call);

        let is_known_unsupported = self.lacks_block_overrides.lock().is_active();
        if is_known_unsupported {
            return in_this_block().await;
        }

        let was_unsupported_before = self.lacks_block_overrides.lock().was_met();
        match check_for_limit(in_next_block, in_this_block, was_unsupported_before).await? {
            LimitCheck::Passed(returned) => {
                self.lacks_block_overrides.lock().forget();
                Ok(returned)
            }
            LimitCheck::OverLimit(_) => {
                self.lacks_block_overrides.lock().renew();
                in_this_block().await
            }
        }
    }

    /// Makes a call with state overrides and block overrides.
    async fn call_in_next_block(
        self,
        state_overrides: &Value,
        build_call: &(impl Fn(U256) -> Value + Sync),
    ) -> Result<ReturnedOrRevert, RpcError> {
        let gas_price = self.named_gas_price().unwrap_or(DEFAULT_GAS_PRICE);
        let block_overrides = json!({
            "number": format!("{:#x}", self.block.number.saturating_add(1)),
            "time": format!("{:#x}", self.trial.timestamp),
            "baseFeePerGas": gas_price / U256::from(2),
        });
        let overrides = [state_overrides.clone(), block_overrides];
        self.send(build_call(gas_price), gas_price, &overrides)
            .await
    }

    /// Makes a call with state overrides only.
    async fn call_in_this_block(
        self,
        state_overrides: &Value,
        build_call: &(impl Fn(U256) -> Value + Sync),
    ) -> Result<ReturnedOrRevert, RpcError> {
        let gas_price = self.payable_gas_price().await?;
        let overrides = std::slice::from_ref(state_overrides);
        self.send(build_call(gas_price), gas_price, overrides).await
    }

    /// Sends `call` from the taker at `gas_price`. `overrides` are the request's parameters after
    /// the block.
    pub async fn send(
        self,
        mut call: Value,
        gas_price: U256,
        overrides: &[Value],
    ) -> Result<ReturnedOrRevert, RpcError> {
        call["from"] = json!(self.trial.taker);
        call["gasPrice"] = json!(gas_price);
        single_call::call(self.rpc, self.block, &call, overrides).await
    }

    /// Returns the gas price for a call without block overrides: the taker's, or else one that the
    /// node takes at its present base fee.
    pub async fn payable_gas_price(self) -> Result<U256, RpcError> {
        if let Some(price) = self.named_gas_price() {
            return Ok(price);
        }
        let price: U256 = self
            .rpc
            .with_failover(|client| async move { client.request("eth_gasPrice", &json!([])).await })
            .await?;
        Ok(price.clamp(U256::ONE, MAX_GAS_PRICE))
    }

    /// Returns the gas price that the taker has named, unless that is zero.
    fn named_gas_price(self) -> Option<U256> {
        let price = self.trial.gas_price?;
        if price.is_zero() {
            return None;
        }
        Some(price.min(MAX_GAS_PRICE))
    }
}

/// Returns the ether that one of a trial's calls must send along as the protocol fee.
pub(super) fn protocol_fee(trial: &Trial, call: &TrialCall, gas_price: U256) -> U256 {
    let fee_per_fill = trial.protocol_fee_multiplier.saturating_mul(gas_price);
    fee_per_fill.saturating_mul(U256::from(call.fill_count))
}
