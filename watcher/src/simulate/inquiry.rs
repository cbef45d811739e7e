//! Answers probes that take several rounds of calls, with all probes' calls of one round in the same requests.
//!
//! An answer is a plain function of outcomes. Where it meets a job that has not run, it notes the job and gives up
//! with `?`. Once the noted jobs have run, it is started afresh.

use std::collections::BTreeSet;

use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_protocol::{Address, StateQuery, U256};

use super::{
    calls, holders,
    simulator::Simulator,
    storage_slots::{self, Layout, Mapping},
    token_memory::TokenMemory,
};
use crate::{
    multicall::{
        batches::{self, JobOutcomes},
        job::CallJob,
        outcome::CallOutcome,
    },
    rpc::error::RpcError,
};

/// More than the two longest searches of one tried transfer take.
const MAX_ROUNDS: usize = 32;
/// Each lookup takes requests of its own. Further tokens go without holders from their logs until a later reading.
const MAX_LOOKUPS: usize = 16;
const LOOKUPS_AT_ONCE: usize = 4;

pub(crate) struct Inquiry<'a> {
    memory: &'a TokenMemory,
    /// Each job's place in `outcomes`, or past its end, in `waiting`.
    places: HashMap<CallJob, usize>,
    outcomes: JobOutcomes,
    waiting: Vec<CallJob>,
    /// The tokens whose holders this inquiry has had, or still has, to look up in their logs.
    wanted_holders: BTreeSet<Address>,
    is_waiting: bool,
    /// The outcomes that the answer under way has asked for.
    met: Vec<CallOutcome>,
}

impl<'a> Inquiry<'a> {
    fn new(memory: &'a TokenMemory) -> Self {
        Self {
            memory,
            places: HashMap::default(),
            outcomes: Vec::new(),
            waiting: Vec::new(),
            wanted_holders: BTreeSet::new(),
            is_waiting: false,
            met: Vec::new(),
        }
    }

    pub fn memory(&self) -> &'a TokenMemory {
        self.memory
    }

    /// Returns the recipients of the token's latest transfers, or `None` until they have been looked up.
    pub fn holders_in_logs(&mut self, token: Address) -> Option<Vec<Address>> {
        if let Some(holders) = self.memory.holders_in_logs.get(&token) {
            return Some(holders);
        }
        if self.wanted_holders.len() == MAX_LOOKUPS && !self.wanted_holders.contains(&token) {
            return Some(Vec::new());
        }
        self.wanted_holders.insert(token);
        self.is_waiting = true;
        None
    }

    /// Gets from the node what the answers under way are waiting for.
    async fn run_round(&mut self, simulator: &Simulator, block: &Block) -> Result<(), RpcError> {
        let tokens = self
            .wanted_holders
            .iter()
            .filter(|token| self.memory.holders_in_logs.get(token).is_none());
        let lookups =
            Vec::from_iter(tokens.map(|token| holders::find_in_logs(simulator, block, *token)));
        stream::iter(lookups)
            .buffer_unordered(LOOKUPS_AT_ONCE)
            .try_collect::<()>()
            .await?;
        let outcomes =
            batches::run(simulator.rpc(), block, &std::mem::take(&mut self.waiting)).await?;
        self.outcomes.extend(outcomes);
        Ok(())
    }

    /// The outcomes of each job. `None` until all have run, and for good if the nodes fail on one.
    pub fn ask_all(
        &mut self,
        jobs: impl IntoIterator<Item = CallJob>,
    ) -> Option<Vec<Vec<CallOutcome>>> {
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

    pub fn ask<const N: usize>(&mut self, jobs: [CallJob; N]) -> Option<[Vec<CallOutcome>; N]> {
        self.ask_all(jobs)?.try_into().ok()
    }

    /// For jobs of one call each.
    pub fn ask_each<const N: usize>(&mut self, jobs: [CallJob; N]) -> Option<[CallOutcome; N]> {
        Some(self.ask(jobs)?.map(|outcomes| outcomes[0]))
    }
}

/// One answer for each probe, in order. `None` where the nodes cannot give that one.
pub(crate) async fn read(
    simulator: &Simulator,
    block: &Block,
    probes: &[StateQuery],
) -> Result<Vec<Option<U256>>, RpcError> {
    let mut inquiry = Inquiry::new(&simulator.memory);
    let mut answers = vec![None; probes.len()];
    let mut open = Vec::from_iter(0..probes.len());
    for _ in 0..MAX_ROUNDS {
        open.retain(|index| {
            answers[*index] = calls::answer(&mut inquiry, &probes[*index]);
            if answers[*index].is_some() {
                note_gas(simulator, &probes[*index], &inquiry.met);
            }
            inquiry.met.clear();
            std::mem::take(&mut inquiry.is_waiting)
        });
        if open.is_empty() {
            break;
        }
        inquiry.run_round(simulator, block).await?;
    }
    Ok(answers)
}

/// Finds how a token stores one of its mappings. Returns `None` if no state override can set it.
pub(crate) async fn layout(
    simulator: &Simulator,
    block: &Block,
    token: Address,
    mapping: Mapping,
) -> Result<Option<Layout>, RpcError> {
    let mut inquiry = Inquiry::new(&simulator.memory);
    for _ in 0..MAX_ROUNDS {
        let layout = storage_slots::layout(&mut inquiry, token, mapping);
        if !std::mem::take(&mut inquiry.is_waiting) {
            return Ok(layout.flatten());
        }
        inquiry.run_round(simulator, block).await?;
    }
    Ok(None)
}

fn note_gas(simulator: &Simulator, probe: &StateQuery, outcomes: &[CallOutcome]) {
    simulator
        .heavy
        .note(probe, outcomes.iter().any(|outcome| outcome.is_heavy()));
    if !probe.is_a_tried_transfer() && !probe.is_volatile() {
        return;
    }
    let bounds: Option<Vec<u32>> = outcomes.iter().map(|outcome| outcome.gas_bound()).collect();
    if let Some(gas) = bounds.into_iter().flatten().max() {
        simulator.probe_gas.note(probe, gas);
    }
}
