//! Runs one batch of jobs on one node, by whatever means that node has.
//!
//! With state overrides, the reader program is put in the place of an unused account and of each
//! job's caller. Without them it runs as creation code, and cannot call as another account. Each
//! job's `Send` is then an `eth_call` of its own, which this file calls a plain call.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, Bytes, U256};

use super::{
    job::{Call, CallJob, CallMode, GAS_PER_CALL},
    outcome::CallOutcome,
    program::{self, PROGRAM, READER},
};
use crate::rpc::{
    capabilities::Capabilities, client::NodeClient, error::RpcError, fallback::Fallback,
    wire::to_quantity,
};

const PLAIN_CALLS_AT_ONCE: usize = 8;

/// What a transaction costs before its call starts, with room to spare.
const INTRINSIC_GAS: u64 = 50_000;

/// Runs the jobs at `block`, using no more than `capabilities`, and returns each job's outcomes.
pub(crate) async fn run(
    client: &NodeClient,
    capabilities: Capabilities,
    block: &Block,
    jobs: &[&CallJob],
) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
    let executor = Executor {
        client,
        block_parameter: block_parameter(capabilities, block),
        has_overrides: capabilities.overrides,
    };
    if capabilities.calls_by_hash {
        return executor.run(jobs).await;
    }

    // A number may name a block of another fork, so its hash is checked before and after.
    client.confirm_block_once(block).await?;
    let outcomes = executor.run(jobs).await?;
    client.confirm_block(block).await?;
    Ok(outcomes)
}

/// Returns the parameter that names `block` in an `eth_call`: its hash if the node takes one, and
/// otherwise its number.
pub(super) fn block_parameter(capabilities: Capabilities, block: &Block) -> Value {
    if capabilities.calls_by_hash {
        json!({ "blockHash": block.hash })
    } else {
        Value::String(to_quantity(block.number))
    }
}

/// Makes `eth_call`s on one node at one block.
struct Executor<'a> {
    client: &'a NodeClient,
    block_parameter: Value,
    has_overrides: bool,
}

impl Executor<'_> {
    async fn run(&self, jobs: &[&CallJob]) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        let needs_overrides = jobs.iter().any(|job| job.caller.is_some());
        if needs_overrides && !self.has_overrides {
            return self.run_with_plain_sends(jobs).await;
        }
        self.run_program(jobs).await
    }

    /// Runs the jobs in the reader program.
    ///
    /// The program stops when its gas runs low, and the next request goes on from there.
    async fn run_program(&self, jobs: &[&CallJob]) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        let mut outcomes = Vec::with_capacity(jobs.len());
        while outcomes.len() < jobs.len() {
            let remaining = &jobs[outcomes.len()..];
            let params = self.program_params(remaining);
            let output: Bytes = self.client.request("eth_call", &params).await?;

            let Some(finished) = program::decode(remaining, &output) else {
                let cause = "it did not run the calls; it must allow an eth_call 6,000,000 gas";
                return Err(self.client.unusable_answer(cause));
            };
            outcomes.extend(finished);
        }
        Ok(outcomes)
    }

    /// Returns the parameters of an `eth_call` that runs the reader program on these jobs.
    fn program_params(&self, jobs: &[&CallJob]) -> Value {
        let input = program::encode(jobs);
        if self.has_overrides {
            let call = json!({ "to": READER, "data": Bytes::from(input) });
            Value::Array(vec![
                call,
                self.block_parameter.clone(),
                state_overrides(jobs),
            ])
        } else {
            // A call with no recipient runs its data as creation code.
            let creation_code = [PROGRAM.as_slice(), &input].concat();
            json!([{ "data": Bytes::from(creation_code) }, self.block_parameter])
        }
    }

    /// Runs all reads in the program, and then each job's `Send` as a plain call.
    async fn run_with_plain_sends(
        &self,
        jobs: &[&CallJob],
    ) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        self.client.report_fallback(
            Fallback::NoOverrides,
            "it has no state overrides, so each tried transfer is a request",
        );

        let read_jobs: Vec<CallJob> = jobs.iter().map(|job| reads_before_send(job)).collect();
        let read_jobs: Vec<&CallJob> = read_jobs.iter().collect();
        let read_outcomes = self.run_program(&read_jobs).await?;

        let mut sends = Vec::with_capacity(jobs.len());
        for (job, outcomes) in jobs.iter().zip(read_outcomes) {
            sends.push(self.finish_with_plain_send(job, outcomes));
        }
        stream::iter(sends)
            .buffered(PLAIN_CALLS_AT_ONCE)
            .try_collect()
            .await
    }

    /// Makes the job's `Send`, and adds its outcome to the `outcomes` of [`reads_before_send`].
    async fn finish_with_plain_send(
        &self,
        job: &CallJob,
        mut outcomes: Vec<CallOutcome>,
    ) -> Result<Vec<CallOutcome>, RpcError> {
        let Some(caller) = job.caller else {
            return Ok(outcomes);
        };
        let Some(send) = job.calls.iter().find(|call| call.mode == CallMode::Send) else {
            return Ok(outcomes);
        };

        let code_check = outcomes.pop();
        let target_has_code = code_check.is_some_and(CallOutcome::target_has_code);

        let returned = match data_with_amount(send, least_bound(job, &outcomes)) {
            Some(data) => self.plain_call(caller, send.target, data).await?,
            None => None,
        };
        let returned = returned.as_ref().map(|bytes| &bytes[..]);
        outcomes.push(CallOutcome::from_plain_call(target_has_code, returned));

        // Nothing can look at the effects of a plain call, so the calls after it count as failed.
        outcomes.resize(job.calls.len(), CallOutcome::default());
        Ok(outcomes)
    }

    /// Makes one ordinary `eth_call`, and returns its data, or `None` if it reverts.
    async fn plain_call(
        &self,
        from: Address,
        to: Address,
        data: Vec<u8>,
    ) -> Result<Option<Bytes>, RpcError> {
        let gas = to_quantity(GAS_PER_CALL + INTRINSIC_GAS);
        let params = json!([
            { "from": from, "to": to, "gas": gas, "data": Bytes::from(data) },
            self.block_parameter,
        ]);
        match self.client.request("eth_call", &params).await {
            Ok(returned) => Ok(Some(returned)),
            Err(error) if error.is_revert() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Returns the overrides that put the program at [`READER`] and at each caller, and that replace
/// the storage which the jobs name.
fn state_overrides(jobs: &[&CallJob]) -> Value {
    let mut accounts: BTreeSet<Address> = jobs.iter().filter_map(|job| job.caller).collect();
    accounts.insert(READER);

    let code = json!({ "code": Bytes::from(PROGRAM.clone()) });
    let mut overrides = json!({});
    for account in accounts {
        overrides[format!("{account:#x}")] = code.clone();
    }
    for storage_override in jobs.iter().flat_map(|job| &job.storage) {
        storage_override.add_to(&mut overrides);
    }
    overrides
}

/// Returns a job of the calls before the job's `Send`, and of one more read, which tells whether
/// the `Send`'s target has code. A job without a `Send` is returned as it is.
fn reads_before_send(job: &CallJob) -> CallJob {
    let is_send = |call: &Call| call.mode == CallMode::Send;
    let Some(send_index) = job.calls.iter().position(is_send) else {
        return job.clone();
    };

    let target = job.calls[send_index].target;
    let mut calls = Vec::with_capacity(send_index + 1);
    calls.extend_from_slice(&job.calls[..send_index]);
    calls.push(Call::new(CallMode::Read, target, Vec::new()));
    CallJob::new(calls)
}

/// Returns the least result of the job's `Bound` calls, or 2^255 − 1 if none is less. `reader.yul`
/// computes the same.
fn least_bound(job: &CallJob, outcomes: &[CallOutcome]) -> U256 {
    let mut least: U256 = U256::MAX >> 1;
    for (call, outcome) in job.calls.iter().zip(outcomes) {
        if call.mode == CallMode::Bound
            && let Some(bound) = outcome.number()
        {
            least = least.min(bound);
        }
    }
    least
}

/// Returns the data of a `Send`, with `amount` written into it if it has a place for one.
///
/// It returns `None` if that amount is zero. Such a call is not worth a request, and counts as
/// failed.
fn data_with_amount(send: &Call, amount: U256) -> Option<Vec<u8>> {
    let mut data = send.data.clone();
    let offset = usize::from(send.amount_offset);
    if offset > 0
        && let Some(place) = data.get_mut(offset..offset + U256::BYTES)
    {
        if amount.is_zero() {
            return None;
        }
        place.copy_from_slice(&amount.to_be_bytes::<32>());
    }
    Some(data)
}
