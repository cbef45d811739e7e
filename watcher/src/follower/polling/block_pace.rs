//! Learns from the heads that were seen when the next block is due.
//!
//! The blocks' timestamps give the time between blocks. The delay from a block's timestamp to its
//! arrival at the node is learnt by trial and error. Each poll that finds its block moves the next
//! poll a little earlier, and each poll that comes too early moves the next one later.
//!
//! Timestamps are only compared with each other, so this process's clock need not agree with the
//! chain's.

use std::{collections::VecDeque, time::Duration};

use sra_events::Block;
use tokio::time::Instant;

/// How many of the latest heads are remembered.
const KEPT_HEADS: usize = 17;

/// The pace is steady if, among the latest [`RECENT_GAPS`] gaps between blocks, this many are
/// equal.
const EQUAL_GAPS_NEEDED: usize = 2;
const RECENT_GAPS: usize = 3;

/// Timestamps are whole seconds, so two gaps count as equal if they differ by no more than this.
const GAP_TOLERANCE: Duration = Duration::from_secs(1);

/// A longer gap between two timestamps is a leap in time, and is cut to this.
const MAX_GAP: Duration = Duration::from_secs(3_600);

/// A chain with a shorter block time never counts as steady, since waiting for its blocks saves no
/// poll.
pub(crate) const MIN_STEADY_BLOCK_TIME: Duration = Duration::from_millis(1_500);

/// The wait between polls is capped at this much for each equal gap that was seen: 16 s after two
/// equal gaps, 24 s after three. The cap grows slowly because a few equal gaps may be chance, as on
/// a chain that mines on demand.
const WAIT_PER_EQUAL_GAP: Duration = Duration::from_secs(8);

/// How much earlier the next poll comes after a poll that has found its block.
const EARLIER_AFTER_HIT: Duration = Duration::from_millis(100);

/// How much later, at least, the next poll comes after a poll that was too early. Together with
/// [`EARLIER_AFTER_HIT`], this makes the first poll too early for about one block in five, since
/// four hits of 100 ms cancel one miss of 400 ms.
const LATER_AFTER_MISS: Duration = Duration::from_millis(400);

/// The polls that a block takes on average: one, and a second for one block in five (see
/// [`LATER_AFTER_MISS`]).
pub(crate) const POLLS_PER_BLOCK: f64 = 1.2;

/// A block that comes more than this before its time shows that the timestamps do not follow the
/// clock.
const MAX_EARLINESS: Duration = Duration::from_millis(1_500);

/// If the head stays below the highest one for this long, the chain is taken to have been reset.
const MAX_TIME_BEHIND: Duration = Duration::from_secs(30);

/// A chain is fast if it has made more than this many blocks a second within [`FAST_WINDOW`], and
/// at least [`MIN_BLOCKS_IN_FAST_WINDOW`] in all.
pub(crate) const FAST_BLOCKS_PER_SECOND: f64 = 1.25;
const FAST_WINDOW: Duration = Duration::from_secs(15);
const MIN_BLOCKS_IN_FAST_WINDOW: u64 = 8;

/// A head, and when it was first seen.
#[derive(Clone, Copy)]
struct SeenHead {
    block: Block,
    seen_at: Instant,
}

/// The pace of a chain whose blocks come at regular times.
struct SteadyPace {
    /// The time between two blocks.
    block_time: Duration,
    /// How many of the remembered gaps have that length.
    equal_gaps: u32,
}

/// What the recent heads say about the next one.
#[derive(Default)]
pub(super) struct BlockPace {
    /// The latest heads, oldest first. Their numbers rise.
    heads: VecDeque<SeenHead>,
    /// The estimate of when it would have been best to poll for the newest head. The next block is
    /// due one block time after this.
    best_poll_time: Option<Instant>,
    /// The time of the last poll since the newest head that has found no newer one.
    last_miss: Option<Instant>,
    /// Whether the newest head came long before its timestamp made it due.
    newest_came_early: bool,
    /// Whether the last poll found a lower head than the newest.
    is_node_behind: bool,
}

impl BlockPace {
    /// Notes the head that a poll has found, or that a WebSocket has pushed, at the time `seen_at`.
    pub fn note_head(&mut self, block: Block, seen_at: Instant, was_pushed: bool) {
        if let Some(newest) = self.heads.back().copied() {
            self.is_node_behind = block.number < newest.block.number;
            let chain_was_reset = self.is_node_behind && seen_at > newest.seen_at + MAX_TIME_BEHIND;
            if chain_was_reset {
                *self = Self::default();
            } else if block.number <= newest.block.number {
                self.last_miss = Some(seen_at);
                return;
            }
        }
        self.note_new_head(SeenHead { block, seen_at }, was_pushed);
    }

    fn note_new_head(&mut self, head: SeenHead, was_pushed: bool) {
        let mut expected_at = None;
        if let Some(previous) = self.heads.back()
            && let Some(previous_poll_time) = self.best_poll_time
        {
            let gap = gap_between(&previous.block, &head.block);
            self.newest_came_early = head.seen_at + MAX_EARLINESS < previous_poll_time + gap;

            if let Some(block_time) = self.block_time() {
                // A whole number of block times is more exact than the gap, which is in whole
                // seconds.
                let block_times = gap.div_duration_f64(block_time).round();
                expected_at = Some(previous_poll_time + block_time.mul_f64(block_times));
            }
        }

        let best_poll_time = if was_pushed {
            slightly_before(head.seen_at)
        } else {
            estimate_best_poll_time(head.seen_at, expected_at, self.last_miss)
        };
        self.best_poll_time = Some(best_poll_time);
        self.last_miss = None;

        if self.heads.len() == KEPT_HEADS {
            self.heads.pop_front();
        }
        self.heads.push_back(head);
    }

    /// Returns when to poll for the next block, after a poll at `last_poll`. Returns `None` on a
    /// chain with no steady pace.
    pub fn next_block_due(&self, last_poll: Instant) -> Option<Instant> {
        let pace = self.steady_pace()?;
        if self.is_node_behind {
            // The block that the node lacks has been due ever since it was first seen.
            let newest = self.heads.back()?;
            return Some(newest.seen_at);
        }

        let due = self.best_poll_time? + pace.block_time;
        let longest_wait = WAIT_PER_EQUAL_GAP * pace.equal_gaps;
        Some(due.min(last_poll + longest_wait))
    }

    /// Returns the time between blocks, or `None` on a chain with no steady pace.
    pub fn block_time(&self) -> Option<Duration> {
        self.steady_pace().map(|pace| pace.block_time)
    }

    /// Whether the last poll found a lower head than one that was seen before.
    pub fn is_node_behind(&self) -> bool {
        self.is_node_behind
    }

    /// Whether the chain makes more than about one block a second.
    pub fn is_fast(&self) -> bool {
        let is_in_window = |head: &&SeenHead| head.seen_at.elapsed() <= FAST_WINDOW;
        let Some(oldest) = self.heads.iter().find(is_in_window) else {
            return false;
        };
        let Some(newest) = self.heads.back() else {
            return false;
        };

        let blocks = newest.block.number - oldest.block.number;
        let seconds = oldest.seen_at.elapsed().as_secs_f64();
        blocks >= MIN_BLOCKS_IN_FAST_WINDOW && blocks as f64 > FAST_BLOCKS_PER_SECOND * seconds
    }

    /// Returns the chain's pace if it is steady. It is steady if two of the last three gaps between
    /// blocks are equal, and the last gap is no shorter than those.
    fn steady_pace(&self) -> Option<SteadyPace> {
        if self.newest_came_early {
            return None;
        }

        let gaps = self.gaps_newest_first();
        let recent_gaps = &gaps[..gaps.len().min(RECENT_GAPS)];
        let usual_gap = *recent_gaps
            .iter()
            .find(|gap| gaps_equal_to(**gap, recent_gaps).count() >= EQUAL_GAPS_NEEDED)?;

        let last_gap = gaps[0];
        if last_gap + GAP_TOLERANCE < usual_gap {
            return None;
        }

        let equal_gaps = gaps_equal_to(usual_gap, &gaps).count() as u32;
        let block_time = gaps_equal_to(usual_gap, &gaps).sum::<Duration>() / equal_gaps;
        if block_time < MIN_STEADY_BLOCK_TIME {
            return None;
        }
        Some(SteadyPace {
            block_time,
            equal_gaps,
        })
    }

    /// Returns the mean time per block between each remembered head and the next.
    fn gaps_newest_first(&self) -> Vec<Duration> {
        let later_heads = self.heads.iter().skip(1);
        self.heads
            .iter()
            .zip(later_heads)
            .rev()
            .map(|(earlier, later)| {
                let blocks = later.block.number - earlier.block.number;
                gap_between(&earlier.block, &later.block).div_f64(blocks as f64)
            })
            .collect()
    }
}

/// Estimates when it would have been best to poll for a block that a poll has found at `seen_at`.
///
/// `expected_at` is when the chain's pace made the block due. `last_miss` is the last poll that did
/// not find it yet.
fn estimate_best_poll_time(
    seen_at: Instant,
    expected_at: Option<Instant>,
    last_miss: Option<Instant>,
) -> Instant {
    let Some(expected_at) = expected_at else {
        return slightly_before(seen_at);
    };

    if let Some(last_miss) = last_miss
        && last_miss >= expected_at
    {
        let lateness = last_miss - expected_at;
        return expected_at + LATER_AFTER_MISS.max(lateness / 2);
    }
    slightly_before(expected_at.min(seen_at))
}

fn slightly_before(time: Instant) -> Instant {
    time.checked_sub(EARLIER_AFTER_HIT).unwrap_or(time)
}

/// Returns those of `gaps` that equal `length`, within the tolerance.
fn gaps_equal_to(length: Duration, gaps: &[Duration]) -> impl Iterator<Item = &Duration> {
    gaps.iter()
        .filter(move |gap| gap.abs_diff(length) <= GAP_TOLERANCE)
}

/// Returns the time between two blocks by their timestamps.
fn gap_between(earlier: &Block, later: &Block) -> Duration {
    let seconds = later.timestamp.saturating_sub(earlier.timestamp);
    Duration::from_secs(seconds).min(MAX_GAP)
}
