//! Learns which kinds of a token's logs change nothing.
//!
//! Any log that is no transfer or approval may be a pause, an upgrade or a rebase, so all of its token is read again.
//! But busy tokens log other things in nearly every block, as USDC does with `AuthorizationUsed`.

use std::{collections::BTreeSet, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use sra_protocol::Address;
use tokio::time::Instant;

use crate::chain::{LogKind, UnusualLogs};

/// A kind is routine once this many checks in a row have found no change.
const CLEAN_CHECKS: u32 = 3;
/// A kind that has come with a change needs this many.
const CLEAN_CHECKS_AFTER_A_CHANGE: u32 = 64;
/// A kind that is rarer than this is not routine, whatever it did before.
const FORGET_AFTER: Duration = Duration::from_secs(3_600);
const KINDS_OF_A_TOKEN: usize = 32;

/// How much of a token is read again, besides the accounts that its logs name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Check {
    Nothing,
    /// A few accounts, which is enough to see a pause or a rebase.
    Witnesses,
    Thorough,
}

struct Record {
    kind: LogKind,
    clean_checks_left: u32,
    last_seen: Instant,
}

/// What is known of each token's kinds of logs.
#[derive(Default)]
pub(super) struct RoutineLogs(Mutex<HashMap<Address, Vec<Record>>>);

impl RoutineLogs {
    /// The check that these logs call for.
    ///
    /// A transfer that follows a log, for an account that the log names, shows that the token still moves.
    pub fn check_for(&self, logs: &UnusualLogs) -> Check {
        let mut tokens = self.0.lock();
        let records = tokens.get_mut(&logs.kind.token).into_iter().flatten();
        let mut is_routine = false;
        for record in records.filter(|record| record.kind == logs.kind && !record.is_forgotten()) {
            record.last_seen = Instant::now();
            is_routine = record.clean_checks_left == 0;
        }
        match (is_routine, logs.precede_transfers) {
            (true, true) => Check::Nothing,
            (true, false) | (false, true) => Check::Witnesses,
            (false, false) => Check::Thorough,
        }
    }

    /// Notes that these kinds were checked, and in which tokens something had changed that no log named.
    pub fn note_checks(&self, kinds: &BTreeSet<LogKind>, changed_tokens: &BTreeSet<Address>) {
        let mut tokens = self.0.lock();
        if kinds.iter().any(|kind| !tokens.contains_key(&kind.token)) {
            tokens.retain(|_, records| !records.iter().all(Record::is_forgotten));
        }
        for kind in kinds {
            let records = tokens.entry(kind.token).or_default();
            records.retain(|record| !record.is_forgotten());
            let known = records.extract_if(.., |record| record.kind == *kind).next();
            let clean_checks_left = if changed_tokens.contains(&kind.token) {
                CLEAN_CHECKS_AFTER_A_CHANGE
            } else {
                known
                    .map_or(CLEAN_CHECKS, |record| record.clean_checks_left)
                    .saturating_sub(1)
            };
            if records.len() == KINDS_OF_A_TOKEN {
                records.remove(0);
            }
            records.push(Record {
                kind: *kind,
                clean_checks_left,
                last_seen: Instant::now(),
            });
        }
    }

    /// Notes a change that the sweep found. Any of the token's kinds may have been the cause.
    pub fn note_missed_change(&self, token: Address) {
        for record in self.0.lock().get_mut(&token).into_iter().flatten() {
            record.clean_checks_left = CLEAN_CHECKS_AFTER_A_CHANGE;
        }
    }
}

impl Record {
    fn is_forgotten(&self) -> bool {
        self.last_seen.elapsed() > FORGET_AFTER
    }
}
