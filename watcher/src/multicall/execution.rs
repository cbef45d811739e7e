//! Runs one batch of jobs on one node, by whatever means that node has.

use futures::{StreamExt, TryStreamExt, stream};
use serde_json::{Map, Value, json};
use sra_events::Block;
use sra_protocol::{Address, Bytes, U256};

use super::program::{self, Call, CallJob, CallMode, CallOutcome, GAS_PER_CALL, PROGRAM, READER};
use crate::rpc::{
    capabilities::Capabilities, client::NodeClient, error::RpcError, fallback::Fallback,
};

const PLAIN_CALLS_AT_ONCE: usize = 8;
/// What a transaction costs before its call starts, with room to spare.
const INTRINSIC_GAS: u64 = 50_000;

impl NodeClient {
    /// The outcomes of each job, all at `block`.
    pub async fn run(
        &self,
        block: &Block,
        jobs: &[&CallJob],
    ) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        let capabilities = self.capabilities(block).await?;
        if !capabilities.calls_by_hash {
            self.fall_back(
                Fallback::CallsByNumber,
                "it lacks EIP-1898, so each call's block is checked before and after",
            );
        }
        self.run_with(capabilities, block, jobs).await
    }

    pub async fn run_with(
        &self,
        capabilities: Capabilities,
        block: &Block,
        jobs: &[&CallJob],
    ) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        if capabilities.calls_by_hash {
            return self
                .run_at(&json!({ "blockHash": block.hash }), capabilities, jobs)
                .await;
        }
        self.confirm_once(block).await?;
        let outcomes = self
            .run_at(&json!(format!("{:#x}", block.number)), capabilities, jobs)
            .await?;
        self.confirm(block).await.map(|()| outcomes)
    }

    async fn run_at(
        &self,
        at: &Value,
        capabilities: Capabilities,
        jobs: &[&CallJob],
    ) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        if capabilities.overrides || jobs.iter().all(|job| job.caller.is_none()) {
            return self.run_program(at, capabilities.overrides, jobs).await;
        }
        self.fall_back(
            Fallback::NoOverrides,
            "it has no state overrides, so each tried transfer is a request",
        );
        let openings = Vec::from_iter(jobs.iter().map(|job| static_opening(job)));
        let opened = self
            .run_program(at, false, &Vec::from_iter(&openings))
            .await?;
        let rest = Vec::from_iter(
            jobs.iter()
                .zip(opened)
                .map(|(job, opening)| self.finish_plainly(at, job, opening)),
        );
        stream::iter(rest)
            .buffered(PLAIN_CALLS_AT_ONCE)
            .try_collect()
            .await
    }

    /// The program stops when gas runs low, and the next request goes on from there.
    async fn run_program(
        &self,
        at: &Value,
        overrides: bool,
        jobs: &[&CallJob],
    ) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
        let mut outcomes = Vec::with_capacity(jobs.len());
        while let rest @ [_, ..] = &jobs[outcomes.len()..] {
            let input = program::encode(rest);
            let params = if overrides {
                let code = json!({ "code": Bytes::from(PROGRAM.clone()) });
                let accounts = rest.iter().flat_map(|job| job.caller).chain([READER]);
                let accounts = std::collections::BTreeSet::from_iter(accounts);
                let accounts = Map::from_iter(
                    accounts
                        .iter()
                        .map(|account| (format!("{account:#x}"), code.clone())),
                );
                let mut accounts = Value::from(accounts);
                for replaced in rest.iter().flat_map(|job| &job.storage) {
                    replaced.add_to(&mut accounts);
                }
                json!([{ "to": READER, "data": Bytes::from(input) }, at, accounts])
            } else {
                json!([{ "data": Bytes::from([&PROGRAM[..], &input].concat()) }, at])
            };
            let output: Bytes = self.request("eth_call", &params).await?;
            let failure = || {
                self.failure("it did not run the calls; it must allow an eth_call 6,000,000 gas")
            };
            outcomes.extend(program::decode(rest, &output).ok_or_else(failure)?);
        }
        Ok(outcomes)
    }

    /// Makes the job's `Send` as a call of its own. Nothing can look at its effects, so the calls after it fail.
    async fn finish_plainly(
        &self,
        at: &Value,
        job: &CallJob,
        mut outcomes: Vec<CallOutcome>,
    ) -> Result<Vec<CallOutcome>, RpcError> {
        let (Some(caller), Some(send)) = (
            job.caller,
            job.calls.iter().find(|call| call.mode == CallMode::Send),
        ) else {
            return Ok(outcomes);
        };
        let has_code = outcomes.pop().is_some_and(CallOutcome::target_has_code);
        let bounds = job
            .calls
            .iter()
            .zip(&outcomes)
            .filter(|(call, _)| call.mode == CallMode::Bound);
        let bound = bounds
            .filter_map(|(_, outcome)| outcome.number())
            .fold(U256::MAX >> 1, U256::min);
        let mut data = send.data.clone();
        let amount = data
            .get_mut(usize::from(send.amount_offset)..)
            .and_then(<[u8]>::first_chunk_mut::<32>);
        let returned = match amount.filter(|_| send.amount_offset > 0) {
            Some(_) if bound.is_zero() => None,
            Some(amount) => {
                *amount = bound.to_be_bytes();
                self.call_plainly(at, caller, send.target, data).await?
            }
            None => self.call_plainly(at, caller, send.target, data).await?,
        };
        outcomes.push(CallOutcome::of_plain_call(
            has_code,
            returned.as_ref().map(|bytes| &bytes[..]),
        ));
        outcomes.resize(job.calls.len(), CallOutcome::default());
        Ok(outcomes)
    }

    /// `None` for a revert.
    async fn call_plainly(
        &self,
        at: &Value,
        from: Address,
        to: Address,
        data: Vec<u8>,
    ) -> Result<Option<Bytes>, RpcError> {
        let gas = format!("{:#x}", GAS_PER_CALL + INTRINSIC_GAS);
        match self
            .request(
                "eth_call",
                &json!([{ "from": from, "to": to, "gas": gas, "data": Bytes::from(data) }, at]),
            )
            .await
        {
            Err(failure) if failure.is_revert() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

/// The calls before the job's `Send`, and in its place a read that tells whether its target has code.
fn static_opening(job: &CallJob) -> CallJob {
    let Some(send) = job
        .calls
        .iter()
        .position(|call| call.mode == CallMode::Send)
    else {
        return job.clone();
    };
    CallJob::new(
        [
            &job.calls[..send],
            &[Call::new(
                CallMode::Read,
                job.calls[send].target,
                Vec::new(),
            )],
        ]
        .concat(),
    )
}
