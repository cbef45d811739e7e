//! Many jobs in few `eth_call`s, with nothing deployed.
//!
//! Each call gets its own gas and its own verdict. So a hostile token harms no other reading, and an error from the
//! node is never mistaken for a revert. A batch that keeps failing is halved until the job at fault stands alone.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, future::BoxFuture, stream};
use sra_events::Block;
use sra_protocol::Address;

use super::program::{CallIsolation, CallJob, CallOutcome};
use crate::rpc::{
    error::RpcError,
    fallback::Fallback,
    limits::{LimitCheck, attempt, check_for_limit},
    pool::RpcPool,
};

/// Creation code may return 24,576 bytes, and have 49,152.
pub(crate) const MAX_CALLS: usize = 400;
const MAX_INPUT_BYTES: usize = 47_000;
const REQUESTS_AT_ONCE: usize = 16;

/// `None` for a job that the nodes fail on while they run others.
pub(crate) type JobOutcomes = Vec<Option<Vec<CallOutcome>>>;

/// One outcome for each job, in order.
pub(crate) async fn run(
    rpc: &RpcPool,
    block: &Block,
    jobs: &[CallJob],
) -> Result<JobOutcomes, RpcError> {
    let batches = batches(jobs, rpc.batch_limit().allowed().unwrap_or(MAX_CALLS));
    // One batch is enough to find out whether a limit still holds.
    let at_once = if rpc.batch_limit().is_in_doubt() {
        1
    } else {
        REQUESTS_AT_ONCE
    };
    let requests = Vec::from_iter(batches.iter().map(|batch| async move {
        let jobs = Vec::from_iter(batch.iter().map(|index| &jobs[*index]));
        run_batch(rpc, block, &jobs, false).await
    }));
    let answers: JobOutcomes = stream::iter(requests)
        .buffered(at_once)
        .try_concat()
        .await?;
    let mut outcomes = vec![None; jobs.len()];
    for (index, answer) in batches.into_iter().flatten().zip(answers) {
        outcomes[index] = answer;
    }
    Ok(outcomes)
}

/// The jobs' indexes, cut into requests.
fn batches(jobs: &[CallJob], max_calls: usize) -> Vec<Vec<usize>> {
    let mut proxies: Vec<Address> = jobs
        .iter()
        .filter(|job| job.isolation == CallIsolation::Shared)
        .flat_map(|job| job.caller)
        .collect();
    proxies.sort_unstable();
    proxies.dedup();
    let mut lanes: BTreeMap<CallIsolation, Vec<usize>> = BTreeMap::new();
    for (index, job) in jobs.iter().enumerate() {
        let reads_a_proxy =
            job.caller.is_none() && job.calls.iter().any(|call| proxies.contains(&call.target));
        let isolation = match job.isolation {
            CallIsolation::Shared if reads_a_proxy => CallIsolation::NoOverrides,
            CallIsolation::NoOverrides if proxies.is_empty() => CallIsolation::Shared,
            isolation => isolation,
        };
        lanes.entry(isolation).or_default().push(index);
    }
    let mut batches: Vec<Vec<usize>> = Vec::new();
    for isolation in lanes.into_values() {
        let mut calls = max_calls;
        let mut bytes = 0;
        for index in isolation {
            (calls, bytes) = (
                calls + jobs[index].calls.len(),
                bytes + jobs[index].request_bytes(),
            );
            match batches.last_mut() {
                Some(batch) if calls <= max_calls && bytes <= MAX_INPUT_BYTES => batch.push(index),
                _ => {
                    (calls, bytes) = (jobs[index].calls.len(), jobs[index].request_bytes());
                    batches.push(vec![index]);
                }
            }
        }
    }
    batches
}

/// `is_half` says that the jobs are half of a batch which the nodes have refused.
fn run_batch<'a>(
    rpc: &'a RpcPool,
    block: &'a Block,
    jobs: &'a [&'a CallJob],
    is_half: bool,
) -> BoxFuture<'a, Result<JobOutcomes, RpcError>> {
    let request =
        move || rpc.with_failover(move |client| async move { client.run(block, jobs).await });
    let calls = jobs.iter().map(|job| job.calls.len()).sum();
    async move {
        if jobs.len() > 1 && rpc.batch_limit().rules_out(calls) {
            return run_halves(rpc, block, jobs).await;
        }
        let trial = if is_half && jobs.len() > 1 {
            attempt(request()).await?
        } else {
            check_for_limit(request, || run_least_job(rpc, block), is_half).await?
        };
        let failure = match trial {
            LimitCheck::Passed(outcomes) => {
                rpc.batch_limit().note_pass(calls);
                return Ok(outcomes.into_iter().map(Some).collect());
            }
            LimitCheck::OverLimit(failure) => failure,
        };
        if let [job] = jobs {
            let target = job
                .calls
                .first()
                .map(|call| call.target)
                .unwrap_or_default();
            rpc.fall_back(
                Fallback::Unread,
                format_args!("a call to {target:#x} fails alone: {failure}"),
            );
            return Ok(vec![None]);
        }
        let outcomes = run_halves(rpc, block, jobs).await?;
        let may_be_too_large =
            outcomes.iter().all(Option::is_some) && !rpc.batch_limit().rules_out(calls);
        if may_be_too_large && let Ok(LimitCheck::OverLimit(failure)) = attempt(request()).await {
            rpc.batch_limit().note_refusal(calls);
            rpc.fall_back(
                Fallback::SmallerBatches,
                format_args!("{calls} calls at once fail: {failure}"),
            );
        }
        Ok(outcomes)
    }
    .boxed()
}

async fn run_halves(
    rpc: &RpcPool,
    block: &Block,
    jobs: &[&CallJob],
) -> Result<JobOutcomes, RpcError> {
    let (first, second) = jobs.split_at(jobs.len() / 2);
    let (first, second) = futures::try_join!(
        run_batch(rpc, block, first, true),
        run_batch(rpc, block, second, true)
    )?;
    Ok([first, second].concat())
}

/// Only a node that still runs the least of jobs can blame others.
async fn run_least_job(rpc: &RpcPool, block: &Block) -> Result<(), RpcError> {
    let running = rpc.with_failover(|client| async move {
        match client.run(block, &[&CallJob::gas_left()]).await {
            // Another node, with other capabilities, may answer at the URL now.
            Err(failure) if failure.is_refusal() => client.survey_again(block).await.map(drop),
            outcome => outcome.map(drop),
        }
    });
    running.await
}
