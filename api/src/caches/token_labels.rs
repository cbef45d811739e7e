//! A cache of token *labels*, which are their symbols and decimals. A token may say anything, so
//! they are for display only.

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use futures::{StreamExt, stream};
use parking_lot::RwLock;
use sra_protocol::{Address, U256};
use tokio::time::{Instant, timeout};

use crate::network::Network;

/// The selector of ERC20's `symbol()`.
const SYMBOL_SELECTOR: [u8; 4] = [0x95, 0xd8, 0x9b, 0x41];
/// The selector of ERC20's `decimals()`.
const DECIMALS_SELECTOR: [u8; 4] = [0x31, 0x3c, 0xe5, 0x67];
const WORD_BYTES: usize = 32;

const MAX_SYMBOL_CHARS: usize = 32;
/// A character takes up to four bytes in UTF-8.
const MAX_SYMBOL_BYTES: usize = 4 * MAX_SYMBOL_CHARS;
/// With more decimals, one whole token would not fit into a uint256.
const MAX_DECIMALS: u8 = 77;

/// Clients can make the node read no more than this many tokens within [`TIME_TO_LIVE`].
const MAX_TOKENS: usize = 50_000;
const TIME_TO_LIVE: Duration = Duration::from_secs(24 * 3_600);
const CONCURRENT_READS: usize = 4;
/// A label that has not been read within this time stays unknown in the answer that wanted it.
const READ_TIMEOUT: Duration = Duration::from_secs(2);

/// What a token says of itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Label {
    /// The token's symbol, if it has one that can be shown.
    pub symbol: Option<String>,
    /// The token's number of decimals, if it gives a plausible one.
    pub decimals: Option<u8>,
}

#[derive(PartialEq, Eq, Hash)]
struct TokenKey {
    network_id: u64,
    token: Address,
}

struct CachedLabel {
    label: Label,
    read_at: Instant,
}

impl CachedLabel {
    fn is_fresh(&self) -> bool {
        self.read_at.elapsed() <= TIME_TO_LIVE
    }
}

/// The labels of the tokens that clients have been shown, on all networks.
#[derive(Default)]
pub(crate) struct TokenLabels {
    labels: RwLock<HashMap<TokenKey, CachedLabel>>,
    one_at_a_time: tokio::sync::Mutex<()>,
}

impl TokenLabels {
    /// Returns a token's cached label. It is empty if the token has not been read.
    pub fn get(&self, network_id: u64, token: Address) -> Label {
        match self.labels.read().get(&TokenKey { network_id, token }) {
            Some(cached) => cached.label.clone(),
            None => Label::default(),
        }
    }

    /// Reads those of `tokens` that have no fresh label, in their order, until [`READ_TIMEOUT`].
    pub async fn load_missing(&self, network: &Network, mut tokens: Vec<Address>) {
        tokens.retain(|token| !self.has_fresh_label(network.id, *token));
        let mut seen = HashSet::default();
        tokens.retain(|token| seen.insert(*token));
        if tokens.is_empty() {
            return;
        }

        // A timeout is no error: the labels that were read in time are cached, and the rest show as
        // unknown.
        let _ = timeout(READ_TIMEOUT, self.read_all(network, tokens)).await;
    }

    fn has_fresh_label(&self, network_id: u64, token: Address) -> bool {
        let labels = self.labels.read();
        labels
            .get(&TokenKey { network_id, token })
            .is_some_and(CachedLabel::is_fresh)
    }

    async fn read_all(&self, network: &Network, mut tokens: Vec<Address>) {
        let _turn = self.one_at_a_time.lock().await;
        self.labels.write().retain(|_, cached| cached.is_fresh());

        // Another request may have read some of the tokens while this one waited for its turn.
        tokens.retain(|token| !self.has_fresh_label(network.id, *token));
        let room = MAX_TOKENS.saturating_sub(self.labels.read().len());
        tokens.truncate(room);

        stream::iter(tokens)
            .for_each_concurrent(CONCURRENT_READS, |token| self.read_one(network, token))
            .await;
    }

    /// Reads and caches one label. If the node fails, nothing is cached, so a later request
    /// retries.
    async fn read_one(&self, network: &Network, token: Address) {
        let Ok(symbol) = network.chain.call_getter(token, SYMBOL_SELECTOR).await else {
            return;
        };
        let Ok(decimals) = network.chain.call_getter(token, DECIMALS_SELECTOR).await else {
            return;
        };

        let key = TokenKey {
            network_id: network.id,
            token,
        };
        let cached = CachedLabel {
            label: Label {
                symbol: decode_symbol(&symbol),
                decimals: decode_decimals(&decimals),
            },
            read_at: Instant::now(),
        };
        self.labels.write().insert(key, cached);
    }
}

fn decode_decimals(returned: &[u8]) -> Option<u8> {
    let decimals = u8::try_from(number_at(returned, 0)?).ok()?;
    (decimals <= MAX_DECIMALS).then_some(decimals)
}

/// Decodes a `string`, or a `bytes32` as early tokens return. Nothing that could hide or reorder
/// text is kept.
fn decode_symbol(returned: &[u8]) -> Option<String> {
    let bytes = start_of_string(returned).or_else(|| text_in_bytes32(returned))?;
    let text = String::from_utf8_lossy(bytes);

    let plain: String = text
        .chars()
        .filter(is_plain)
        .take(MAX_SYMBOL_CHARS)
        .collect();
    let symbol = plain.trim();
    (!symbol.is_empty()).then(|| symbol.to_owned())
}

/// Returns up to [`MAX_SYMBOL_BYTES`] of an ABI `string`, which is an offset, a length and the
/// text.
fn start_of_string(returned: &[u8]) -> Option<&[u8]> {
    let offset = number_at(returned, 0)?;
    let length = number_at(returned, offset)?;
    let text = &returned[offset + WORD_BYTES..];
    text.get(..length.min(MAX_SYMBOL_BYTES))
}

fn text_in_bytes32(returned: &[u8]) -> Option<&[u8]> {
    let word = returned.get(..WORD_BYTES)?;
    let starts_with_text = word[0] != 0;
    starts_with_text.then_some(word)
}

/// Returns the word at `offset` as a number, if it is there and is small enough.
fn number_at(returned: &[u8], offset: usize) -> Option<usize> {
    let word: &[u8; WORD_BYTES] = returned.get(offset..)?.first_chunk()?;
    U256::from_be_bytes(*word).try_into().ok()
}

fn is_plain(character: &char) -> bool {
    character.is_ascii_graphic() || character.is_alphanumeric() || " ₮€£¥".contains(*character)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn word(number: U256) -> Vec<u8> {
        number.to_be_bytes::<32>().to_vec()
    }

    fn string(text: &str) -> Vec<u8> {
        let offset = word(U256::from(32));
        let length = word(U256::from(text.len()));
        [offset, length, text.into()].concat()
    }

    #[test]
    fn symbols_are_short_visible_text_or_nothing() {
        for (returned, symbol) in [
            (string("WETH"), Some("WETH")),
            ([&b"MKR"[..], &[0; 29]].concat(), Some("MKR")),
            (string("U\u{202e}SD\n\u{200b}₮"), Some("USD₮")),
            (string(&"x".repeat(9_000)), Some(&"x".repeat(32))),
            (string(""), None),
            ([word(U256::from(u64::MAX)), word(U256::MAX)].concat(), None),
            (Vec::new(), None),
        ] {
            assert_eq!(decode_symbol(&returned).as_deref(), symbol);
        }
    }
}
