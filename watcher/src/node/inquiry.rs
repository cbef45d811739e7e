//! Answers probes that take several rounds of calls, with all probes' calls of one round in the same requests.
//!
//! An answer is a plain function of outcomes. Where it meets a job that has not run, it notes the job and gives up
//! with `?`. Once the noted jobs have run, it is started afresh.

use foldhash::HashMap;
use sra_events::Block;
use sra_protocol::{Probe, U256};

use super::{
    calls,
    failure::Failure,
    heavy::HeavyProbes,
    multicall::{self, Outcomes},
    program::{Job, Outcome},
    rpc::Rpc,
};

/// More than the two longest searches of one tried transfer take.
const MAX_ROUNDS: usize = 32;

#[derive(Default)]
pub(super) struct Inquiry {
    /// Each job's place in `outcomes`, or past its end, in `waiting`.
    places: HashMap<Job, usize>,
    outcomes: Outcomes,
    waiting: Vec<Job>,
    is_waiting: bool,
    has_met_a_heavy_call: bool,
}

impl Inquiry {
    /// The outcomes of each job. `None` until all have run, and for good if the nodes fail on one.
    pub fn ask_all(&mut self, jobs: impl IntoIterator<Item = Job>) -> Option<Vec<Vec<Outcome>>> {
        let each = Vec::from_iter(jobs.into_iter().map(|job| {
            let place = *self.places.entry(job).or_insert_with_key(|job| {
                self.waiting.push(job.clone());
                self.outcomes.len() + self.waiting.len() - 1
            });
            self.is_waiting |= place >= self.outcomes.len();
            self.outcomes.get(place).cloned().flatten()
        }));
        self.has_met_a_heavy_call |= each.iter().flatten().flatten().any(|outcome| outcome.is_heavy);
        each.into_iter().collect()
    }

    pub fn ask<const N: usize>(&mut self, jobs: [Job; N]) -> Option<[Vec<Outcome>; N]> {
        self.ask_all(jobs)?.try_into().ok()
    }

    /// For jobs of one call each.
    pub fn ask_each<const N: usize>(&mut self, jobs: [Job; N]) -> Option<[Outcome; N]> {
        Some(self.ask(jobs)?.map(|outcomes| outcomes[0]))
    }
}

/// One answer for each probe, in order. `None` where the nodes cannot give that one.
pub(super) async fn read(
    rpc: &Rpc,
    heavy: &HeavyProbes,
    block: &Block,
    probes: &[Probe],
) -> Result<Vec<Option<U256>>, Failure> {
    let (mut inquiry, mut answers, mut open) =
        (Inquiry::default(), vec![None; probes.len()], Vec::from_iter(0..probes.len()));
    for _ in 0..MAX_ROUNDS {
        open.retain(|index| {
            answers[*index] = calls::answer(&mut inquiry, &probes[*index]);
            let is_heavy = std::mem::take(&mut inquiry.has_met_a_heavy_call);
            if answers[*index].is_some() {
                heavy.note(&probes[*index], is_heavy);
            }
            std::mem::take(&mut inquiry.is_waiting)
        });
        if open.is_empty() {
            break;
        }
        let outcomes = multicall::run(rpc, block, &std::mem::take(&mut inquiry.waiting)).await?;
        inquiry.outcomes.extend(outcomes);
    }
    Ok(answers)
}
