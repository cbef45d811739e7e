//! Answers probes that take several rounds of calls, with all probes' calls of one round in the same requests.
//!
//! An answer is a plain function of outcomes. Where it meets a job that has not run, it notes the job and gives up
//! with `?`. Once the noted jobs have run, it is started afresh.

use foldhash::HashMap;
use sra_events::Block;
use sra_protocol::{Probe, U256};

use super::{
    Node, calls,
    failure::Failure,
    multicall::{self, Outcomes},
    program::{Job, Outcome},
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
    /// The outcomes that the answer under way has asked for.
    met: Vec<Outcome>,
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
        self.met.extend(each.iter().flatten().flatten());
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
pub(super) async fn read(node: &Node, block: &Block, probes: &[Probe]) -> Result<Vec<Option<U256>>, Failure> {
    let (mut inquiry, mut answers, mut open) =
        (Inquiry::default(), vec![None; probes.len()], Vec::from_iter(0..probes.len()));
    for _ in 0..MAX_ROUNDS {
        open.retain(|index| {
            answers[*index] = calls::answer(&mut inquiry, &probes[*index]);
            if answers[*index].is_some() {
                note_gas(node, &probes[*index], &inquiry.met);
            }
            inquiry.met.clear();
            std::mem::take(&mut inquiry.is_waiting)
        });
        if open.is_empty() {
            break;
        }
        let outcomes = multicall::run(node.rpc(), block, &std::mem::take(&mut inquiry.waiting)).await?;
        inquiry.outcomes.extend(outcomes);
    }
    Ok(answers)
}

fn note_gas(node: &Node, probe: &Probe, outcomes: &[Outcome]) {
    node.heavy.note(probe, outcomes.iter().any(|outcome| outcome.is_heavy()));
    if !probe.is_a_tried_transfer() && !probe.is_volatile() {
        return;
    }
    let bounds: Option<Vec<u32>> = outcomes.iter().map(|outcome| outcome.gas_bound()).collect();
    if let Some(gas) = bounds.into_iter().flatten().max() {
        node.probe_gas.note(probe, gas);
    }
}
