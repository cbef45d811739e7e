//! Collects the kinds of a token's logs that are neither transfers nor approvals.

use std::collections::BTreeMap;

use sra_protocol::{Address, B256};

use super::sieve::WireLog;
use crate::chain::{LogKind, UnusualLogs};

/// A step tells this many kinds apart for each token.
const KINDS_OF_A_TOKEN: usize = 16;
/// This many logs of one transaction may wait for their transfer.
const MAX_WAITING: usize = 64;

/// A log that names accounts, and whose transaction has not yet logged a transfer for one of them.
struct Waiting {
    kind: LogKind,
    transaction: B256,
    accounts: Vec<B256>,
}

/// The kinds in one step. It takes the logs in the order of the chain.
#[derive(Default)]
pub(crate) struct UnusualKinds {
    /// By token and kind: whether a transfer has followed each log so far, apart from those that wait.
    kinds: BTreeMap<Address, BTreeMap<LogKind, bool>>,
    waiting: Vec<Waiting>,
}

impl UnusualKinds {
    /// Notes a log that may concern all holders of `token`. Returns false if the token has too many kinds already.
    pub fn add(&mut self, token: Address, log: &WireLog) -> bool {
        let kind = LogKind {
            token,
            contract: log.address,
            topic: log.kind(),
        };
        let kinds = self.kinds.entry(token).or_default();
        if kinds.len() == KINDS_OF_A_TOKEN && !kinds.contains_key(&kind) {
            return false;
        }
        kinds.entry(kind).or_insert(true);
        let is_other_transaction = self
            .waiting
            .first()
            .is_some_and(|first| first.transaction != log.transaction_hash);
        if is_other_transaction || self.waiting.len() == MAX_WAITING {
            self.stop_waiting();
        }
        let accounts = log
            .indexed()
            .iter()
            .copied()
            .filter(|word| !word.is_zero())
            .collect();
        self.waiting.push(Waiting {
            kind,
            transaction: log.transaction_hash,
            accounts,
        });
        true
    }

    /// Notes a `Transfer` log.
    pub fn add_transfer(&mut self, log: &WireLog) {
        self.waiting.retain(
            |Waiting {
                 kind,
                 transaction,
                 accounts,
             }| {
                let is_of_that_token =
                    kind.token == log.address && *transaction == log.transaction_hash;
                !(is_of_that_token
                    && log
                        .indexed()
                        .iter()
                        .take(2)
                        .any(|party| accounts.contains(party)))
            },
        );
    }

    fn stop_waiting(&mut self) {
        for Waiting { kind, .. } in self.waiting.drain(..) {
            self.kinds
                .entry(kind.token)
                .or_default()
                .insert(kind, false);
        }
    }

    pub fn finish(mut self) -> Vec<UnusualLogs> {
        self.stop_waiting();
        let kinds = self.kinds.into_values().flatten();
        kinds
            .map(|(kind, precede_transfers)| UnusualLogs {
                kind,
                precede_transfers,
            })
            .collect()
    }
}
