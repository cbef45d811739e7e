//! Learns how many blocks one request for logs may cover.

use crate::rpc::limits::LearnedLimit;

/// The lowest cap among the large providers' paid plans.
const MAX_BLOCKS: u64 = 10_000;
/// Below the providers' caps on results, and about 5 MB.
const LOGS_IN_A_REQUEST: f64 = 8_000.0;

pub(crate) struct Span {
    largest_passed: u64,
    smallest_refused: u64,
    cap: LearnedLimit,
    logs_in_a_block: f64,
}

impl Span {
    pub fn expecting(logs_in_a_block: f64) -> Self {
        Self {
            largest_passed: 0,
            smallest_refused: 0,
            cap: LearnedLimit::default(),
            logs_in_a_block,
        }
    }

    pub fn blocks(&self) -> u64 {
        let by_size = ((LOGS_IN_A_REQUEST / self.logs_in_a_block) as u64).clamp(1, MAX_BLOCKS);
        if !self.cap.is_active() {
            return by_size;
        }
        let is_close_to_the_cap =
            self.smallest_refused - self.largest_passed <= self.largest_passed / 8;
        let by_cap = if is_close_to_the_cap {
            self.largest_passed
        } else {
            self.largest_passed.midpoint(self.smallest_refused)
        };
        by_size.min(by_cap).max(1)
    }

    /// Whether the nodes have shown a cap, so that another refusal is no surprise.
    pub fn has_met_a_cap(&self) -> bool {
        self.cap.was_met()
    }

    /// Whether that many blocks have passed before, so that several such requests may go at once.
    pub fn is_proven(&self) -> bool {
        self.blocks() <= self.largest_passed
    }

    pub fn note_pass(&mut self, blocks: u64, logs: usize) {
        self.largest_passed = self.largest_passed.max(blocks);
        if blocks >= self.smallest_refused {
            self.cap.forget();
        }
        let seen = logs as f64 / blocks as f64;
        // A long quiet stretch says more than one quiet block.
        self.logs_in_a_block = seen.max(self.logs_in_a_block / (blocks + 1) as f64);
    }

    pub fn note_refusal(&mut self, blocks: u64) {
        if self.largest_passed >= blocks {
            self.largest_passed = 0;
        }
        self.smallest_refused = blocks;
        self.cap.renew();
    }
}

#[test]
fn it_settles_at_or_just_under_a_cap() {
    for cap in [1, 10, 100, 2_000] {
        let mut span = Span::expecting(0.0);
        let mut refusals = 0;
        for _ in 0..40 {
            let blocks = span.blocks();
            refusals += usize::from(blocks > cap);
            if blocks > cap {
                span.note_refusal(blocks)
            } else {
                span.note_pass(blocks, 0)
            }
        }
        assert!(
            span.is_proven() && (cap - cap / 8..=cap).contains(&span.blocks()),
            "{cap}: {}",
            span.blocks()
        );
        assert!(refusals <= 14, "{cap}: {refusals}");
    }
}
