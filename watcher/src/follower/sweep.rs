//! Goes round all that is known, a few readings at a time, to find what changed without a log.

use sra_events::ChainUpdate;
use sra_projector::View;
use sra_protocol::Probe;

use super::{Follower, ration};

/// Exchanges always log, so orders' own facts only guard against a node that drops logs. Funds get the rest.
const ORDER_SHARE_OF_BUDGET: usize = 10;
/// How far past its budget a sweep goes to finish an account, whose balance and tried transfer belong together.
const PROBES_TO_FINISH_AN_ACCOUNT: usize = 8;

#[derive(Clone, Default)]
struct Place {
    after_probe: Option<Probe>,
    from_seq: u64,
}

impl Place {
    /// About `budget` probes, and the place after them.
    fn next(&self, view: &View, budget: usize) -> (Vec<Probe>, Self) {
        let order_count = (budget / ORDER_SHARE_OF_BUDGET / 2).max(1);
        let probe_count = budget.saturating_sub(2 * order_count).max(1);
        let mut later = view.probes_from(self.after_probe.as_ref().map_or(0, |last| view.rank_after(last)));
        let mut probes = Vec::from_iter(later.by_ref().take(probe_count));
        let account = |probe: &Probe| (probe.contract, probe.subject());
        let last_account = probes.last().map(account);
        probes.extend(later.take(PROBES_TO_FINISH_AN_ACCOUNT).take_while(|probe| Some(account(probe)) == last_account));
        let after_probe = probes.last().filter(|last| view.rank_after(last) < view.sizes().1).cloned();

        let entries = Vec::from_iter(view.entries_from(self.from_seq).take(order_count));
        // What v4 says of a finished order changes with its expiry.
        probes.extend(
            entries.iter().filter(|entry| !entry.standing.state.is_finished()).flat_map(|entry| entry.own_probes()),
        );
        (probes, Self { after_probe, from_seq: entries.get(order_count - 1).map_or(0, |entry| entry.seq + 1) })
    }
}

impl Follower {
    pub(super) async fn sweep(&self) {
        let (settings, mut place) = (self.settings, Place::default());
        if settings.sweep_reads == 0 {
            return;
        }
        for turn in 0.. {
            tokio::time::sleep(settings.sweep_interval.max(std::time::Duration::from_millis(1))).await;
            // Far behind, the node may lack the tip's state, and the steps need every request.
            if !self.pulse.keeps_up() {
                continue;
            }
            let (mut probes, next) = place.next(&self.projection.view(), settings.sweep_reads);
            // Those have their own turns.
            probes.retain(|probe| !probe.is_volatile());
            ration::take_heavy_excess(&*self.chain, &mut probes, turn);
            match self.correct(probes, ChainUpdate { swept: true, ..ChainUpdate::default() }).await {
                Ok(_) => place = next,
                Err(error) => {
                    self.pulse.count_error();
                    tracing::debug!(%error, "the sweep failed");
                }
            }
        }
    }
}
