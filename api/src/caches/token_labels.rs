//! Tokens' symbols and decimals. A token may say anything, so they are for display only.

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use futures::{StreamExt, stream};
use parking_lot::RwLock;
use sra_protocol::{Address, U256};
use tokio::time::Instant;

use crate::Network;

const SYMBOL: [u8; 4] = [0x95, 0xd8, 0x9b, 0x41];
const DECIMALS: [u8; 4] = [0x31, 0x3c, 0xe5, 0x67];
const MAX_SYMBOL_CHARS: usize = 32;
const MAX_DECIMALS: u8 = 77;
/// With the next, this bounds what clients can make the node do.
const MAX_TOKENS: usize = 50_000;
const KEPT_FOR: Duration = Duration::from_secs(24 * 3_600);
const TOKENS_AT_ONCE: usize = 4;
/// What is not read by then stays unknown in this answer.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Label {
    pub symbol: Option<String>,
    pub decimals: Option<u8>,
}

#[derive(Default)]
pub(crate) struct TokenLabels {
    known: RwLock<HashMap<(u64, Address), (Label, Instant)>>,
    one_at_a_time: tokio::sync::Mutex<()>,
}

impl TokenLabels {
    pub fn get(&self, network_id: u64, token: Address) -> Label {
        self.known
            .read()
            .get(&(network_id, token))
            .map(|(label, _)| label.clone())
            .unwrap_or_default()
    }

    /// Reads those that are not known, in their order, for a short while.
    pub async fn learn(&self, network: &Network, mut tokens: Vec<Address>) {
        let is_due = |token: &Address| {
            self.known
                .read()
                .get(&(network.id, *token))
                .is_none_or(|(_, at)| at.elapsed() > KEPT_FOR)
        };
        let mut seen = HashSet::default();
        tokens.retain(|token| is_due(token) && seen.insert(*token));
        if tokens.is_empty() {
            return;
        }
        let learning = async {
            let _turn = self.one_at_a_time.lock().await;
            self.known
                .write()
                .retain(|_, (_, at)| at.elapsed() <= KEPT_FOR);
            tokens.retain(is_due);
            tokens.truncate(MAX_TOKENS.saturating_sub(self.known.read().len()));
            stream::iter(tokens)
                .for_each_concurrent(TOKENS_AT_ONCE, |token| self.read(network, token))
                .await;
        };
        let _ = tokio::time::timeout(PATIENCE, learning).await;
    }

    async fn read(&self, network: &Network, token: Address) {
        let Ok(symbol) = network.chain.call_getter(token, SYMBOL).await else {
            return;
        };
        let Ok(decimals) = network.chain.call_getter(token, DECIMALS).await else {
            return;
        };
        let decimals = number(&decimals, 0)
            .and_then(|number| u8::try_from(number).ok())
            .filter(|it| *it <= MAX_DECIMALS);
        self.known.write().insert(
            (network.id, token),
            (
                Label {
                    symbol: symbol_in(&symbol),
                    decimals,
                },
                Instant::now(),
            ),
        );
    }
}

fn number(returned: &[u8], at: usize) -> Option<usize> {
    U256::from_be_bytes::<32>(*returned.get(at..)?.first_chunk()?)
        .try_into()
        .ok()
}

/// From a `string`, or from a `bytes32` as early tokens have. Nothing that hides or reorders text is kept.
fn symbol_in(returned: &[u8]) -> Option<String> {
    let as_string = || {
        let start = number(returned, 0)?;
        let length = number(returned, start)?;
        let rest = &returned[start + 32..];
        rest.get(..length.min(4 * MAX_SYMBOL_CHARS))
    };
    let text =
        String::from_utf8_lossy(as_string().or(returned.get(..32).filter(|word| word[0] != 0))?);
    let is_plain =
        |char: &char| char.is_ascii_graphic() || char.is_alphanumeric() || " ₮€£¥".contains(*char);
    let symbol = String::from_iter(text.chars().filter(is_plain).take(MAX_SYMBOL_CHARS));
    Some(symbol.trim().to_owned()).filter(|symbol| !symbol.is_empty())
}

#[test]
fn symbols_are_short_visible_text_or_nothing() {
    let word = |number: U256| number.to_be_bytes::<32>().to_vec();
    let string = |text: &str| {
        [
            word(U256::from(32)),
            word(U256::from(text.len())),
            text.into(),
        ]
        .concat()
    };
    for (returned, symbol) in [
        (string("WETH"), Some("WETH")),
        ([&b"MKR"[..], &[0; 29]].concat(), Some("MKR")),
        (string("U\u{202e}SD\n\u{200b}₮"), Some("USD₮")),
        (string(&"x".repeat(9_000)), Some(&"x".repeat(32))),
        (string(""), None),
        ([word(U256::from(u64::MAX)), word(U256::MAX)].concat(), None),
        (Vec::new(), None),
    ] {
        assert_eq!(symbol_in(&returned).as_deref(), symbol);
    }
}
