//! Cuts a request's chain reads into groups that are small enough for others to come between.

use foldhash::HashSet;
use sra_protocol::StateQuery;

use super::candidate::Candidate;
use crate::ReadPriority;

const COST_OF_A_PROBE: usize = 40;
/// It may burn a million gas, and its bytes travel to the node and into the log as hex.
const COST_OF_A_VOLATILE_PROBE: usize = 16_000;
const COST_OF_A_VOLATILE_BYTE: usize = 8;
/// About 50,000 ordinary probes, 125 small conditions, or 14 of the largest.
const COST_OF_A_GROUP: usize = 2_000_000;
/// About ten ordinary orders.
const QUICK_COST: usize = 100 * COST_OF_A_PROBE;

/// Of a probe that is asked once.
pub(crate) fn cost_of_reading(probe: &StateQuery) -> usize {
    let as_volatile = COST_OF_A_VOLATILE_PROBE + COST_OF_A_VOLATILE_BYTE * probe.carried_bytes();
    COST_OF_A_PROBE + if probe.is_volatile() { as_volatile } else { 0 }
}

/// Candidates that are read at one head and appended together, each with its place among the verdicts.
#[derive(Default)]
pub(super) struct Group {
    pub candidates: Vec<(usize, Candidate)>,
    pub cost: usize,
    volatile: HashSet<StateQuery>,
}

impl Group {
    /// `under_way` is the cost of the client's other reads.
    pub fn lane(&self, under_way: usize) -> ReadPriority {
        match self.cost + under_way {
            _ if !self.volatile.is_empty() => ReadPriority::Costly,
            0..=QUICK_COST => ReadPriority::Quick,
            _ => ReadPriority::Bulk,
        }
    }

    pub fn places(&self) -> Vec<usize> {
        self.candidates.iter().map(|(place, _)| *place).collect()
    }

    fn add(&mut self, place: usize, candidate: Candidate) {
        self.cost += (2 + candidate.needs.each_probe().count()) * COST_OF_A_PROBE;
        for probe in candidate.needs.volatile_probes() {
            self.cost += COST_OF_A_VOLATILE_BYTE * probe.carried_bytes();
            self.cost +=
                COST_OF_A_VOLATILE_PROBE * usize::from(self.volatile.insert(probe.clone()));
        }
        self.candidates.push((place, candidate));
    }
}

/// In the request's order.
pub(super) fn groups(candidates: Vec<(usize, Candidate)>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for (place, candidate) in candidates {
        let mut group = groups
            .pop_if(|last| last.cost < COST_OF_A_GROUP)
            .unwrap_or_default();
        group.add(place, candidate);
        groups.push(group);
    }
    groups
}
