//! Which timeline each position in the change feed belongs to.
//!
//! A log that is restored from a backup uses the positions of its lost changes again. It therefore
//! starts a new *timeline* with a random id. A sync token carries that id, so a token from the lost
//! part of the log is refused.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sra_events::snapshot::Timeline;

/// Beyond this many timelines, the tokens of the oldest one stop working.
const MAX_TIMELINES: usize = 1_000;

/// The timelines after the log's first, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Timelines(pub Arc<Vec<Timeline>>);

impl Timelines {
    /// Starts a timeline after the first `changes` changes. A repeated id changes nothing.
    pub fn start(&mut self, id: u32, changes: u64) {
        if self.contains(id) {
            return;
        }
        let timelines = Arc::make_mut(&mut self.0);
        // A timeline that has had no change is dropped, since no valid token carries its id.
        timelines.retain(|timeline| timeline.after < changes);
        timelines.push(Timeline::new(id, changes));
        if timelines.len() > MAX_TIMELINES {
            // The next timeline takes over the forgotten one's positions. The log's first timeline
            // must not get them, because it may have issued lost tokens with those positions.
            let oldest = timelines.remove(0);
            timelines[0].after = oldest.after;
        }
    }

    /// Returns whether one of the timelines after the log's first has this id.
    pub fn contains(&self, id: u32) -> bool {
        self.0.iter().any(|timeline| timeline.id == id)
    }

    /// Returns the id of the timeline in which the feed reached `position`, or `None` for the log's
    /// first timeline.
    pub fn id_at(&self, position: u64) -> Option<u32> {
        let begun = self.0.partition_point(|timeline| timeline.after < position);
        self.0[..begun].last().map(|timeline| timeline.id)
    }
}

#[test]
fn a_forgotten_timeline_never_gives_its_positions_to_an_earlier_one() {
    let mut timelines = Timelines::default();
    for id in 1..=MAX_TIMELINES as u32 + 1 {
        timelines.start(id, u64::from(id) * 10);
    }
    assert_eq!(timelines.0.len(), MAX_TIMELINES);
    assert_eq!(
        [10, 11, 21, 31].map(|position| timelines.id_at(position)),
        [None, Some(2), Some(2), Some(3)]
    );
}
