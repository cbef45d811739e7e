//! Whether a block's bloom speaks against the logs that a node gave. A bloom never rules a block out.

use std::time::Duration;

use ethers_core::{abi::ethereum_types::BloomInput, types::Bloom};
use parking_lot::Mutex;
use sra_protocol::Address;
use tokio::time::Instant;

use super::actions::ACTIVITY_TOPICS;
use crate::chain::Header;

const IGNORED_FOR: Duration = Duration::from_secs(3_600);
/// With more of its 2,048 bits set, a bloom seems to hold too many things that it does not.
const MAX_BITS_TO_TRUST_A_MATCH: u32 = 256;

#[derive(Default)]
pub(crate) struct Blooms {
    /// On Avalanche, a header's bloom is of earlier blocks.
    found_wrong_at: Mutex<Option<Instant>>,
}

fn holds(bloom: &Bloom, bytes: &[u8]) -> bool {
    bloom.contains_input(BloomInput::Raw(bytes))
}

impl Blooms {
    /// Some chains set every bit.
    fn of(&self, header: &Header) -> Option<Bloom> {
        let is_ignored = self
            .found_wrong_at
            .lock()
            .is_some_and(|at| at.elapsed() < IGNORED_FOR);
        <[u8; 256]>::try_from(&header.bloom[..])
            .ok()
            .filter(|bytes| !is_ignored && *bytes != [0xff; 256])
            .map(Bloom::from)
    }

    pub fn note_log(&self, header: &Header, contract: Address) {
        if self
            .of(header)
            .is_some_and(|bloom| !holds(&bloom, contract.as_slice()))
        {
            *self.found_wrong_at.lock() = Some(Instant::now());
        }
    }

    pub fn promises_logs(&self, header: &Header) -> bool {
        self.of(header).is_some_and(|bloom| !bloom.is_zero())
    }

    pub fn promises_activity(&self, header: &Header, exchanges: &[Address]) -> bool {
        self.of(header).is_some_and(|bloom| {
            let bits: u32 = bloom.as_bytes().iter().map(|byte| byte.count_ones()).sum();
            bits <= MAX_BITS_TO_TRUST_A_MATCH
                && exchanges
                    .iter()
                    .any(|exchange| holds(&bloom, exchange.as_slice()))
                && ACTIVITY_TOPICS
                    .iter()
                    .any(|topic| holds(&bloom, topic.as_slice()))
        })
    }
}
