//! Turns logs into what the follower needs: the Exchanges' activity, and touches.
//!
//! A [`Touch`] says that a contract has logged a word, such as an account, that some order depends
//! on. The follower then reads the state queries about that word again.

use std::{collections::BTreeSet, sync::LazyLock};

use sra_events::Activity;
use sra_projector::View;
use sra_protocol::{Address, B256, Exchange, keccak256};

use super::{actions, unusual::UnusualLogCollector, wire_log::WireLog};
use crate::chain::{BlockLogs, Gap, StepLogs, Touch};

/// A transfer or an approval has its accounts and its id among its topics and this many words of
/// its data.
const DATA_WORDS_OF_A_TRANSFER: usize = 3;

/// Any other log may list many accounts, so this many words of its data are looked at.
const DATA_WORDS_OF_OTHER_LOGS: usize = 1_024;

/// A step keeps this many logs about orders that it does not know, since those orders may be in the
/// middle of their admission.
const MAX_UNKNOWN_ACTIVITY: usize = 1_000;

static TRANSFER_TOPIC: LazyLock<B256> =
    LazyLock::new(|| keccak256("Transfer(address,address,uint256)"));

static APPROVAL_FOR_ALL_TOPIC: LazyLock<B256> =
    LazyLock::new(|| keccak256("ApprovalForAll(address,address,bool)"));

/// The events that move or approve only the funds that they name.
static TRANSFER_LIKE_TOPICS: LazyLock<[B256; 6]> = LazyLock::new(|| {
    [
        *TRANSFER_TOPIC,
        keccak256("Approval(address,address,uint256)"),
        keccak256("Deposit(address,uint256)"),
        keccak256("Withdrawal(address,uint256)"),
        keccak256("TransferSingle(address,address,address,uint256,uint256)"),
        keccak256("TransferBatch(address,address,address,uint256[],uint256[])"),
    ]
});

/// Adds a log to `logs` whether or not it concerns the book, for callers that have no view.
pub(super) fn add_unfiltered(log: &WireLog, exchanges: &[Address], logs: &mut BlockLogs) {
    let contract = log.address;
    if exchanges.contains(&contract)
        && let Some(activity) = log.to_activity()
    {
        logs.activity.push(activity);
        return;
    }

    for word in log.words(DATA_WORDS_OF_A_TRANSFER) {
        logs.touches.push(Touch { contract, word });
    }
}

/// Sorts activity into the order in which it happened.
pub(super) fn sort_in_chain_order(activity: &mut [Activity]) {
    activity.sort_by_key(|activity| (activity.block_number, activity.log_index));
}

/// Collects a step's logs into [`StepLogs`].
///
/// It keeps only what concerns a view, so that its size follows the book and not the chain.
pub(super) struct LogCollector<'a> {
    view: &'a View,
    activity: Vec<Activity>,
    /// How many logs were about orders that the view does not know.
    unknown_activity: usize,
    has_malformed_activity: bool,
    touches: BTreeSet<Touch>,
    wide_touches: BTreeSet<Touch>,
    /// The tokens with an unusual log that must never be taken for routine.
    never_routine_tokens: BTreeSet<Address>,
    /// The unusual logs that may turn out to be routine.
    unusual: UnusualLogCollector,
    /// The numbers and hashes of the blocks that had logs.
    blocks: BTreeSet<(u64, B256)>,
}

impl<'a> LogCollector<'a> {
    /// Creates a collector for the logs that concern `view`.
    pub fn new(view: &'a View) -> Self {
        Self {
            view,
            activity: Vec::new(),
            unknown_activity: 0,
            has_malformed_activity: false,
            touches: BTreeSet::new(),
            wide_touches: BTreeSet::new(),
            never_routine_tokens: BTreeSet::new(),
            unusual: UnusualLogCollector::default(),
            blocks: BTreeSet::new(),
        }
    }

    /// Takes in one log. The logs of a transaction must come in their order.
    pub fn add(&mut self, log: &WireLog) {
        self.blocks.insert((log.block_number(), log.block_hash));

        let is_from_exchange = self.view.exchange(log.address).is_some();
        if is_from_exchange && log.has_activity_topic() {
            self.add_activity(log);
        } else {
            self.add_other_log(log);
        }
    }

    /// Takes in a fill or a cancel.
    fn add_activity(&mut self, log: &WireLog) {
        let Some(activity) = log.to_activity() else {
            self.has_malformed_activity = true;
            return;
        };
        if actions::is_empty_fill(&activity.action) {
            return;
        }

        let order_hash = activity.action.order_hash();
        let is_of_unknown_order = order_hash.is_some_and(|hash| self.view.get(&hash).is_none());
        if is_of_unknown_order {
            self.unknown_activity += 1;
            if self.unknown_activity > MAX_UNKNOWN_ACTIVITY {
                return;
            }
        }
        self.activity.push(activity);
    }

    /// Takes in a log that is no fill or cancel. Any contract's log may move a maker's funds.
    fn add_other_log(&mut self, log: &WireLog) {
        let contract = log.address;
        let topic = log.event_topic();
        let is_watched = self.view.watches(contract);
        let is_transfer_like = TRANSFER_LIKE_TOPICS.contains(&topic);
        let is_usual = is_transfer_like || topic == *APPROVAL_FOR_ALL_TOPIC;

        if is_watched && !is_usual {
            self.add_unusual(log);
        } else if topic == *TRANSFER_TOPIC {
            self.unusual.add_transfer(log);
        }

        let max_data_words = if is_usual {
            DATA_WORDS_OF_A_TRANSFER
        } else {
            DATA_WORDS_OF_OTHER_LOGS
        };
        let touches = if is_transfer_like {
            &mut self.touches
        } else {
            &mut self.wide_touches
        };
        for word in log.words(max_data_words) {
            let is_query_subject = is_watched && is_subject_of_a_query(self.view, contract, word);
            if is_query_subject || is_account_with_funds(self.view, word) {
                touches.insert(Touch { contract, word });
            }
        }
    }

    /// Takes in a log of a watched token that may concern all of its holders, such as a pause.
    fn add_unusual(&mut self, log: &WireLog) {
        let token = log.address;

        // Blocklisting an account is routine for some tokens. But blocklisting a spender stops
        // every order of that spender's Exchange, so such a log always gets a thorough check.
        let exchanges = self.view.exchanges();
        let names_a_spender = log
            .words(DATA_WORDS_OF_OTHER_LOGS)
            .any(|word| exchanges.iter().any(|exchange| is_spender(exchange, word)));
        if names_a_spender {
            self.never_routine_tokens.insert(token);
            return;
        }

        let is_tracked = self.unusual.try_add(log);
        if !is_tracked {
            self.never_routine_tokens.insert(token);
        }
    }

    /// Returns what was collected. `gap` says which logs are known to be missing.
    pub fn finish(mut self, gap: Gap) -> StepLogs {
        sort_in_chain_order(&mut self.activity);

        // A fill or cancel that cannot be decoded may be about any order.
        let gap = if self.has_malformed_activity {
            Gap::AllLogs
        } else {
            gap
        };
        let logs = BlockLogs {
            activity: self.activity,
            touches: self.touches.into_iter().collect(),
            wide_touches: self.wide_touches.into_iter().collect(),
            stirred: self.never_routine_tokens.into_iter().collect(),
            blocks: self.blocks.into_iter().collect(),
            gap,
            ..BlockLogs::default()
        };
        StepLogs {
            unusual: self.unusual.finish(),
            ..StepLogs::from(logs)
        }
    }
}

/// Returns whether some state query asks `contract` about this account or token id.
fn is_subject_of_a_query(view: &View, contract: Address, word: B256) -> bool {
    view.queries_about(contract, word).next().is_some()
}

/// Returns whether the word is the address of an account whose funds some order depends on.
fn is_account_with_funds(view: &View, word: B256) -> bool {
    let is_address = word[..12] == [0; 12];
    is_address && view.tokens_of(Address::from_word(word)).next().is_some()
}

/// Returns whether the word is the address of a contract that moves tokens for this Exchange.
fn is_spender(exchange: &Exchange, word: B256) -> bool {
    let spenders = [
        Some(exchange.address),
        exchange.proxies.erc20,
        exchange.proxies.erc721,
        exchange.proxies.erc1155,
    ];
    spenders
        .into_iter()
        .flatten()
        .any(|spender| spender.into_word() == word)
}
