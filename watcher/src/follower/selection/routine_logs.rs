//! Learns which kinds of a token's logs are *routine*, which means that they change nothing.
//!
//! Any log that is no transfer or approval may be a pause, an upgrade or a rebase, so at first it
//! makes the step read all of that token's queries again. But busy tokens emit such logs in nearly
//! every block, as USDC does with `AuthorizationUsed`. Once a kind of log has been harmless a few
//! times, it gets a cheaper check.

use std::{collections::BTreeSet, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use sra_protocol::Address;
use tokio::time::Instant;

use crate::chain::{LogKind, UnusualLogs};

/// A kind is routine once this many checks in a row have found no change.
const CLEAN_CHECKS_NEEDED: u32 = 3;

/// A kind that has once come with a change needs this many clean checks to become routine.
const CLEAN_CHECKS_NEEDED_AFTER_CHANGE: u32 = 64;

/// A kind that has not been seen for this long is not routine, whatever it did before.
const FORGET_AFTER: Duration = Duration::from_secs(3_600);

/// At most this many kinds are remembered for one token.
const MAX_KINDS_PER_TOKEN: usize = 32;

/// How much of a token is read again, besides the accounts that its logs name. The variants sort
/// from the cheapest to the most thorough.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TokenCheck {
    /// No other account is read.
    Nothing,
    /// A few accounts are read, which is enough to see a pause or a rebase.
    Canaries,
    /// All of the token is read. If the token is large, a sample is read first.
    Thorough,
}

/// What is known of each token's kinds of logs.
#[derive(Default)]
pub(crate) struct RoutineLogs {
    /// The records of each token, with the one that was checked longest ago first.
    by_token: Mutex<HashMap<Address, Vec<KindRecord>>>,
}

/// What is known of one kind of log.
struct KindRecord {
    kind: LogKind,
    /// How many more checks have to find no change before the kind is routine.
    clean_checks_left: u32,
    last_seen: Instant,
}

impl KindRecord {
    fn has_expired(&self) -> bool {
        self.last_seen.elapsed() > FORGET_AFTER
    }
}

impl RoutineLogs {
    /// Notes that these logs were seen, and returns the check that they call for.
    pub(super) fn check_for(&self, logs: &UnusualLogs) -> TokenCheck {
        let is_routine = match self.by_token.lock().get_mut(&logs.kind.token) {
            Some(records) => note_seen(records, logs.kind),
            None => false,
        };
        // A transfer that follows the log, for an account that the log names, shows that the token
        // has not been paused.
        let token_still_moves = logs.precede_transfers;

        if is_routine && token_still_moves {
            TokenCheck::Nothing
        } else if is_routine || token_still_moves {
            TokenCheck::Canaries
        } else {
            TokenCheck::Thorough
        }
    }

    /// Notes that the tokens of these kinds were checked. `changed_tokens` are those in which
    /// something had changed that no log named.
    pub fn note_checks(&self, kinds: &BTreeSet<LogKind>, changed_tokens: &BTreeSet<Address>) {
        let mut by_token = self.by_token.lock();

        // The map is cleared of expired tokens whenever it is about to grow.
        let has_new_token = kinds.iter().any(|kind| !by_token.contains_key(&kind.token));
        if has_new_token {
            by_token.retain(|_, records| !records.iter().all(KindRecord::has_expired));
        }

        for kind in kinds {
            let records = by_token.entry(kind.token).or_default();
            note_check(records, *kind, changed_tokens.contains(&kind.token));
        }
    }

    /// Notes a change that only the sweep has found. Any of the token's kinds may have been its
    /// cause.
    pub fn note_missed_change(&self, token: Address) {
        if let Some(records) = self.by_token.lock().get_mut(&token) {
            for record in records {
                record.clean_checks_left = CLEAN_CHECKS_NEEDED_AFTER_CHANGE;
            }
        }
    }
}

/// Keeps a kind's record from expiring, and returns whether the kind is routine.
fn note_seen(records: &mut [KindRecord], kind: LogKind) -> bool {
    let Some(record) = records.iter_mut().find(|record| record.kind == kind) else {
        return false;
    };
    if record.has_expired() {
        return false;
    }
    record.last_seen = Instant::now();
    record.clean_checks_left == 0
}

/// Notes the result of one check among a token's records, and moves that kind's record to the end.
fn note_check(records: &mut Vec<KindRecord>, kind: LogKind, found_change: bool) {
    records.retain(|record| !record.has_expired());

    let checks_left_before = match records.iter().position(|record| record.kind == kind) {
        Some(index) => records.remove(index).clean_checks_left,
        None => CLEAN_CHECKS_NEEDED,
    };
    let clean_checks_left = if found_change {
        CLEAN_CHECKS_NEEDED_AFTER_CHANGE
    } else {
        checks_left_before.saturating_sub(1)
    };

    if records.len() == MAX_KINDS_PER_TOKEN {
        records.remove(0);
    }
    records.push(KindRecord {
        kind,
        clean_checks_left,
        last_seen: Instant::now(),
    });
}
