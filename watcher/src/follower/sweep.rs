//! Goes round all that is known, a few readings at a time, to find what changed without a log.

use std::time::Duration;

use sra_events::ChainUpdate;
use sra_projector::View;
use sra_protocol::StateQuery;
use tokio::time::{Instant, sleep};

use super::{Follower, ration};
use crate::chain::ReadingCost;

/// Exchanges always log, so orders' own facts only guard against a node that drops logs. Funds get the rest.
const ORDER_SHARE_OF_BUDGET: usize = 10;
/// How far past its budget a sweep goes to finish an account, whose balance and tried transfer belong together.
const PROBES_TO_FINISH_AN_ACCOUNT: usize = 8;
/// A sweep that may rest begins a round no sooner than this for each request of the last one, up to the longest time.
const ROUND_TIME_FOR_A_REQUEST: Duration = Duration::from_secs(60);
const LONGEST_ROUND_TIME: Duration = Duration::from_secs(300);

#[derive(Clone, Default)]
struct Place {
    after_probe: Option<StateQuery>,
    from_seq: u64,
}

impl Place {
    /// About `budget` probes, and the place after them.
    fn next(&self, view: &View, budget: usize) -> (Vec<StateQuery>, Self) {
        let TurnSize {
            orders: order_count,
            shared_probes: probe_count,
        } = TurnSize::of(budget);
        let mut later = view.probes_from(
            self.after_probe
                .as_ref()
                .map_or(0, |last| view.rank_after(last)),
        );
        let mut probes = Vec::from_iter(later.by_ref().take(probe_count));
        let account = |probe: &StateQuery| (probe.contract, probe.subject());
        let last_account = probes.last().map(account);
        probes.extend(
            later
                .take(PROBES_TO_FINISH_AN_ACCOUNT)
                .take_while(|probe| Some(account(probe)) == last_account),
        );
        let after_probe = probes
            .last()
            .filter(|last| view.rank_after(last) < view.sizes().1)
            .cloned();

        let entries = Vec::from_iter(view.entries_from(self.from_seq).take(order_count));
        // What v4 says of a finished order changes with its expiry.
        probes.extend(
            entries
                .iter()
                .filter(|entry| !entry.standing.state.is_finished())
                .flat_map(|entry| entry.own_probes()),
        );
        (
            probes,
            Self {
                after_probe,
                from_seq: entries
                    .get(order_count - 1)
                    .map_or(0, |entry| entry.seq + 1),
            },
        )
    }
}

/// How one turn's readings are shared out.
pub(super) struct TurnSize {
    /// Each of these takes two readings.
    pub orders: usize,
    pub shared_probes: usize,
}

impl TurnSize {
    pub fn of(budget: usize) -> Self {
        let orders = (budget / ORDER_SHARE_OF_BUDGET / 2).max(1);
        Self {
            orders,
            shared_probes: budget.saturating_sub(2 * orders).max(1),
        }
    }
}

/// The least time from the start of a round of this many readings to the start of the next, for a sweep that may rest.
pub(super) fn least_round_time(readings: usize) -> Duration {
    let requests = u32::try_from(ReadingCost::requests_for(readings)).unwrap_or(u32::MAX);
    ROUND_TIME_FOR_A_REQUEST
        .saturating_mul(requests)
        .min(LONGEST_ROUND_TIME)
}

/// One pass through all shared probes, and the rest after it.
struct Round {
    started: Instant,
    readings: usize,
    is_over: bool,
    /// What the round has corrected and has not seen hold still since, such as a balance that earns interest.
    drifting: Vec<StateQuery>,
}

impl Round {
    fn begin() -> Self {
        Self {
            started: Instant::now(),
            readings: 0,
            is_over: false,
            drifting: Vec::new(),
        }
    }
}

impl Follower {
    pub(super) async fn sweep(&self) {
        let budget = self.settings.sweep_reads;
        if budget == 0 {
            return;
        }
        let mut place = Place::default();
        let mut round = Round {
            is_over: true,
            ..Round::begin()
        };
        let mut swept_tip = None;
        for turn in 0.. {
            sleep(self.settings.sweep_interval.max(Duration::from_millis(1))).await;
            // Far behind, the node may lack the tip's state, and the steps need every request.
            if !self.pulse.keeps_up() || self.chain.usage().is_tight {
                continue;
            }
            let may_rest = self.chain.pacing().sweep_rests;
            if round.is_over
                && !(may_rest && round.started.elapsed() < least_round_time(round.readings))
            {
                round = Round::begin();
            }
            let tip = self.projection.view().tip();
            if !round.is_over {
                let (probes, next) = place.next(&self.projection.view(), budget);
                let readings = probes.len();
                let Some(corrected) = self.sweep_probes(probes, turn).await else {
                    continue;
                };
                round.readings += readings;
                round.is_over = next.after_probe.is_none();
                round.drifting.extend(corrected);
                round.drifting.truncate(budget);
                place = next;
            } else if tip != swept_tip
                && let Some(corrected) = self.sweep_probes(round.drifting.clone(), turn).await
            {
                round.drifting = corrected;
            }
            swept_tip = tip;
        }
    }

    /// Reads the probes at the tip, and returns those that had to be corrected. `None` if the reading failed.
    async fn sweep_probes(
        &self,
        mut probes: Vec<StateQuery>,
        turn: u64,
    ) -> Option<Vec<StateQuery>> {
        // Those have their own turns.
        probes.retain(|probe| !probe.is_volatile());
        ration::take_heavy_excess(&*self.chain, &mut probes, turn);
        match self
            .correct(
                probes,
                ChainUpdate {
                    swept: true,
                    ..ChainUpdate::default()
                },
            )
            .await
        {
            Ok(corrected) => {
                let corrected = corrected.unwrap_or_default();
                corrected
                    .iter()
                    .for_each(|probe| self.routine.note_missed_change(probe.contract));
                Some(corrected)
            }
            Err(error) => {
                self.pulse.count_error();
                tracing::debug!(%error, "the sweep failed");
                None
            }
        }
    }
}
