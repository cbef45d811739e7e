//! Turns logs into activity and touches.

use std::{collections::BTreeSet, sync::LazyLock};

use ethers_core::{
    abi::RawLog,
    types::{H256, U64},
};
use serde::Deserialize;
use sra_events::Activity;
use sra_projector::View;
use sra_protocol::{Address, B256, Exchange, hex, keccak256};

use super::{
    actions::{self, ACTIVITY_TOPICS},
    unusual::UnusualKinds,
};
use crate::chain::{BlockLogs, Gap, StepLogs, Touch};

/// A transfer or an approval has its accounts and its id among its topics and this many words of data.
const WORDS_OF_A_TRANSFER: usize = 3;
/// Any other log may list many accounts.
const WORDS_OF_OTHER_LOGS: usize = 1_024;
/// A step keeps this many logs of orders that it does not know, since they may be on their way in.
const UNKNOWN_ACTIVITY: usize = 1_000;

static TRANSFER_TOPICS: LazyLock<[B256; 6]> = LazyLock::new(|| {
    [
        "Transfer(address,address,uint256)",
        "Approval(address,address,uint256)",
        "Deposit(address,uint256)",
        "Withdrawal(address,uint256)",
        "TransferSingle(address,address,address,uint256,uint256)",
        "TransferBatch(address,address,address,uint256[],uint256[])",
    ]
    .map(keccak256)
});

static TRANSFER: LazyLock<B256> = LazyLock::new(|| keccak256("Transfer(address,address,uint256)"));
static APPROVAL_FOR_ALL: LazyLock<B256> =
    LazyLock::new(|| keccak256("ApprovalForAll(address,address,bool)"));

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WireLog {
    pub address: Address,
    topics: Vec<B256>,
    /// Text, since little of it is needed, and ganache-cli writes no data as `0x0`.
    data: String,
    pub block_number: U64,
    pub block_hash: B256,
    /// Newer nodes give it.
    block_timestamp: Option<serde_json::Value>,
    pub transaction_hash: B256,
    log_index: U64,
}

impl WireLog {
    /// Returns the first topic, which names the event.
    pub fn kind(&self) -> B256 {
        self.topics.first().copied().unwrap_or_default()
    }

    fn digits(&self) -> &[u8] {
        self.data
            .strip_prefix("0x")
            .unwrap_or(&self.data)
            .as_bytes()
    }

    /// The topics after the first, which are the event's indexed arguments.
    pub fn indexed(&self) -> &[B256] {
        self.topics.get(1..).unwrap_or_default()
    }

    fn words(&self, of_data: usize) -> impl Iterator<Item = B256> {
        let data = self.digits().as_chunks::<64>().0.iter().take(of_data);
        self.indexed()
            .iter()
            .copied()
            .chain(data.filter_map(|digits| hex::decode_to_array(digits).ok().map(B256::new)))
    }

    /// The block's time, for a log of an Exchange's kind. Some nodes give a number, and some 0 for unknown.
    pub fn time_of_activity(&self) -> Option<u64> {
        let time = self.block_timestamp.as_ref().filter(|_| {
            self.topics
                .first()
                .is_some_and(|it| ACTIVITY_TOPICS.contains(it))
        })?;
        let from_hex = || u64::from_str_radix(time.as_str()?.strip_prefix("0x")?, 16).ok();
        time.as_u64().or_else(from_hex).filter(|time| *time > 0)
    }

    pub fn activity(&self) -> Option<Activity> {
        let topics = self.topics.iter().map(|topic| H256(topic.0)).collect();
        let data = hex::decode(self.digits()).unwrap_or_default();
        let action = actions::decode(&RawLog { topics, data })?;
        let Self {
            address: exchange,
            block_hash,
            transaction_hash,
            ..
        } = *self;
        let block_number = self.block_number.as_u64();
        let log_index = self.log_index.as_u64();
        Some(Activity {
            exchange,
            block_number,
            block_hash,
            transaction_hash,
            log_index,
            action,
        })
    }
}

/// With no view to tell what matters, all of it may.
pub(crate) fn add_unsieved(log: &WireLog, exchanges: &[Address], logs: &mut BlockLogs) {
    match log.activity().filter(|_| exchanges.contains(&log.address)) {
        Some(activity) => logs.activity.push(activity),
        None => logs
            .touches
            .extend(log.words(WORDS_OF_A_TRANSFER).map(|word| Touch {
                contract: log.address,
                word,
            })),
    }
}

/// Keeps only what concerns a view, so that its size follows the book and not the chain.
pub(crate) struct Sieve<'a> {
    view: &'a View,
    activity: Vec<Activity>,
    unknown_activity: usize,
    touches: BTreeSet<Touch>,
    wide_touches: BTreeSet<Touch>,
    stirred: BTreeSet<Address>,
    unusual: UnusualKinds,
    blocks: BTreeSet<(u64, B256)>,
    has_malformed_activity: bool,
}

impl<'a> Sieve<'a> {
    pub fn new(view: &'a View) -> Self {
        Self {
            view,
            activity: Vec::new(),
            unknown_activity: 0,
            touches: BTreeSet::new(),
            wide_touches: BTreeSet::new(),
            stirred: BTreeSet::new(),
            unusual: UnusualKinds::default(),
            blocks: BTreeSet::new(),
            has_malformed_activity: false,
        }
    }

    pub fn add(&mut self, log: &WireLog) {
        let view = self.view;
        let contract = log.address;
        let kind = log.kind();
        self.blocks
            .insert((log.block_number.as_u64(), log.block_hash));
        if view.exchange(contract).is_some() && ACTIVITY_TOPICS.contains(&kind) {
            return self.add_activity(log);
        }
        let is_watched = view.watches(contract);
        let is_transfer = TRANSFER_TOPICS.contains(&kind);
        let is_known_kind = is_transfer || kind == *APPROVAL_FOR_ALL;
        if is_watched && !is_known_kind {
            self.add_unusual(contract, log);
        } else if kind == *TRANSFER {
            self.unusual.add_transfer(log);
        }
        let matters = |word: &B256| {
            let is_subject = is_watched && view.probes_naming(contract, *word).next().is_some();
            is_subject
                || (word[..12] == [0; 12]
                    && view.tokens_of(Address::from_word(*word)).next().is_some())
        };
        let words = log.words(if is_known_kind {
            WORDS_OF_A_TRANSFER
        } else {
            WORDS_OF_OTHER_LOGS
        });
        let touches = if is_transfer {
            &mut self.touches
        } else {
            &mut self.wide_touches
        };
        touches.extend(words.filter(matters).map(|word| Touch { contract, word }));
    }

    /// Notes a log that may concern all holders of `token`.
    fn add_unusual(&mut self, token: Address, log: &WireLog) {
        // Barring an account is routine for some tokens, but barring a spender stops every order of its Exchange.
        let is_spender = |word: B256| {
            self.view.exchanges().iter().any(
                |Exchange {
                     address, proxies, ..
                 }| {
                    let spenders = [
                        Some(*address),
                        proxies.erc20,
                        proxies.erc721,
                        proxies.erc1155,
                    ];
                    spenders
                        .into_iter()
                        .flatten()
                        .any(|spender| spender.into_word() == word)
                },
            )
        };
        if log.words(WORDS_OF_OTHER_LOGS).any(is_spender) || !self.unusual.add(token, log) {
            self.stirred.insert(token);
        }
    }

    fn add_activity(&mut self, log: &WireLog) {
        let Some(activity) = log.activity() else {
            return self.has_malformed_activity = true;
        };
        if actions::is_empty(&activity.action) {
            return;
        }
        let is_unknown = activity
            .action
            .order_hash()
            .is_some_and(|hash| self.view.get(&hash).is_none());
        self.unknown_activity += usize::from(is_unknown);
        if !is_unknown || self.unknown_activity <= UNKNOWN_ACTIVITY {
            self.activity.push(activity);
        }
    }

    pub fn finish(mut self, gap: Gap) -> StepLogs {
        self.activity
            .sort_by_key(|activity| (activity.block_number, activity.log_index));
        let logs = BlockLogs {
            activity: self.activity,
            touches: Vec::from_iter(self.touches),
            wide_touches: Vec::from_iter(self.wide_touches),
            stirred: Vec::from_iter(self.stirred),
            blocks: Vec::from_iter(self.blocks),
            gap: if self.has_malformed_activity {
                Gap::AllLogs
            } else {
                gap
            },
            ..BlockLogs::default()
        };
        StepLogs {
            unusual: self.unusual.finish(),
            ..logs.into()
        }
    }
}
