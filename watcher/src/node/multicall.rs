//! Many jobs in few `eth_call`s, with nothing deployed.
//!
//! Each call gets its own gas and its own verdict. So a hostile token harms no other reading, and an error from the
//! node is never mistaken for a revert. A batch that fails is halved until the job at fault stands alone.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, future::BoxFuture, stream};
use parking_lot::Mutex;
use sra_events::Block;
use sra_protocol::Address;

use super::{
    failure::{Failure, Remedy},
    fallback::Fallback,
    program::{Job, Lane, Outcome},
    rpc::Rpc,
};

/// Creation code may return 24,576 bytes, and have 49,152.
pub(super) const MAX_CALLS: usize = 400;
const MAX_INPUT_BYTES: usize = 47_000;
const REQUESTS_AT_ONCE: usize = 16;
/// Batches that must pass before a larger one is tried again.
const PASSES_BEFORE_GROWING: usize = 500;

/// `None` for a job that the nodes fail on while they run others.
pub(super) type Outcomes = Vec<Option<Vec<Outcome>>>;

/// How many calls the nodes take in one request.
pub(super) struct BatchSize(Mutex<(usize, usize)>);

impl Default for BatchSize {
    fn default() -> Self {
        Self(Mutex::new((MAX_CALLS, 0)))
    }
}

impl BatchSize {
    pub fn calls(&self) -> usize {
        self.0.lock().0
    }

    fn note_too_large(&self, calls: usize) {
        let mut size = self.0.lock();
        *size = (size.0.min(calls.div_ceil(2)), 0);
    }

    fn note_pass(&self) {
        let (calls, passes) = &mut *self.0.lock();
        *passes += 1;
        if *passes >= PASSES_BEFORE_GROWING {
            (*calls, *passes) = (MAX_CALLS.min(*calls * 2), 0);
        }
    }
}

/// One outcome for each job, in order.
pub(super) async fn run(rpc: &Rpc, block: &Block, jobs: &[Job]) -> Result<Outcomes, Failure> {
    let batches = batches(jobs, rpc.batch_size().calls());
    let requests = Vec::from_iter(batches.iter().map(|batch| async move {
        let jobs = Vec::from_iter(batch.iter().map(|index| &jobs[*index]));
        run_batch(rpc, block, &jobs, false).await
    }));
    let answers: Outcomes = stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await?;
    let mut outcomes = vec![None; jobs.len()];
    for (index, answer) in batches.into_iter().flatten().zip(answers) {
        outcomes[index] = answer;
    }
    Ok(outcomes)
}

/// The jobs' indexes, cut into requests.
fn batches(jobs: &[Job], max_calls: usize) -> Vec<Vec<usize>> {
    let mut proxies: Vec<Address> =
        jobs.iter().filter(|job| job.lane == Lane::Shared).flat_map(|job| job.caller).collect();
    proxies.sort_unstable();
    proxies.dedup();
    let mut lanes: BTreeMap<Lane, Vec<usize>> = BTreeMap::new();
    for (index, job) in jobs.iter().enumerate() {
        let reads_a_proxy = job.caller.is_none() && job.calls.iter().any(|call| proxies.contains(&call.target));
        let lane = match job.lane {
            Lane::Shared if reads_a_proxy => Lane::Untouched,
            Lane::Untouched if proxies.is_empty() => Lane::Shared,
            lane => lane,
        };
        lanes.entry(lane).or_default().push(index);
    }
    let mut batches: Vec<Vec<usize>> = Vec::new();
    for lane in lanes.into_values() {
        let (mut calls, mut bytes) = (max_calls, 0);
        for index in lane {
            (calls, bytes) = (calls + jobs[index].calls.len(), bytes + jobs[index].input_bytes());
            match batches.last_mut() {
                Some(batch) if calls <= max_calls && bytes <= MAX_INPUT_BYTES => batch.push(index),
                _ => {
                    (calls, bytes) = (jobs[index].calls.len(), jobs[index].input_bytes());
                    batches.push(vec![index]);
                }
            }
        }
    }
    batches
}

fn run_batch<'a>(
    rpc: &'a Rpc,
    block: &'a Block,
    jobs: &'a [&'a Job],
    is_half: bool,
) -> BoxFuture<'a, Result<Outcomes, Failure>> {
    let attempt = move || rpc.on_any(move |link| async move { link.run(block, jobs).await });
    let known = |outcomes: Vec<_>| outcomes.into_iter().map(Some).collect();
    async move {
        let failure = match attempt().await {
            Ok(outcomes) => {
                rpc.batch_size().note_pass();
                return Ok(known(outcomes));
            }
            Err(failure) if failure.is_rate_limit() => return Err(failure),
            Err(failure) => failure,
        };
        // Only a node that still runs the least of jobs can blame these.
        if !is_half || jobs.len() == 1 || !failure.is_refusal() {
            let control = rpc.on_any(|link| async move { link.survey_again(block).await }).await;
            control.map_err(|_| failure.clone())?;
        }
        if let [job] = jobs {
            return match attempt().await {
                Ok(outcomes) => Ok(known(outcomes)),
                Err(failure) if failure.is_rate_limit() || failure.is_about_the_block() => Err(failure),
                Err(failure) => {
                    let target = job.calls.first().map(|call| call.target).unwrap_or_default();
                    rpc.fall_back(Fallback::Unread, format_args!("a call to {target:#x} fails alone: {failure}"));
                    Ok(vec![None])
                }
            };
        }
        let (first, second) = jobs.split_at(jobs.len() / 2);
        let halves = futures::try_join!(run_batch(rpc, block, first, true), run_batch(rpc, block, second, true))?;
        let outcomes = [halves.0, halves.1].concat();
        if outcomes.iter().all(Option::is_some) && failure.remedy() == Remedy::Shrink {
            let calls = jobs.iter().map(|job| job.calls.len()).sum();
            rpc.batch_size().note_too_large(calls);
            rpc.fall_back(Fallback::SmallerBatches, format_args!("{calls} calls at once fail: {failure}"));
        }
        Ok(outcomes)
    }
    .boxed()
}
