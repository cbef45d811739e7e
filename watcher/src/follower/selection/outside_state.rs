//! Chooses, at every block, some queries of the tokens that can stop moving without a log of their
//! own.
//!
//! A token has *outside state* if its transfers read another contract's storage. Aave's tokens, for
//! example, are paused by their pool. An account's limit on transfers can also change with time
//! alone, as a borrower's does. All of these checks together get about one request a block.
//!
//! A *tried transfer* is a query that simulates a transfer from an account, and a *receipt*
//! simulates one to an account. A token's [`canaries`] are a few accounts that are checked in place
//! of all.

use std::cmp::Reverse;

use sra_projector::View;
use sra_protocol::{Address, Movable, QueryKind, StateQuery};

use super::{
    backlog::{Backlog, CheckRole},
    canaries,
};
use crate::chain::Chain;

/// How many queries these checks may add at one block. This many fit about one request.
const QUERIES_PER_BLOCK: usize = 200;

/// How many queries these checks may add on a node where each tried transfer is a request of its
/// own.
const QUERIES_PER_BLOCK_WITHOUT_BATCHING: usize = 12;

/// The accounts with changing limits get at most one in this many of a block's queries.
const CHANGING_LIMITS_SHARE: usize = 4;

/// This many tokens, those with the most queries, are checked at every block, so that many small
/// tokens cannot push them out. The other tokens take turns.
const PRIORITY_TOKENS: usize = 8;

/// About how many queries the canaries of one token have.
const QUERIES_OF_CANARIES: usize = 12;

/// How many of a contract's first queries are searched for a tried transfer.
const QUERIES_SEARCHED_FOR_EXAMPLE: usize = 32;

/// Adds the queries that are read at this block although no log names them. If not all of them fit,
/// the counter `turn` rotates which are added.
pub(crate) fn add_checks(view: &View, chain: &dyn Chain, turn: usize, backlog: &mut Backlog) {
    let budget = if chain.batches_transfers() {
        QUERIES_PER_BLOCK
    } else {
        QUERIES_PER_BLOCK_WITHOUT_BATCHING
    };
    let max_backlog_size = backlog.queries.len() + budget;

    add_changing_limits(view, chain, turn, budget / CHANGING_LIMITS_SHARE, backlog);
    add_tokens(view, chain, turn, max_backlog_size, backlog);
}

/// Adds up to `max_count` of the tried transfers whose limit may change without a log.
fn add_changing_limits(
    view: &View,
    chain: &dyn Chain,
    turn: usize,
    max_count: usize,
    backlog: &mut Backlog,
) {
    let mut transfers = chain.changing_limits();
    transfers.retain(|query| view.cached_value(query).is_some());
    transfers.sort_unstable();

    let count = transfers.len().min(max_count);
    rotate(&mut transfers, turn.wrapping_mul(count));
    backlog.queries.extend(transfers.into_iter().take(count));
}

/// Adds tokens with outside state until the backlog has `max_backlog_size` queries. A token that
/// does not fit whole is checked by its canaries.
fn add_tokens(
    view: &View,
    chain: &dyn Chain,
    turn: usize,
    max_backlog_size: usize,
    backlog: &mut Backlog,
) {
    let mut tokens: Vec<Address> = tokens_to_check(view, chain).collect();
    tokens.sort_by_cached_key(|token| Reverse(view.query_count_of(*token)));
    let priority_count = tokens.len().min(PRIORITY_TOKENS);
    rotate(&mut tokens[priority_count..], turn);

    for (index, token) in tokens.into_iter().enumerate() {
        let room = max_backlog_size.saturating_sub(backlog.queries.len());
        if room == 0 {
            break;
        }

        let priority_tokens_left = priority_count.saturating_sub(index + 1);
        let reserved = QUERIES_OF_CANARIES * priority_tokens_left;
        let fits_whole = view.query_count_of(token) + reserved <= room;
        if fits_whole {
            let queries = view
                .queries_of(token)
                .filter(|query| query.is_about_a_token() && !chain.is_erratic(query));
            backlog.queries.extend(queries);
        } else {
            add_canaries(view, token, turn, backlog);
        }
    }
}

fn add_canaries(view: &View, token: Address, turn: usize, backlog: &mut Backlog) {
    for account in canaries::pick(view, token, turn, backlog) {
        let queries = canaries::queries_of_account(view, token, account)
            .filter(|query| is_unaffected_by_interest(view, query));
        backlog.add_check(queries, CheckRole::Sample);
    }
}

/// Whether the query is a receipt, or a tried transfer that is either unlimited or wholly blocked.
///
/// Interest changes every balance and every borrower's limit at every block. So only these queries
/// can show that the whole token has changed.
fn is_unaffected_by_interest(view: &View, query: &StateQuery) -> bool {
    if matches!(query.question, QueryKind::Receipt { .. }) {
        return true;
    }
    if !query.is_a_tried_transfer() {
        return false;
    }
    let Some(value) = view.recorded_value(query) else {
        return false;
    };
    matches!(Movable::from(value).most, None | Some(0))
}

/// Rotates the items to the left by any number of places.
fn rotate<T>(items: &mut [T], places: usize) {
    if !items.is_empty() {
        items.rotate_left(places % items.len());
    }
}

/// Returns the tokens that are checked at every block: those that have outside state, and those of
/// which that is not known yet.
pub(crate) fn tokens_to_check(view: &View, chain: &dyn Chain) -> impl Iterator<Item = Address> {
    view.watched_contracts()
        .filter(|contract| match chain.has_outside_state(*contract) {
            Some(has_outside_state) => has_outside_state,
            None => example_transfer(view, *contract).is_some(),
        })
}

/// Returns a tried transfer or a receipt from which to learn whether the contract has outside
/// state. Returns `None` if the contract is no token.
pub(crate) fn example_transfer(view: &View, contract: Address) -> Option<StateQuery> {
    let examples: Vec<StateQuery> = view
        .queries_of(contract)
        .take(QUERIES_SEARCHED_FOR_EXAMPLE)
        .filter(StateQuery::is_a_tried_transfer)
        .collect();

    // A transfer of a maker who has funds shows the most, since it moves a real amount.
    let moves_funds = |query: &&StateQuery| {
        let is_receipt = matches!(query.question, QueryKind::Receipt { .. });
        let is_unfunded = canaries::queries_of_account(view, contract, query.subject())
            .any(|query| canaries::is_zero_amount(view, &query));
        !is_receipt && !is_unfunded
    };
    examples
        .iter()
        .find(moves_funds)
        .or(examples.first())
        .cloned()
}
