//! Learns how many blocks one request for logs may cover.

use std::time::Duration;

use tokio::time::Instant;

/// The lowest cap among the large providers' paid plans.
const MAX_BLOCKS: u64 = 10_000;
/// Below the providers' caps on results, and about 5 MB.
const LOGS_IN_A_REQUEST: f64 = 8_000.0;
/// A refusal may have been about one busy stretch.
const FORGET_AFTER: Duration = Duration::from_secs(300);

pub(super) struct Span {
    largest_passed: u64,
    smallest_refused: Option<(u64, Instant)>,
    logs_in_a_block: f64,
}

impl Span {
    pub fn expecting(logs_in_a_block: f64) -> Self {
        Self { largest_passed: 0, smallest_refused: None, logs_in_a_block }
    }

    pub fn blocks(&self) -> u64 {
        let by_size = ((LOGS_IN_A_REQUEST / self.logs_in_a_block) as u64).clamp(1, MAX_BLOCKS);
        match self.smallest_refused.filter(|(_, at)| at.elapsed() < FORGET_AFTER) {
            Some((refused, _)) if refused - self.largest_passed <= self.largest_passed / 8 => {
                by_size.min(self.largest_passed)
            }
            Some((refused, _)) => by_size.min(self.largest_passed.midpoint(refused)).max(1),
            None => by_size,
        }
    }

    /// Whether that many blocks have passed before, so that several such requests may go at once.
    pub fn is_proven(&self) -> bool {
        self.blocks() <= self.largest_passed
    }

    pub fn note_pass(&mut self, blocks: u64, logs: usize) {
        self.largest_passed = self.largest_passed.max(blocks);
        self.smallest_refused.take_if(|(refused, _)| *refused <= blocks);
        let seen = logs as f64 / blocks as f64;
        // A long quiet stretch says more than one quiet block.
        self.logs_in_a_block = seen.max(self.logs_in_a_block / (blocks + 1) as f64);
    }

    pub fn note_refusal(&mut self, blocks: u64) {
        if self.largest_passed >= blocks {
            self.largest_passed = 0;
        }
        self.smallest_refused = Some((blocks, Instant::now()));
    }
}

#[test]
fn it_settles_at_or_just_under_a_cap() {
    for cap in [1, 10, 100, 2_000] {
        let (mut span, mut refusals) = (Span::expecting(0.0), 0);
        for _ in 0..40 {
            let blocks = span.blocks();
            refusals += usize::from(blocks > cap);
            if blocks > cap { span.note_refusal(blocks) } else { span.note_pass(blocks, 0) }
        }
        assert!(span.is_proven() && (cap - cap / 8..=cap).contains(&span.blocks()), "{cap}: {}", span.blocks());
        assert!(refusals <= 14, "{cap}: {refusals}");
    }
}
