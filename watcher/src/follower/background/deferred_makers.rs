//! Reads the volatile queries of the deferred makers, a little at a time.
//!
//! A *volatile* query, such as a wallet's signature check, can change without a log, and is
//! normally read at every block. A maker is *deferred* if its volatile queries do not fit the read
//! budget of a block. This task serves those makers in round-robin order. When it has read all of
//! one maker's queries, it records the block at which it began with them, since none of that
//! maker's values is older.

use std::{collections::BTreeMap, time::Duration};

use sra_events::Deferral;
use sra_projector::View;
use sra_protocol::{Address, StateQuery};
use tokio::time::{Instant, sleep};

use super::{
    correction::Correction,
    throttle::{rest_after_work, yield_to_steps},
};
use crate::{
    chain::Chain,
    follower::{context::Context, reading::read_budget::cost_of},
};

/// What one turn may cost, in the units of [`cost_of`] (bytes of call data). This is a quarter of
/// the read budget of a block.
const BUDGET_PER_TURN: usize = 100_000;

/// The least time between two turns.
const MIN_REST: Duration = Duration::from_secs(1);

/// Reads the deferred makers' queries forever.
pub(crate) async fn run(context: &Context) {
    let mut round_robin = RoundRobin::default();
    let mut rest = MIN_REST;
    loop {
        sleep(rest).await;
        yield_to_steps(&*context.chain).await;

        let started = Instant::now();
        let view = context.projection.view();
        let Some(tip) = view.tip() else {
            continue;
        };
        if !context.sync_status.keeps_up() {
            continue;
        }

        // The position advances on a copy, which is kept only if the turn succeeds.
        let mut advanced = round_robin.clone();
        let correction = advanced.next_turn(&*context.chain, &view, tip.number);
        drop(view);

        match correction.apply(context).await {
            Ok(Some(_)) => round_robin = advanced,
            outcome => {
                tracing::debug!(?outcome, "a deferred maker's turn failed");
                // The turn's queries are still to be read, but the other makers go first.
                round_robin.last_maker = advanced.last_maker;
            }
        }
        rest = rest_after_work(started, MIN_REST);
    }
}

/// The position in the round of the deferred makers, and within each maker's queries.
#[derive(Clone, Default)]
struct RoundRobin {
    /// The maker that was served last. The next turn begins after it.
    last_maker: Option<Address>,
    /// The makers of whose queries only a part has been read.
    unfinished: BTreeMap<Address, MakerProgress>,
}

/// How far one maker's queries have been read.
#[derive(Clone)]
struct MakerProgress {
    /// The number of the tip at which the first of them was read.
    began_at: u64,
    /// The last query that was read.
    last_query: StateQuery,
}

impl RoundRobin {
    /// Moves past the queries of one turn. Returns a correction with those queries, and with a
    /// deferral for each maker that they finish.
    fn next_turn(&mut self, chain: &dyn Chain, view: &View, tip_number: u64) -> Correction {
        self.unfinished
            .retain(|maker, _| view.deferred_at(*maker).is_some());

        let mut correction = Correction::default();
        let mut cost = 0;
        for maker in self.makers_in_line(view, tip_number) {
            if cost >= BUDGET_PER_TURN {
                break;
            }
            let Some(volatile_queries) = view.volatile_of(maker) else {
                continue;
            };
            self.last_maker = Some(maker);

            let progress = self.unfinished.remove(&maker);
            let began_at = progress
                .as_ref()
                .map_or(tip_number, |progress| progress.began_at);
            let resume_after = progress.as_ref().map(|progress| &progress.last_query);

            let mut remaining = volatile_queries.after(resume_after);
            while cost < BUDGET_PER_TURN
                && let Some(query) = remaining.next()
            {
                cost += cost_of(chain, query);
                correction.queries.push(query.clone());
            }

            let has_more = remaining.next().is_some();
            if has_more && let Some(last_query) = correction.queries.last().cloned() {
                let progress = MakerProgress {
                    began_at,
                    last_query,
                };
                self.unfinished.insert(maker, progress);
            } else {
                correction.deferrals.push(Deferral {
                    maker,
                    // A reorg may have lowered the tip since the maker's first query was read.
                    read_at: Some(began_at.min(tip_number)),
                });
            }
        }
        correction
    }

    /// Returns the deferred makers that have values from before the tip, beginning after the one
    /// that was served last.
    fn makers_in_line(&self, view: &View, tip_number: u64) -> Vec<Address> {
        let mut in_line = Vec::new();
        let mut already_served = Vec::new();
        for (maker, read_at) in view.deferred_makers() {
            if read_at >= tip_number {
                continue;
            }
            if self.last_maker.is_some_and(|last| maker <= last) {
                already_served.push(maker);
            } else {
                in_line.push(maker);
            }
        }
        in_line.extend(already_served);
        in_line
    }
}
