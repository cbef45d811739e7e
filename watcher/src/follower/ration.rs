//! Shares out the costly readings of a block, so that no maker and no token holds up the others.

use std::collections::BTreeSet;

use sra_events::Deferral;
use sra_projector::{View, VolatileQueries};
use sra_protocol::{Address, StateQuery};

use crate::chain::Chain;

/// Costs are in bytes of call data. This buys a thousand wallets' signatures, or ten requests.
const COST_OF_A_BLOCK: usize = 400_000;
const COST_OF_A_CALL: usize = 300;
const COST_OF_A_HEAVY_CALL: usize = 20_000;
/// A maker may turn out to be heavy only when its probes are looked at.
const MAX_COST_LOOKED_AT: usize = 16 * COST_OF_A_BLOCK;
const HEAVY_PROBES_AT_ONCE: usize = 16;

pub(super) fn cost(chain: &dyn Chain, probe: &StateQuery) -> usize {
    probe.carried_bytes()
        + if chain.is_heavy(probe) {
            COST_OF_A_HEAVY_CALL
        } else {
            COST_OF_A_CALL
        }
}

fn least_cost(probes: &VolatileQueries) -> usize {
    probes.carried_bytes() + COST_OF_A_CALL * probes.count()
}

/// Which volatile probes are read at every block: all of a maker's or none, the makers who cost least first.
#[derive(Default)]
pub(super) struct Ration {
    pub probes: BTreeSet<StateQuery>,
    makers: BTreeSet<Address>,
}

impl Ration {
    pub fn of(view: &View, chain: &dyn Chain) -> Self {
        let mut makers = Vec::from_iter(view.volatile_by_maker());
        makers.sort_by_key(|(_, probes)| least_cost(probes));
        let mut ration = Self::default();
        let mut left = COST_OF_A_BLOCK;
        let mut looked_at = 0;
        for (maker, probes) in makers {
            looked_at += least_cost(probes);
            if least_cost(probes) > COST_OF_A_BLOCK || looked_at > MAX_COST_LOOKED_AT {
                break;
            }
            let new = Vec::from_iter(
                probes
                    .after(None)
                    .filter(|probe| !ration.probes.contains(probe))
                    .cloned(),
            );
            if let Some(rest) = left.checked_sub(new.iter().map(|probe| cost(chain, probe)).sum()) {
                left = rest;
                ration.probes.extend(new);
                ration.makers.insert(*maker);
            }
        }
        ration
    }

    pub fn leaves_out(&self, probe: &StateQuery) -> bool {
        probe.is_volatile() && !self.probes.contains(probe)
    }

    /// Where the view has it otherwise. A maker's answers hold up to block `held_at`, but for its pending orders.
    pub fn deferrals(&self, view: &View, held_at: u64) -> Vec<Deferral> {
        let is_left_out =
            |maker: &Address| view.volatile_of(*maker).is_some() && !self.makers.contains(maker);
        let resumed = view
            .deferred_makers()
            .map(|(maker, _)| maker)
            .filter(|maker| !is_left_out(maker));
        let mut deferrals = Vec::from_iter(resumed.map(|maker| Deferral {
            maker,
            read_at: None,
        }));
        let all = view.volatile_by_maker().map(|(maker, _)| *maker);
        let mut new = all
            .filter(|maker| is_left_out(maker) && view.deferred_at(*maker).is_none())
            .peekable();
        if new.peek().is_some() {
            let oldest = view
                .pending()
                .map(|entry| entry.admitted_at.number)
                .fold(held_at, u64::min);
            deferrals.extend(new.map(|maker| Deferral {
                maker,
                read_at: Some(oldest),
            }));
        }
        deferrals
    }
}

/// Takes out and returns the tokens' heavy probes, but for a few, of as many tokens as can be. `turn` varies which stay.
pub(super) fn take_heavy_excess(
    chain: &dyn Chain,
    sorted: &mut Vec<StateQuery>,
    turn: u64,
) -> Vec<StateQuery> {
    let heavy = Vec::from_iter(sorted.extract_if(.., |probe| {
        probe.is_about_a_token() && chain.is_heavy(probe)
    }));
    let mut ranked = Vec::new();
    for of_token in heavy.chunk_by(|one, next| one.contract == next.contract) {
        let rank = |index: usize| (index + turn as usize % of_token.len()) % of_token.len();
        ranked.extend(
            of_token
                .iter()
                .enumerate()
                .map(|(index, probe)| (rank(index), probe.clone())),
        );
    }
    ranked.sort_unstable();
    let mut ranked = ranked.into_iter().map(|(_, probe)| probe);
    sorted.extend(ranked.by_ref().take(HEAVY_PROBES_AT_ONCE));
    ranked.collect()
}
