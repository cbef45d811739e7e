//! Learns from the heads that were seen when the next block is due.
//!
//! Timestamps give the time between blocks. How long after its timestamp a block reaches the node is learnt by trying:
//! each poll that finds its block moves the next one a little earlier, and each that comes too early moves it later.
//! Only this process's own clock is used, so it need not agree with the chain's.

use std::{collections::VecDeque, time::Duration};

use sra_events::Block;
use tokio::time::Instant;

const KEPT_SIGHTINGS: usize = 17;
/// Timestamps are whole seconds, so equal gaps can differ by one.
const GAP_TOLERANCE: Duration = Duration::from_secs(1);
/// On a quicker chain, waiting for a block saves no poll.
pub(super) const SHORTEST_PERIOD: Duration = Duration::from_millis(1_500);
/// A few equal gaps may be chance, as on a chain that mines on demand. Each allows this long a wait between polls.
const WAIT_FOR_EACH_EQUAL_GAP: Duration = Duration::from_secs(8);
/// These two make about one poll in five too early.
const EARLIER_AFTER_A_HIT: Duration = Duration::from_millis(100);
const LATER_AFTER_A_MISS: Duration = Duration::from_millis(400);
/// The polls that a block takes on average, which follows from those two.
pub(super) const POLLS_FOR_A_BLOCK: f64 = 1.2;
/// A block that comes this much before its time shows that the timestamps do not follow the clock.
const MAX_EARLINESS: Duration = Duration::from_millis(1_500);
/// Longer gaps between timestamps are leaps in time, and are cut to this.
const MAX_GAP: Duration = Duration::from_secs(3_600);
/// A head that stays below the last one for this long is of a chain that was reset.
const MAX_TIME_BEHIND: Duration = Duration::from_secs(30);
/// A chain is fast if it has made this many blocks a second, and this many in all, within this time.
pub(super) const FAST_BLOCKS_A_SECOND: f64 = 1.25;
const FAST_BLOCKS: u64 = 8;
const FAST_WINDOW: Duration = Duration::from_secs(15);

/// A head, and when it was first seen.
#[derive(Clone, Copy)]
struct Sighting {
    block: Block,
    at: Instant,
}

/// The time between the blocks of a regular chain.
struct Period {
    length: Duration,
    /// How many of the recent gaps have this length.
    equal_gaps: u32,
}

/// What the recent heads say about the next one.
#[derive(Default)]
pub(super) struct BlockPace {
    /// Oldest first.
    sightings: VecDeque<Sighting>,
    /// The best time at which to have polled for the newest head.
    anchor: Option<Instant>,
    /// The last poll since the newest head that found no newer one.
    last_miss: Option<Instant>,
    has_come_early: bool,
    is_node_behind: bool,
}

impl BlockPace {
    /// Notes the head that a poll found, or a socket pushed, at `at`.
    pub fn note_head(&mut self, block: Block, at: Instant, was_pushed: bool) {
        let newest = self.sightings.back().copied();
        self.is_node_behind = newest.is_some_and(|newest| block.number < newest.block.number);
        match newest {
            Some(newest) if self.is_node_behind && at > newest.at + MAX_TIME_BEHIND => {
                *self = Self::default()
            }
            Some(newest) if block.number <= newest.block.number => {
                self.last_miss = Some(at);
                return;
            }
            _ => {}
        }
        let gap = newest.map(|newest| gap_between(&newest.block, &block));
        self.has_come_early = self
            .anchor
            .zip(gap)
            .is_some_and(|(anchor, gap)| at + MAX_EARLINESS < anchor + gap);
        let expected = self.expected_after(gap);
        let earlier = |time: Instant| time.checked_sub(EARLIER_AFTER_A_HIT).unwrap_or(time);
        self.anchor = Some(match (expected, self.last_miss.take()) {
            _ if was_pushed => earlier(at),
            (Some(expected), Some(miss)) if miss >= expected => {
                expected + LATER_AFTER_A_MISS.max((miss - expected) / 2)
            }
            (expected, _) => earlier(expected.unwrap_or(at).min(at)),
        });
        if self.sightings.len() == KEPT_SIGHTINGS {
            self.sightings.pop_front();
        }
        self.sightings.push_back(Sighting { block, at });
    }

    /// When a block whose timestamp is `gap` after the newest one's should have been polled for.
    fn expected_after(&self, gap: Option<Duration>) -> Option<Instant> {
        let period = self.period()?.length;
        // A whole number of periods is more exact than the gap, which is in whole seconds.
        Some(self.anchor? + period.mul_f64(gap?.div_duration_f64(period).round()))
    }

    /// When to poll for the next block, after a poll at `last_poll`. `None` on a chain with no steady pace.
    pub fn next_block_due(&self, last_poll: Instant) -> Option<Instant> {
        let period = self.period()?;
        if self.is_node_behind {
            return Some(self.sightings.back()?.at);
        }
        Some(
            (self.anchor? + period.length)
                .min(last_poll + WAIT_FOR_EACH_EQUAL_GAP * period.equal_gaps),
        )
    }

    /// The time between blocks. `None` on a chain with no steady pace.
    pub fn block_time(&self) -> Option<Duration> {
        self.period().map(|period| period.length)
    }

    /// Whether the last poll found an older head than one that was seen before.
    pub fn is_node_behind(&self) -> bool {
        self.is_node_behind
    }

    /// Whether the chain makes more than about one block a second.
    pub fn is_fast(&self) -> bool {
        let oldest = self
            .sightings
            .iter()
            .find(|sighting| sighting.at.elapsed() <= FAST_WINDOW);
        let (Some(oldest), Some(newest)) = (oldest, self.sightings.back()) else {
            return false;
        };
        let blocks = newest.block.number - oldest.block.number;
        blocks >= FAST_BLOCKS
            && blocks as f64 > FAST_BLOCKS_A_SECOND * oldest.at.elapsed().as_secs_f64()
    }

    /// The pace is steady if two of the last three gaps are equal, and the last is no shorter than those.
    fn period(&self) -> Option<Period> {
        let pairs = self
            .sightings
            .iter()
            .zip(self.sightings.iter().skip(1))
            .rev();
        let gaps = Vec::from_iter(pairs.map(|(earlier, later)| {
            let blocks = later.block.number - earlier.block.number;
            gap_between(&earlier.block, &later.block).div_f64(blocks as f64)
        }));
        let latest = &gaps[..gaps.len().min(3)];
        let are_equal = |one: &Duration, other: &Duration| one.abs_diff(*other) <= GAP_TOLERANCE;
        let usual = latest
            .iter()
            .find(|gap| latest.iter().filter(|other| are_equal(gap, other)).count() >= 2)?;
        let equal = Vec::from_iter(gaps.iter().filter(|gap| are_equal(gap, usual)));
        let equal_gaps = equal.len() as u32;
        let length = equal.into_iter().sum::<Duration>() / equal_gaps;
        let is_steady =
            !self.has_come_early && length >= SHORTEST_PERIOD && gaps[0] + GAP_TOLERANCE >= *usual;
        is_steady.then_some(Period { length, equal_gaps })
    }
}

fn gap_between(earlier: &Block, later: &Block) -> Duration {
    Duration::from_secs(later.timestamp.saturating_sub(earlier.timestamp)).min(MAX_GAP)
}
