//! Probes that the nodes fail on while they answer others. They are tried apart, so that they hold up no step.

use std::{collections::BTreeSet, ops::Bound, time::Duration};

use parking_lot::Mutex;
use sra_protocol::StateQuery;

use super::{Follower, reads::askable};

const RETRY_EVERY: Duration = Duration::from_secs(2);
const TRIED_AT_ONCE: usize = 8;

#[derive(Default)]
pub(super) struct Culprits(Mutex<BTreeSet<StateQuery>>);

impl Culprits {
    pub fn contains(&self, probe: &StateQuery) -> bool {
        self.0.lock().contains(probe)
    }

    pub fn extend(&self, probes: impl Iterator<Item = StateQuery>) {
        self.0.lock().extend(probes);
    }
}

impl Follower {
    /// One that is answered again goes back to the steps.
    pub(super) async fn retry_culprits(&self) {
        let mut last: Option<StateQuery> = None;
        loop {
            tokio::time::sleep(RETRY_EVERY).await;
            self.yield_to_steps().await;
            let view = self.projection.view();
            let culprits = &self.culprits.0;
            culprits.lock().retain(|probe| view.known(probe).is_some());
            let after = last.take().map_or(Bound::Unbounded, Bound::Excluded);
            let probes = Vec::from_iter(
                culprits
                    .lock()
                    .range((after, Bound::Unbounded))
                    .take(TRIED_AT_ONCE)
                    .cloned(),
            );
            let Some(tip) = view.tip().filter(|_| !probes.is_empty()) else {
                continue;
            };
            let asked = Vec::from_iter(
                probes
                    .iter()
                    .map(|probe| askable(probe, |hash| view.get(hash))),
            );
            drop(view);
            last = probes.get(TRIED_AT_ONCE - 1).cloned();
            let values = self.chain.read_each(&tip, &asked).await.unwrap_or_default();
            for (probe, _) in probes
                .iter()
                .zip(values)
                .filter(|(_, value)| value.is_some())
            {
                culprits.lock().remove(probe);
            }
        }
    }
}
