//! Chooses the queries to read again because a log names their order, their account or their token
//! id.
//!
//! A [`Touch`] is one 32-byte word of a contract's log, which may be an account or a token id.

use std::collections::BTreeSet;

use sra_events::{Action, Activity};
use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256, Via};

use crate::chain::{BlockLogs, Touch};

/// Adds the view's queries that the logs name to `queries`.
pub(crate) fn add_queries(view: &View, logs: &BlockLogs, queries: &mut BTreeSet<StateQuery>) {
    for activity in &logs.activity {
        add_for_activity(view, activity, queries);
    }

    add_for_transfers(view, &logs.touches, queries);

    for touch in &logs.wide_touches {
        queries.extend(view.queries_about(touch.contract, touch.word));
    }

    let all_touches = logs.touches.iter().chain(&logs.wide_touches);
    let words: BTreeSet<B256> = all_touches.map(|touch| touch.word).collect();
    for word in words {
        add_erc20_funds(view, word, queries);
    }
}

/// Adds the queries that a fill or a cancel has changed.
fn add_for_activity(view: &View, activity: &Activity, queries: &mut BTreeSet<StateQuery>) {
    if let Some(bulk_cancel) = activity.bulk_cancel() {
        let is_watched = view.cached_value(&bulk_cancel.query).is_some();
        if is_watched {
            queries.insert(bulk_cancel.query);
        }
        return;
    }

    let Some(order_hash) = activity.action.order_hash() else {
        return;
    };
    let Some(record) = view.get(&order_hash) else {
        return;
    };

    let [filled_query, cancelled_query] = record.own_queries();
    if matches!(activity.action, Action::Fill { .. }) {
        queries.insert(filled_query);
        // A fill moves the maker's funds, even those of a token that logs nothing.
        let shared_queries = record.needs.queries();
        queries.extend(shared_queries.filter(StateQuery::is_about_a_token));
    } else {
        queries.insert(cancelled_query);
    }
}

/// Adds the queries about the accounts and token ids that transfers and single approvals name.
fn add_for_transfers(view: &View, touches: &[Touch], queries: &mut BTreeSet<StateQuery>) {
    let named: BTreeSet<Touch> = touches.iter().copied().collect();

    // A log that names a collectible also concerns its recorded owner, whom it need not name.
    let owners = named.iter().filter_map(|touch| recorded_owner(view, touch));
    let subjects: BTreeSet<Touch> = named.iter().copied().chain(owners).collect();

    for subject in subjects {
        for query in view.queries_about(subject.contract, subject.word) {
            // An owner may have listed thousands of collectibles. So the transfer of one is tried
            // again only if a log names its id.
            let is_needed = match transferred_collectible(&query) {
                Some(id) => named.contains(&Touch {
                    contract: query.contract,
                    word: id.into(),
                }),
                None => true,
            };
            if is_needed {
                queries.insert(query);
            }
        }
    }
}

/// If the touch's word is the id of a watched ERC721 token, returns a touch of that token's owner.
fn recorded_owner(view: &View, touch: &Touch) -> Option<Touch> {
    let owner_query = StateQuery {
        contract: touch.contract,
        question: QueryKind::OwnerOf {
            id: touch.word.into(),
        },
    };
    let owner = view.cached_value(&owner_query)?;
    Some(Touch {
        contract: touch.contract,
        word: owner.value.into(),
    })
}

/// If the query tries the transfer of an ERC721 token, returns that token's id.
fn transferred_collectible(query: &StateQuery) -> Option<U256> {
    let via = match query.question {
        QueryKind::Transfer { via, .. } | QueryKind::TransferTo { via, .. } => via,
        _ => return None,
    };
    match via {
        Via::Erc721Proxy { id } => Some(id),
        _ => None,
    }
}

/// If `word` is an account, adds its funds in every ERC20 token, whichever contract's log has named
/// it.
///
/// Some tokens keep their balances in another contract, and only that contract emits logs.
fn add_erc20_funds(view: &View, word: B256, queries: &mut BTreeSet<StateQuery>) {
    let account = Address::from_word(word);
    let is_address = account.into_word() == word;
    if !is_address || account.is_zero() {
        return;
    }

    for token in view.tokens_of(account) {
        queries.extend(view.queries_about(token, word));
    }
}
