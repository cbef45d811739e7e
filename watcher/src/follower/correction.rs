//! Reads probes at the tip, and records what the projection has otherwise.

use sra_events::{ChainUpdate, Event, QueryResult};
use sra_projector::View;
use sra_protocol::StateQuery;

use super::{Follower, StepError, at_tip, reads};

/// A correction is ignored if a block overtakes it.
const ATTEMPTS: usize = 8;

impl Follower {
    /// `rest` has the event's other fields. Returns the probes that were recorded, or `None` when blocks overtook every
    /// attempt.
    pub(super) async fn correct(
        &self,
        mut suspects: Vec<StateQuery>,
        rest: ChainUpdate,
    ) -> Result<Option<Vec<StateQuery>>, StepError> {
        for _ in 0..ATTEMPTS {
            let view = self.projection.view();
            let Some(tip) = view.tip() else { break };
            let values = reads::read(self, &tip, &suspects, |hash| view.get(hash)).await?;
            let answered = suspects
                .into_iter()
                .zip(values)
                .filter_map(|(probe, value)| {
                    Some(QueryResult {
                        probe,
                        value: value?,
                    })
                });
            let is_news = |QueryResult { probe, value }: &QueryResult| {
                view.known(probe).is_some_and(|known| known != *value)
                    || (!rest.swept && view.is_unread(probe))
            };
            let readings = Vec::from_iter(answered.filter(is_news));
            if readings.is_empty() && rest.deferrals.is_empty() {
                return Ok(Some(Vec::new()));
            }
            suspects = readings
                .iter()
                .map(|reading| reading.probe.clone())
                .collect();
            let deferrals = rest.deferrals.clone();
            let swept = rest.swept;
            let correction = Event::Block(Box::new(ChainUpdate {
                readings,
                deferrals,
                swept,
                ..at_tip(&view)
            }));
            let is_in_time = |now: &View| now.tip_moves() == view.tip_moves();
            if is_in_time(&self.projection.view()) && is_in_time(&*self.publish(correction).await?)
            {
                return Ok(Some(suspects));
            }
        }
        Ok(None)
    }
}
