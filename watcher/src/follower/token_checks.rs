//! Which of a token's probes are read after a log that may concern all of its holders.

use std::collections::{BTreeMap, BTreeSet};

use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery};

use super::{
    backlog::{Backlog, Unnamed},
    routine::{Check, RoutineLogs},
};
use crate::chain::{LogKind, StepLogs};

/// A thorough check of a token with more probes than this begins with a sample.
const PROBES_READ_UNSAMPLED: usize = 1_024;
/// A token with no more probes than this fits one request, so witnesses would save nothing.
const PROBES_OF_A_SMALL_TOKEN: usize = 64;
const SAMPLED_ACCOUNTS: usize = 128;
/// This many senders and this many recipients are the witnesses.
const WITNESSES_OF_A_ROLE: usize = 3;
const PROBES_OF_AN_ACCOUNT: usize = 8;
/// When a sample has changed, this many of the token's probes are read in that block, and the rest in the next steps.
const PROBES_OF_A_CHANGED_TOKEN: usize = 20_000;

/// Adds what the unusual logs call for to a backlog that already holds what the logs name.
///
/// Returns the kinds that this checks. `turn` varies the samples.
pub(super) fn add(
    view: &View,
    routine: &RoutineLogs,
    logs: &StepLogs,
    turn: usize,
    backlog: &mut Backlog,
) -> BTreeSet<LogKind> {
    let mut checks = BTreeMap::from_iter(
        logs.logs
            .stirred
            .iter()
            .map(|token| (*token, Check::Thorough)),
    );
    let mut checked_kinds = BTreeSet::new();
    for unusual in &logs.unusual {
        let needed = routine.check_for(unusual);
        let check = checks.entry(unusual.kind.token).or_insert(needed);
        *check = needed.max(*check);
        if needed != Check::Nothing {
            checked_kinds.insert(unusual.kind);
        }
    }
    for (token, check) in checks {
        let count = view.probe_count_of(token);
        let sample = || view.sample_of(token, SAMPLED_ACCOUNTS, turn);
        match check {
            Check::Nothing => {}
            Check::Witnesses if count > PROBES_OF_A_SMALL_TOKEN => {
                let witnesses = witnesses_at(view, token, turn, backlog);
                add_sample(view, token, witnesses, backlog);
            }
            Check::Thorough if count > PROBES_READ_UNSAMPLED => {
                add_sample(view, token, sample(), backlog)
            }
            Check::Witnesses | Check::Thorough => {
                backlog.add_unnamed(
                    view.probes_of(token).filter(StateQuery::is_about_a_token),
                    Unnamed::OneOfAll,
                );
            }
        }
    }
    checked_kinds
}

pub(super) fn probes_of_account(
    view: &View,
    token: Address,
    account: B256,
) -> impl Iterator<Item = StateQuery> {
    view.probes_naming(token, account)
        .take(PROBES_OF_AN_ACCOUNT)
        .filter(StateQuery::is_about_a_token)
}

fn add_sample(view: &View, token: Address, accounts: Vec<B256>, backlog: &mut Backlog) {
    backlog.add_unnamed(
        accounts
            .into_iter()
            .flat_map(|account| probes_of_account(view, token, account)),
        Unnamed::Sample,
    );
}

/// How little an account's readings would show of a change to the whole token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Blindness {
    /// Its transfers go through, so a pause shows.
    None,
    /// Its transfers fail. If all do, the token may be paused, and the end of that shows.
    Blocked,
    /// It has nothing to transfer.
    Unfunded,
}

/// A few senders and a few recipients, of those in this turn's sample that show most.
pub(super) fn witnesses_at(
    view: &View,
    token: Address,
    turn: usize,
    backlog: &Backlog,
) -> Vec<B256> {
    let candidates = &view.sample_of(token, SAMPLED_ACCOUNTS, turn);
    let mut senders = Vec::new();
    let mut recipients = Vec::new();
    for account in candidates {
        let probes = Vec::from_iter(probes_of_account(view, token, *account));
        // A change to an account that a log names says nothing of the others.
        if probes
            .iter()
            .any(|probe| backlog.touched.contains(probe) || view.is_unread(probe))
        {
            continue;
        }
        let is_unfunded = probes.iter().any(|probe| {
            let is_amount = matches!(
                probe.question,
                QueryKind::Balance { .. }
                    | QueryKind::BalanceOfId { .. }
                    | QueryKind::Allowance { .. }
            );
            is_amount && view.known(probe).is_some_and(|amount| amount.is_zero())
        });
        for probe in &probes {
            let trial = if passes(view, probe) {
                Blindness::None
            } else {
                Blindness::Blocked
            };
            match probe.question {
                QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => senders.push((
                    if is_unfunded {
                        Blindness::Unfunded
                    } else {
                        trial
                    },
                    account,
                )),
                QueryKind::Receipt { .. } => recipients.push((trial, account)),
                _ => {}
            }
        }
    }
    let mut witnesses = Vec::new();
    for mut ranked in [senders, recipients] {
        ranked.dedup();
        let least = ranked.iter().map(|(blindness, _)| *blindness).min();
        ranked.retain(|(blindness, _)| Some(*blindness) == least);
        witnesses.extend(
            ranked
                .into_iter()
                .take(WITNESSES_OF_A_ROLE)
                .map(|(_, account)| *account),
        );
    }
    witnesses
}

fn passes(view: &View, probe: &StateQuery) -> bool {
    match probe.question {
        QueryKind::Receipt { .. } => view.known(probe).is_some_and(|answer| !answer.is_zero()),
        _ => view.known(probe) == Some(probe.presumed()),
    }
}

/// Adds the transfers to accounts whose receipts have changed. No log names their owners, and a taker whom a token has
/// just admitted can now be paid.
pub(super) fn add_transfers_to(
    view: &View,
    changed_receipts: &[StateQuery],
    backlog: &mut Backlog,
) {
    for of_one_token in changed_receipts.chunk_by(|one, other| one.contract == other.contract) {
        let accounts = BTreeSet::from_iter(of_one_token.iter().map(StateQuery::subject));
        backlog.touched.extend(view.probes_of(of_one_token[0].contract).filter(|probe| {
            matches!(probe.question, QueryKind::TransferTo { recipient, .. } if accounts.contains(&recipient.into_word()))
        }));
    }
}

/// For a token whose sample has changed. Returns the probes that have to wait.
pub(super) fn add_all_of(view: &View, token: Address, backlog: &mut Backlog) -> Vec<StateQuery> {
    backlog.unnamed.retain(|probe, _| probe.contract != token);
    let mut probes = view.probes_of(token);
    backlog
        .touched
        .extend(probes.by_ref().take(PROBES_OF_A_CHANGED_TOKEN));
    probes.collect()
}
