//! Picks a token's *canaries*: the few accounts that best show a change to the whole token, such as
//! a pause or a rebase.

use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery};

use super::backlog::Backlog;

/// About how many accounts a sample of a token has.
const ACCOUNTS_PER_SAMPLE: usize = 128;

/// The canaries are at most this many senders and this many recipients.
const CANARIES_PER_ROLE: usize = 3;

/// At most this many of one account's queries are part of a sample.
const MAX_QUERIES_PER_ACCOUNT: usize = 8;

/// How well an account would show a change to the whole token. The variants sort from best to
/// worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Suitability {
    /// The account's transfers go through, so a pause would show.
    TransfersPass,
    /// The account's transfers fail. If all accounts' do, the token may be paused, and the end of
    /// that pause would show.
    TransfersFail,
    /// The account has nothing to transfer.
    Unfunded,
}

/// An account that could be a canary.
#[derive(PartialEq, Eq)]
struct CanaryCandidate {
    account: B256,
    suitability: Suitability,
}

/// Returns an even sample of the accounts that the token is asked about. The counter `turn` rotates
/// the sample.
pub(super) fn sample_accounts(view: &View, token: Address, turn: usize) -> Vec<B256> {
    view.sample_of(token, ACCOUNTS_PER_SAMPLE, turn)
}

/// Returns the queries that are read of one sampled account.
pub(super) fn queries_of_account(
    view: &View,
    token: Address,
    account: B256,
) -> impl Iterator<Item = StateQuery> {
    view.queries_about(token, account)
        .take(MAX_QUERIES_PER_ACCOUNT)
        .filter(StateQuery::is_about_a_token)
}

/// Picks a few senders and a few recipients from this turn's sample of the token's accounts.
pub(super) fn pick(view: &View, token: Address, turn: usize, backlog: &Backlog) -> Vec<B256> {
    let mut senders = Vec::new();
    let mut recipients = Vec::new();

    for account in sample_accounts(view, token, turn) {
        let queries: Vec<StateQuery> = queries_of_account(view, token, account).collect();

        // An account that is read anyway may have changed for a reason of its own, which would say
        // nothing of the other accounts.
        let is_read_anyway = queries
            .iter()
            .any(|query| backlog.queries.contains(query) || view.is_unread(query));
        if is_read_anyway {
            continue;
        }

        let is_unfunded = queries.iter().any(|query| is_zero_amount(view, query));
        for query in &queries {
            match query.question {
                QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => {
                    let suitability = sender_suitability(view, query, is_unfunded);
                    senders.push(CanaryCandidate {
                        account,
                        suitability,
                    });
                }
                QueryKind::Receipt { .. } => {
                    let suitability = recipient_suitability(view, query);
                    recipients.push(CanaryCandidate {
                        account,
                        suitability,
                    });
                }
                _ => {}
            }
        }
    }

    most_suitable(senders)
        .chain(most_suitable(recipients))
        .collect()
}

/// Whether the query is for a balance or an allowance, and its recorded value is zero.
pub(super) fn is_zero_amount(view: &View, query: &StateQuery) -> bool {
    let is_amount = matches!(
        query.question,
        QueryKind::Balance { .. } | QueryKind::BalanceOfId { .. } | QueryKind::Allowance { .. }
    );
    is_amount
        && view
            .recorded_value(query)
            .is_some_and(|amount| amount.is_zero())
}

fn sender_suitability(view: &View, transfer: &StateQuery, is_unfunded: bool) -> Suitability {
    if is_unfunded {
        return Suitability::Unfunded;
    }
    // A simulated transfer has its presumed (default) value if the whole amount that the balance
    // and the allowance permit can be moved.
    if view.recorded_value(transfer) == Some(transfer.presumed_value()) {
        Suitability::TransfersPass
    } else {
        Suitability::TransfersFail
    }
}

fn recipient_suitability(view: &View, receipt: &StateQuery) -> Suitability {
    if view
        .recorded_value(receipt)
        .is_some_and(|value| !value.is_zero())
    {
        Suitability::TransfersPass
    } else {
        Suitability::TransfersFail
    }
}

/// Returns the first few of the accounts that share the best suitability among the candidates.
fn most_suitable(mut candidates: Vec<CanaryCandidate>) -> impl Iterator<Item = B256> {
    candidates.dedup();
    let best = candidates
        .iter()
        .map(|candidate| candidate.suitability)
        .min();
    candidates
        .into_iter()
        .filter(move |candidate| Some(candidate.suitability) == best)
        .take(CANARIES_PER_ROLE)
        .map(|candidate| candidate.account)
}
