//! One log, as a node gives it in an answer to `eth_getLogs`.

use ethers_core::{
    abi::RawLog,
    types::{H256, U64},
};
use serde::Deserialize;
use serde_json::Value;
use sra_events::Activity;
use sra_protocol::{Address, B256, hex};

use super::actions::{self, ACTIVITY_TOPICS};

const HEX_DIGITS_IN_A_WORD: usize = 64;

/// The fields of a log that the watcher uses.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct WireLog {
    /// The contract that logged it.
    pub address: Address,
    topics: Vec<B256>,
    /// The data stays in hex, since little of it is needed, and since ganache-cli writes empty data
    /// as `0x0`, which is not valid for bytes.
    data: String,
    block_number: U64,
    /// The hash of its block.
    pub block_hash: B256,
    /// Only newer nodes give the block's time.
    block_timestamp: Option<Value>,
    /// The hash of its transaction.
    pub transaction_hash: B256,
    log_index: U64,
}

impl WireLog {
    /// Returns the number of its block.
    pub fn block_number(&self) -> u64 {
        self.block_number.as_u64()
    }

    /// Returns the first topic, which names the event. It is zero for a log without topics.
    pub fn event_topic(&self) -> B256 {
        self.topics.first().copied().unwrap_or_default()
    }

    /// Returns the topics after the first, which are the event's indexed arguments.
    pub fn indexed_arguments(&self) -> &[B256] {
        self.topics.get(1..).unwrap_or_default()
    }

    /// Returns the indexed arguments, and then the first `max_data_words` words of the data.
    pub fn words(&self, max_data_words: usize) -> impl Iterator<Item = B256> {
        let (hex_words, _incomplete_word) = self.hex_digits().as_chunks::<HEX_DIGITS_IN_A_WORD>();
        let data_words = hex_words
            .iter()
            .take(max_data_words)
            .filter_map(|digits| hex::decode_to_array(digits).ok())
            .map(B256::new);
        self.indexed_arguments().iter().copied().chain(data_words)
    }

    fn hex_digits(&self) -> &[u8] {
        let digits = self.data.strip_prefix("0x").unwrap_or(&self.data);
        digits.as_bytes()
    }

    /// Returns whether its event is a fill or a cancel, whichever contract has logged it.
    pub fn has_activity_topic(&self) -> bool {
        ACTIVITY_TOPICS.contains(&self.event_topic())
    }

    /// Returns the time of its block, if the node has told it.
    pub fn block_time(&self) -> Option<u64> {
        // Some nodes give a JSON number in place of hex, and some give 0 for an unknown time.
        let time = match self.block_timestamp.as_ref()? {
            Value::String(text) => u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()?,
            other => other.as_u64()?,
        };
        (time > 0).then_some(time)
    }

    /// Decodes it as a fill or a cancel. The caller must check that an Exchange has logged it.
    pub fn to_activity(&self) -> Option<Activity> {
        let raw = RawLog {
            topics: self.topics.iter().map(|topic| H256(topic.0)).collect(),
            data: hex::decode(self.hex_digits()).unwrap_or_default(),
        };
        Some(Activity {
            action: actions::decode(&raw)?,
            exchange: self.address,
            block_number: self.block_number(),
            block_hash: self.block_hash,
            transaction_hash: self.transaction_hash,
            log_index: self.log_index.as_u64(),
        })
    }
}
