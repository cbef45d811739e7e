//! Chooses which of a token's queries to read after an unusual log, which may concern all its
//! holders. A log is *unusual* if it is neither a transfer nor an approval, as that of a pause is.
//!
//! A small token is read whole. Of a large token, a sample is read first, and the rest only if the
//! sample has changed.

use std::collections::{BTreeMap, BTreeSet};

use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery};

use super::{
    backlog::{Backlog, CheckRole},
    canaries,
    routine_logs::{RoutineLogs, TokenCheck},
};
use crate::chain::{LogKind, StepLogs};

/// A token with at most this many queries fits one request, so canaries would save nothing.
const MAX_QUERIES_WITHOUT_CANARIES: usize = 64;

/// The thorough check of a token with more queries than this begins with a sample.
const MAX_QUERIES_WITHOUT_SAMPLE: usize = 1_024;

/// When a token's sample has changed, this many of its queries are read for the same block. Later
/// steps read the rest.
const MAX_QUERIES_OF_CHANGED_TOKEN: usize = 20_000;

/// Adds the checks that the unusual logs call for, and returns the kinds of logs that get a check.
///
/// The backlog must already hold the queries that the logs name. `turn` varies the samples.
pub(crate) fn add_checks(
    view: &View,
    routine_logs: &RoutineLogs,
    logs: &StepLogs,
    turn: usize,
    backlog: &mut Backlog,
) -> BTreeSet<LogKind> {
    // Each token gets the most thorough check that any of its logs calls for.
    let mut checks = BTreeMap::new();
    for token in &logs.logs.stirred {
        checks.insert(*token, TokenCheck::Thorough);
    }

    let mut checked_kinds = BTreeSet::new();
    for unusual in &logs.unusual {
        let needed = routine_logs.check_for(unusual);
        let check = checks.entry(unusual.kind.token).or_insert(needed);
        *check = needed.max(*check);
        if needed != TokenCheck::Nothing {
            checked_kinds.insert(unusual.kind);
        }
    }

    for (token, check) in checks {
        add_check(view, token, check, turn, backlog);
    }
    checked_kinds
}

fn add_check(view: &View, token: Address, check: TokenCheck, turn: usize, backlog: &mut Backlog) {
    let query_count = view.query_count_of(token);
    match check {
        TokenCheck::Nothing => {}
        TokenCheck::Canaries if query_count > MAX_QUERIES_WITHOUT_CANARIES => {
            let accounts = canaries::pick(view, token, turn, backlog);
            add_sample(view, token, accounts, backlog);
        }
        TokenCheck::Thorough if query_count > MAX_QUERIES_WITHOUT_SAMPLE => {
            let accounts = canaries::sample_accounts(view, token, turn);
            add_sample(view, token, accounts, backlog);
        }
        TokenCheck::Canaries | TokenCheck::Thorough => {
            let queries = view.queries_of(token).filter(StateQuery::is_about_a_token);
            backlog.add_check(queries, CheckRole::PartOfWhole);
        }
    }
}

fn add_sample(view: &View, token: Address, accounts: Vec<B256>, backlog: &mut Backlog) {
    for account in accounts {
        let queries = canaries::queries_of_account(view, token, account);
        backlog.add_check(queries, CheckRole::Sample);
    }
}

/// Adds all queries of a token whose sample has changed. If those are too many for one block, it
/// returns the ones that have to wait.
pub(crate) fn add_whole_token(
    view: &View,
    token: Address,
    backlog: &mut Backlog,
) -> Vec<StateQuery> {
    // The check has found its change, so the rest of the sample must not add the token a second
    // time.
    backlog
        .check_roles
        .retain(|query, _| query.contract != token);

    let mut queries = view.queries_of(token);
    let read_now = queries.by_ref().take(MAX_QUERIES_OF_CHANGED_TOKEN);
    backlog.queries.extend(read_now);
    queries.collect()
}

/// Adds the simulated transfers to each account whose receipt query has changed. That query says
/// whether the account can receive the token.
///
/// For example, a token may just have put a taker on its allowlist, so that makers can now pay that
/// taker. No log names those makers.
pub(crate) fn add_transfers_to_recipients(
    view: &View,
    changed_receipts: &[StateQuery],
    backlog: &mut Backlog,
) {
    for receipts in changed_receipts.chunk_by(|one, next| one.contract == next.contract) {
        let token = receipts[0].contract;
        let recipients: BTreeSet<B256> = receipts.iter().map(StateQuery::subject).collect();

        for query in view.queries_of(token) {
            if let QueryKind::TransferTo { recipient, .. } = query.question
                && recipients.contains(&recipient.into_word())
            {
                backlog.queries.insert(query);
            }
        }
    }
}
