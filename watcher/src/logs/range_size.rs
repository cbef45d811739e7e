//! Learns how many blocks one request for logs may cover.
//!
//! Two things bound a range: the nodes' cap on its length, which is found by a binary search, and
//! the number of logs that its blocks are expected to hold.

use crate::rpc::limits::LearnedLimit;

/// The longest range that is ever asked for. It is the lowest cap among the large providers' paid
/// plans.
const MAX_BLOCKS: u64 = 10_000;

/// How many logs one answer should hold. That is below the providers' caps on results, and about
/// 5 MB.
const TARGET_LOGS_IN_A_REQUEST: f64 = 8_000.0;

/// The length of the ranges to ask for with one kind of filter.
pub(super) struct RangeSize {
    /// The longest range that the nodes have answered.
    largest_passed: u64,
    /// The range that the nodes have last refused. It only counts while `cap` is active.
    smallest_refused: u64,
    cap: LearnedLimit,
    /// The estimated number of matching logs in a block. It rises at once after a large response,
    /// and decays after small ones.
    logs_in_a_block: f64,
}

impl RangeSize {
    /// Starts with no known cap, and with a guess at how many logs of a block match the filter.
    pub fn new(expected_logs_in_a_block: f64) -> Self {
        Self {
            largest_passed: 0,
            smallest_refused: 0,
            cap: LearnedLimit::default(),
            logs_in_a_block: expected_logs_in_a_block,
        }
    }

    /// Returns how many blocks the next request should cover. That is at least 1.
    pub fn blocks(&self) -> u64 {
        let blocks_of_a_full_answer = (TARGET_LOGS_IN_A_REQUEST / self.logs_in_a_block) as u64;
        let mut blocks = blocks_of_a_full_answer.min(MAX_BLOCKS);
        if self.cap.is_active() {
            blocks = blocks.min(self.next_try_under_cap());
        }
        blocks.max(1)
    }

    /// Returns the next length in the search for the cap, which stops once the longest accepted and
    /// the shortest refused length differ by at most an eighth.
    fn next_try_under_cap(&self) -> u64 {
        let uncertainty = self.smallest_refused - self.largest_passed;
        if uncertainty <= self.largest_passed / 8 {
            self.largest_passed
        } else {
            self.largest_passed.midpoint(self.smallest_refused)
        }
    }

    /// Returns whether the nodes have shown a cap, so that another refusal is no surprise.
    pub fn has_met_a_cap(&self) -> bool {
        self.cap.was_met()
    }

    /// Returns whether the nodes have accepted a range of the next length before, so that several
    /// requests may go at once.
    pub fn has_passed_before(&self) -> bool {
        self.blocks() <= self.largest_passed
    }

    /// Notes that a range of this many blocks was answered with this many logs.
    pub fn note_pass(&mut self, blocks: u64, logs: usize) {
        self.largest_passed = self.largest_passed.max(blocks);
        if blocks >= self.smallest_refused {
            self.cap.forget();
        }

        // The old estimate fades with the length of the range, since a long quiet stretch says more
        // than one quiet block.
        let faded_estimate = self.logs_in_a_block / (blocks + 1) as f64;
        let seen = logs as f64 / blocks as f64;
        self.logs_in_a_block = seen.max(faded_estimate);
    }

    /// Notes that a range of this many blocks is over the nodes' cap.
    pub fn note_refusal(&mut self, blocks: u64) {
        let cap_has_fallen = self.largest_passed >= blocks;
        if cap_has_fallen {
            self.largest_passed = 0;
        }
        self.smallest_refused = blocks;
        self.cap.renew();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_settles_at_or_just_under_a_cap() {
        for cap in [1, 10, 100, 2_000] {
            let mut size = RangeSize::new(0.0);
            let mut refusals = 0;
            for _ in 0..40 {
                let blocks = size.blocks();
                if blocks > cap {
                    refusals += 1;
                    size.note_refusal(blocks);
                } else {
                    size.note_pass(blocks, 0);
                }
            }

            let blocks = size.blocks();
            assert!(size.has_passed_before(), "{cap}: {blocks}");
            assert!((cap - cap / 8..=cap).contains(&blocks), "{cap}: {blocks}");
            assert!(refusals <= 14, "{cap}: {refusals}");
        }
    }
}
