//! Collects the kinds of a token's logs that are neither transfers nor approvals.
//!
//! Such a log may concern all holders, as a pause does. But some only announce a transfer, as a
//! `Mint` before its `Transfer` does. So for each kind it is noted whether every log of that kind
//! was followed, in its transaction, by a transfer from or to an account that the log names.

use std::collections::BTreeMap;

use sra_protocol::{Address, B256};

use super::wire_log::WireLog;
use crate::chain::{LogKind, UnusualLogs};

/// A step tells this many kinds apart for each token.
const MAX_KINDS_OF_A_TOKEN: usize = 16;

/// This many logs of one transaction may wait for their transfer.
const MAX_WAITING_LOGS: usize = 64;

/// An unusual log whose transaction has not yet logged a transfer for an account that it names.
struct WaitingLog {
    kind: LogKind,
    transaction_hash: B256,
    /// The log's indexed arguments other than zero, any of which may be an account.
    accounts: Vec<B256>,
}

impl WaitingLog {
    /// Returns whether `transfer` is one that this log waits for.
    fn is_followed_by(&self, transfer: &WireLog) -> bool {
        let is_same_token = self.kind.token == transfer.address;
        let is_same_transaction = self.transaction_hash == transfer.transaction_hash;
        if !is_same_token || !is_same_transaction {
            return false;
        }

        let mut sender_and_recipient = transfer.indexed_arguments().iter().take(2);
        sender_and_recipient.any(|party| self.accounts.contains(party))
    }
}

/// The kinds of unusual logs in one step. It must get the logs in the order of the chain.
#[derive(Default)]
pub(super) struct UnusualLogCollector {
    /// For each token and kind, whether every log so far was followed by its transfer. The logs in
    /// `waiting` do not count yet.
    precede_transfers: BTreeMap<Address, BTreeMap<LogKind, bool>>,
    /// The logs that still wait, which are all of one transaction.
    waiting: Vec<WaitingLog>,
}

impl UnusualLogCollector {
    /// Notes a token's unusual log. It returns false if the token has too many kinds already.
    pub fn try_add(&mut self, log: &WireLog) -> bool {
        let kind = LogKind {
            token: log.address,
            contract: log.address,
            topic: log.event_topic(),
        };
        let kinds_of_token = self.precede_transfers.entry(kind.token).or_default();
        if !kinds_of_token.contains_key(&kind) {
            if kinds_of_token.len() == MAX_KINDS_OF_A_TOKEN {
                return false;
            }
            kinds_of_token.insert(kind, true);
        }

        let starts_new_transaction = self
            .waiting
            .first()
            .is_some_and(|waiting| waiting.transaction_hash != log.transaction_hash);
        if starts_new_transaction || self.waiting.len() == MAX_WAITING_LOGS {
            self.give_up_waiting();
        }

        let arguments = log.indexed_arguments().iter().copied();
        self.waiting.push(WaitingLog {
            kind,
            transaction_hash: log.transaction_hash,
            accounts: arguments.filter(|word| !word.is_zero()).collect(),
        });
        true
    }

    /// Notes a `Transfer` log, which ends the wait of the logs that it follows.
    pub fn add_transfer(&mut self, transfer: &WireLog) {
        self.waiting.retain(|log| !log.is_followed_by(transfer));
    }

    /// Notes that no transfer has followed the logs that still wait.
    fn give_up_waiting(&mut self) {
        for log in self.waiting.drain(..) {
            let kinds_of_token = self.precede_transfers.entry(log.kind.token).or_default();
            kinds_of_token.insert(log.kind, false);
        }
    }

    /// Returns one entry for each kind that was seen.
    pub fn finish(mut self) -> Vec<UnusualLogs> {
        self.give_up_waiting();
        self.precede_transfers
            .into_values()
            .flatten()
            .map(|(kind, precede_transfers)| UnusualLogs {
                kind,
                precede_transfers,
            })
            .collect()
    }
}
