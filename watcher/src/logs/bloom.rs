//! Uses the logs bloom in a block's header to catch a node that drops logs.
//!
//! A bloom is used only to detect that an empty response is wrong. It is never a reason to skip a
//! block.

use std::time::Duration;

use ethers_core::{abi::ethereum_types::BloomInput, types::Bloom};
use parking_lot::Mutex;
use sra_protocol::Address;
use tokio::time::Instant;

use super::actions::ACTIVITY_TOPICS;
use crate::chain::Header;

const BLOOM_BYTES: usize = 256;

/// How long all blooms are ignored after one was found to be wrong.
const IGNORED_FOR: Duration = Duration::from_secs(3_600);

/// A bloom with more of its 2,048 bits set gives too many false positives. At 256 bits, an item's
/// three bits all match by chance once in 8^3 = 512 times.
const MAX_BITS_TO_TRUST_A_MATCH: u32 = 256;

/// Reads the blooms of one chain, unless they have turned out to be unreliable.
#[derive(Default)]
pub(super) struct BloomChecker {
    /// When a bloom last lacked a log of its own block. On Avalanche, for example, a header's bloom
    /// is that of earlier blocks.
    found_wrong_at: Mutex<Option<Instant>>,
}

impl BloomChecker {
    /// Notes that `contract` has logged in this block. A bloom that lacks it is wrong.
    pub fn note_log(&self, header: &Header, contract: Address) {
        if let Some(bloom) = self.usable_bloom(header)
            && !may_contain(&bloom, contract.as_slice())
        {
            *self.found_wrong_at.lock() = Some(Instant::now());
        }
    }

    /// Returns whether the bloom says that the block has logs.
    pub fn promises_logs(&self, header: &Header) -> bool {
        self.usable_bloom(header)
            .is_some_and(|bloom| !bloom.is_zero())
    }

    /// Returns whether the bloom says that the block has a fill or a cancel on these Exchanges.
    pub fn promises_activity(&self, header: &Header, exchanges: &[Address]) -> bool {
        let Some(bloom) = self.usable_bloom(header) else {
            return false;
        };
        let bits_set: u32 = bloom.as_bytes().iter().map(|byte| byte.count_ones()).sum();
        if bits_set > MAX_BITS_TO_TRUST_A_MATCH {
            return false;
        }

        let has_exchange = exchanges
            .iter()
            .any(|exchange| may_contain(&bloom, exchange.as_slice()));
        let has_activity_topic = ACTIVITY_TOPICS
            .iter()
            .any(|topic| may_contain(&bloom, topic.as_slice()));
        has_exchange && has_activity_topic
    }

    /// Returns the header's bloom, unless it has none or the bloom says nothing.
    fn usable_bloom(&self, header: &Header) -> Option<Bloom> {
        let found_wrong_at = *self.found_wrong_at.lock();
        if found_wrong_at.is_some_and(|at| at.elapsed() < IGNORED_FOR) {
            return None;
        }

        let bytes: [u8; BLOOM_BYTES] = header.bloom.as_slice().try_into().ok()?;
        // Some chains set every bit.
        if bytes == [0xff; BLOOM_BYTES] {
            return None;
        }
        Some(Bloom::from(bytes))
    }
}

fn may_contain(bloom: &Bloom, bytes: &[u8]) -> bool {
    bloom.contains_input(BloomInput::Raw(bytes))
}
