//! Cuts jobs into batches of one request each, and runs them on any node. A *job* is a list of
//! calls that must run together, and the *program* is `reader.yul`, which makes those calls within
//! one `eth_call`.
//!
//! A batch that keeps failing is halved until it passes, or until the job at fault stands alone.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, future::BoxFuture, stream};
use sra_events::Block;
use sra_protocol::Address;

use super::{
    detect, execution,
    job::{CallIsolation, CallJob},
    outcome::CallOutcome,
    program,
};
use crate::rpc::{
    client::NodeClient,
    error::RpcError,
    fallback::Fallback,
    limits::{LimitCheck, check_for_limit, try_once},
    pool::RpcPool,
};

/// The most calls in one request. The program may have to run as creation code, which can return no
/// more than 24,576 bytes (EIP-170). At 33 bytes for each result, 400 calls return 13,200.
pub(crate) const MAX_CALLS: usize = 400;

/// The most bytes of input in one request. Creation code, which is the program and its input, can
/// be no longer than 49,152 bytes (EIP-3860).
const MAX_INPUT_BYTES: usize = 47_000;

const REQUESTS_AT_ONCE: usize = 16;

/// The outcomes of each job's calls, or `None` for a job that fails while the nodes run others.
pub(crate) type JobOutcomes = Vec<Option<Vec<CallOutcome>>>;

/// Runs the jobs at `block`, and returns their outcomes in the same order.
pub(crate) async fn run(
    rpc: &RpcPool,
    block: &Block,
    jobs: &[CallJob],
) -> Result<JobOutcomes, RpcError> {
    let max_calls = rpc.batch_limit().allowed_size().unwrap_or(MAX_CALLS);
    let batches = plan_batches(jobs, max_calls);

    // When a learned size limit has expired, full-size batches are tried again. They go one at a
    // time, so that only one is refused if the limit still holds.
    let tries_limit_again = rpc.batch_limit().has_expired();
    let requests_at_once = if tries_limit_again {
        1
    } else {
        REQUESTS_AT_ONCE
    };

    let mut requests = Vec::with_capacity(batches.len());
    for indexes in &batches {
        requests.push(async move {
            let batch: Vec<&CallJob> = indexes.iter().map(|&index| &jobs[index]).collect();
            run_batch(rpc, block, &batch, BatchOrigin::Planned).await
        });
    }
    let in_order_of_batches: JobOutcomes = stream::iter(requests)
        .buffered(requests_at_once)
        .try_concat()
        .await?;

    let mut in_order_of_jobs = vec![None; jobs.len()];
    for (index, outcomes) in batches.into_iter().flatten().zip(in_order_of_batches) {
        in_order_of_jobs[index] = outcomes;
    }
    Ok(in_order_of_jobs)
}

/// Returns, for each request, the indexes of its jobs.
fn plan_batches(jobs: &[CallJob], max_calls: usize) -> Vec<Vec<usize>> {
    let mut batches = Vec::new();
    for group in group_by_isolation(jobs).into_values() {
        let mut batch = Vec::new();
        let mut batch_calls = 0;
        let mut batch_bytes = 0;

        for index in group {
            let calls = jobs[index].calls.len();
            let bytes = program::request_bytes(&jobs[index]);
            let fits = batch_calls + calls <= max_calls && batch_bytes + bytes <= MAX_INPUT_BYTES;
            if !fits && !batch.is_empty() {
                batches.push(std::mem::take(&mut batch));
                batch_calls = 0;
                batch_bytes = 0;
            }

            batch.push(index);
            batch_calls += calls;
            batch_bytes += bytes;
        }
        batches.push(batch);
    }
    batches
}

/// Sorts the jobs' indexes into groups that may share requests.
fn group_by_isolation(jobs: &[CallJob]) -> BTreeMap<CallIsolation, Vec<usize>> {
    let proxies = overridden_proxies(jobs);
    let mut groups: BTreeMap<CallIsolation, Vec<usize>> = BTreeMap::new();

    for (index, job) in jobs.iter().enumerate() {
        let reads_a_proxy =
            job.caller.is_none() && job.calls.iter().any(|call| proxies.contains(&call.target));
        let isolation = match job.isolation {
            // A shared request replaces the proxy's code with the program, so this job would call
            // the wrong code.
            CallIsolation::Shared if reads_a_proxy => CallIsolation::NoOverrides,
            // No shared request replaces any code, so the job can join them.
            CallIsolation::NoOverrides if proxies.is_empty() => CallIsolation::Shared,
            isolation => isolation,
        };
        groups.entry(isolation).or_default().push(index);
    }
    groups
}

/// Returns the callers of the shared jobs, whose code the shared requests replace.
fn overridden_proxies(jobs: &[CallJob]) -> Vec<Address> {
    let mut proxies: Vec<Address> = jobs
        .iter()
        .filter(|job| job.isolation == CallIsolation::Shared)
        .filter_map(|job| job.caller)
        .collect();
    proxies.sort_unstable();
    proxies.dedup();
    proxies
}

/// Where a batch comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum BatchOrigin {
    /// The batch is one of those that the jobs were first cut into.
    Planned,
    /// The batch is half of one that the nodes have refused, so its failure would be no surprise.
    HalfOfRefused,
}

/// Runs one batch, and halves it if the nodes refuse it.
///
/// The future is boxed because this function and [`run_halves`] call each other.
fn run_batch<'a>(
    rpc: &'a RpcPool,
    block: &'a Block,
    jobs: &'a [&'a CallJob],
    origin: BatchOrigin,
) -> BoxFuture<'a, Result<JobOutcomes, RpcError>> {
    async move {
        let calls = count_calls(jobs);
        if jobs.len() > 1 && rpc.batch_limit().rules_out(calls) {
            return run_halves(rpc, block, jobs).await;
        }

        let error = match try_batch(rpc, block, jobs, origin).await? {
            LimitCheck::Passed(outcomes) => {
                rpc.batch_limit().note_pass(calls);
                return Ok(outcomes.into_iter().map(Some).collect());
            }
            LimitCheck::OverLimit(error) => error,
        };

        if let [job] = jobs {
            report_failing_job(rpc, job, &error);
            return Ok(vec![None]);
        }

        let outcomes = run_halves(rpc, block, jobs).await?;
        let no_job_is_at_fault = outcomes.iter().all(Option::is_some);
        if no_job_is_at_fault {
            learn_batch_limit(rpc, block, jobs).await;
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
    let (first_half, second_half) = jobs.split_at(jobs.len() / 2);
    let (mut outcomes, outcomes_of_second_half) = futures::try_join!(
        run_batch(rpc, block, first_half, BatchOrigin::HalfOfRefused),
        run_batch(rpc, block, second_half, BatchOrigin::HalfOfRefused)
    )?;
    outcomes.extend(outcomes_of_second_half);
    Ok(outcomes)
}

/// Sends a batch, and finds out whether a failure is the batch's fault or the nodes'.
async fn try_batch(
    rpc: &RpcPool,
    block: &Block,
    jobs: &[&CallJob],
    origin: BatchOrigin,
) -> Result<LimitCheck<Vec<Vec<CallOutcome>>>, RpcError> {
    let expects_limit = origin == BatchOrigin::HalfOfRefused;

    // A half that fails is simply halved again. Only a single job gets the full check once more,
    // because it is given up if it fails.
    if expects_limit && jobs.len() > 1 {
        return try_once(send_batch(rpc, block, jobs)).await;
    }
    check_for_limit(
        || send_batch(rpc, block, jobs),
        || send_smallest_job(rpc, block),
        expects_limit,
    )
    .await
}

/// Sends a refused batch once more after both of its halves have passed. If it fails again, its
/// size is the cause, and later batches are made smaller.
async fn learn_batch_limit(rpc: &RpcPool, block: &Block, jobs: &[&CallJob]) {
    let calls = count_calls(jobs);
    let is_known_limit = rpc.batch_limit().rules_out(calls);
    if is_known_limit {
        return;
    }

    if let Ok(LimitCheck::OverLimit(error)) = try_once(send_batch(rpc, block, jobs)).await {
        rpc.batch_limit().note_refusal(calls);
        rpc.report_fallback(
            Fallback::SmallerBatches,
            format_args!("{calls} calls at once fail: {error}"),
        );
    }
}

fn report_failing_job(rpc: &RpcPool, job: &CallJob, error: &RpcError) {
    let target = job.calls.first().map_or(Address::ZERO, |call| call.target);
    rpc.report_fallback(
        Fallback::Unread,
        format_args!("a call to {target:#x} fails alone: {error}"),
    );
}

fn count_calls(jobs: &[&CallJob]) -> usize {
    jobs.iter().map(|job| job.calls.len()).sum()
}

async fn send_batch(
    rpc: &RpcPool,
    block: &Block,
    jobs: &[&CallJob],
) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
    rpc.with_failover(|client| async move { run_on_node(&client, block, jobs).await })
        .await
}

/// Fails unless a node runs the smallest job. Only then can another job be blamed for a failure.
async fn send_smallest_job(rpc: &RpcPool, block: &Block) -> Result<(), RpcError> {
    rpc.with_failover(|client| async move {
        match run_on_node(&client, block, &[&CallJob::gas_left()]).await {
            Ok(_) => Ok(()),
            Err(error) if error.is_refusal() => {
                // Another node, with other capabilities, may answer at the URL now.
                detect::refresh_capabilities(&client, block).await?;
                Ok(())
            }
            Err(error) => Err(error),
        }
    })
    .await
}

async fn run_on_node(
    client: &NodeClient,
    block: &Block,
    jobs: &[&CallJob],
) -> Result<Vec<Vec<CallOutcome>>, RpcError> {
    let capabilities = detect::capabilities(client, block).await?;
    if !capabilities.calls_by_hash {
        client.report_fallback(
            Fallback::CallsByNumber,
            "it lacks EIP-1898, so each call's block is checked before and after",
        );
    }
    execution::run(client, capabilities, block, jobs).await
}
