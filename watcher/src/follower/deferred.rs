//! Reads what was too costly for its block, a little at a time and beside the steps.

use std::{collections::BTreeMap, time::Duration};

use sra_events::{ChainUpdate, Deferral};
use sra_projector::View;
use sra_protocol::{Address, StateQuery};
use tokio::time::{Instant, sleep};

use super::{Follower, ration};

/// A quarter of what a block may cost.
const COST_OF_A_TURN: usize = 100_000;
const TIME_BETWEEN_TURNS: Duration = Duration::from_secs(1);
const LEAST_REST: Duration = Duration::from_millis(50);
/// The node gets this many times as long to rest as it worked.
const REST_FACTOR: u32 = 3;
const UNREAD_LOOKED_AT: usize = 10_000;

/// Goes round the deferred makers, and through each one's probes.
#[derive(Clone, Default)]
struct Rota {
    last_maker: Option<Address>,
    /// For a maker that is part of the way through: the block at which it began, and the last probe.
    under_way: BTreeMap<Address, (u64, StateQuery)>,
}

impl Rota {
    /// The probes to read, and the makers that are through once they are.
    fn next_turn(
        &mut self,
        follower: &Follower,
        view: &View,
        tip_number: u64,
    ) -> (Vec<StateQuery>, Vec<Deferral>) {
        self.under_way
            .retain(|maker, _| view.deferred_at(*maker).is_some());
        let behind = view
            .deferred_makers()
            .filter(|(_, read_at)| *read_at < tip_number)
            .map(|(maker, _)| maker);
        let (earlier, later): (Vec<_>, Vec<_>) =
            behind.partition(|maker| Some(*maker) <= self.last_maker);
        let mut probes = Vec::new();
        let mut through = Vec::new();
        let mut cost = 0;
        for maker in later.into_iter().chain(earlier) {
            let Some(volatile) = view.volatile_of(maker).filter(|_| cost < COST_OF_A_TURN) else {
                continue;
            };
            self.last_maker = Some(maker);
            let (began_at, last) = self.under_way.remove(&maker).unzip();
            let began_at = began_at.unwrap_or(tip_number);
            let mut rest = volatile.after(last.as_ref()).peekable();
            while let Some(probe) = rest.next_if(|_| cost < COST_OF_A_TURN) {
                cost += ration::cost(&*follower.chain, probe);
                probes.push(probe.clone());
            }
            match probes.last().filter(|_| rest.peek().is_some()) {
                Some(last) => drop(self.under_way.insert(maker, (began_at, last.clone()))),
                None => through.push(Deferral {
                    maker,
                    read_at: Some(began_at.min(tip_number)),
                }),
            }
        }
        (probes, through)
    }
}

impl Follower {
    pub(super) async fn read_deferred_makers(&self) {
        let mut rota = Rota::default();
        let mut rest = TIME_BETWEEN_TURNS;
        loop {
            sleep(rest).await;
            self.yield_to_steps().await;
            let started = Instant::now();
            let view = self.projection.view();
            let mut next = rota.clone();
            let Some(tip) = view.tip().filter(|_| self.pulse.keeps_up()) else {
                continue;
            };
            let (probes, deferrals) = next.next_turn(self, &view, tip.number);
            drop(view);
            match self
                .correct(
                    probes,
                    ChainUpdate {
                        deferrals,
                        ..ChainUpdate::default()
                    },
                )
                .await
            {
                Ok(Some(_)) => rota = next,
                outcome => {
                    tracing::debug!(?outcome, "a deferred maker's turn failed");
                    rota.last_maker = next.last_maker;
                }
            }
            rest = TIME_BETWEEN_TURNS.max(REST_FACTOR * started.elapsed());
        }
    }

    pub(super) async fn read_heavy_probes(&self) {
        let mut rest = TIME_BETWEEN_TURNS;
        for turn in 0.. {
            sleep(rest).await;
            self.yield_to_steps().await;
            let started = Instant::now();
            let view = self.projection.view();
            let is_due = |probe: &&StateQuery| {
                self.is_heavy_token_probe(probe) && !self.culprits.contains(probe)
            };
            let mut probes =
                Vec::from_iter(view.unread().filter(is_due).take(UNREAD_LOOKED_AT).cloned());
            drop(view);
            ration::take_heavy_excess(&*self.chain, &mut probes, turn);
            let has_work = !probes.is_empty() && self.pulse.keeps_up();
            let has_read = has_work
                && matches!(
                    self.correct(probes, ChainUpdate::default()).await,
                    Ok(Some(_))
                );
            rest = if has_read {
                LEAST_REST
            } else {
                TIME_BETWEEN_TURNS
            }
            .max(REST_FACTOR * started.elapsed());
        }
    }
}
