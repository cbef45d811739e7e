//! Checks at every block the tokens that can stop moving without a log of their own.
//!
//! Those are the tokens whose transfers read another contract's storage, and the accounts whose limit follows the time.

use std::{cmp::Reverse, time::Duration};

use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_projector::View;
use sra_protocol::{Address, Movable, QueryKind, StateQuery};

use super::{
    Follower,
    backlog::{Backlog, Unnamed},
    token_checks,
};
use crate::chain::{Chain, ChainError};

/// About as many probes as one request takes.
const PROBES_OF_A_BLOCK: usize = 200;
/// The bound for a node on which each tried transfer is a request of its own.
const PROBES_OF_A_BLOCK_WITHOUT_OVERRIDES: usize = 12;
/// The tokens with the most probes are checked at every block, so that many small ones cannot push them out.
const TOKENS_WITHOUT_TURNS: usize = 8;
/// About what is read of a token that does not fit whole.
const PROBES_OF_WITNESSES: usize = 12;
/// A token's first probes are searched this far for a transfer to learn from.
const PROBES_SEARCHED: usize = 32;
const TOKENS_LEARNT_AT_ONCE: usize = 2;
const LEAST_PAUSE: Duration = Duration::from_millis(50);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);
/// What was learnt expires, so the tokens are looked through this often even if no order comes.
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// Adds the probes that are read at this block although no log names them. `turn` varies those that do not all fit.
pub(super) fn add(view: &View, chain: &dyn Chain, turn: usize, backlog: &mut Backlog) {
    let budget = if chain.batches_transfers() {
        PROBES_OF_A_BLOCK
    } else {
        PROBES_OF_A_BLOCK_WITHOUT_OVERRIDES
    };
    let full_at = backlog.touched.len() + budget;

    let mut limited = chain.changing_limits();
    limited.retain(|probe| view.reading(probe).is_some());
    limited.sort_unstable();
    let limited_count = limited.len().min(budget / 4);
    rotate(&mut limited, turn.wrapping_mul(limited_count));
    backlog
        .touched
        .extend(limited.into_iter().take(limited_count));

    let mut tokens = Vec::from_iter(checked_tokens(view, chain));
    tokens.sort_by_cached_key(|token| Reverse(view.probe_count_of(*token)));
    let first_with_turns = tokens.len().min(TOKENS_WITHOUT_TURNS);
    rotate(&mut tokens[first_with_turns..], turn);
    for (rank, token) in (1..).zip(tokens) {
        let room = full_at.saturating_sub(backlog.touched.len());
        if room == 0 {
            break;
        }
        let kept_for_others = PROBES_OF_WITNESSES * first_with_turns.saturating_sub(rank);
        if view.probe_count_of(token) + kept_for_others <= room {
            let probes = view
                .probes_of(token)
                .filter(|probe| probe.is_about_a_token() && !chain.is_erratic(probe));
            backlog.touched.extend(probes);
        } else {
            add_witnesses(view, token, turn, backlog);
        }
    }
}

/// Returns the tokens that are checked at every block. One that has not been looked at yet may have to be.
pub(super) fn checked_tokens(view: &View, chain: &dyn Chain) -> impl Iterator<Item = Address> {
    let is_checked = |token: &Address| {
        chain
            .has_outside_state(*token)
            .unwrap_or_else(|| example_of(view, *token).is_some())
    };
    view.watched_contracts().filter(is_checked)
}

/// Interest changes every balance and every borrower's limit, so only an unlimited transfer or a receipt can show that
/// the whole token has changed.
fn add_witnesses(view: &View, token: Address, turn: usize, backlog: &mut Backlog) {
    let is_steady = |probe: &StateQuery| match probe.question {
        QueryKind::Receipt { .. } => true,
        _ => {
            probe.is_a_tried_transfer()
                && view
                    .known(probe)
                    .is_some_and(|it| matches!(Movable::from(it).most, None | Some(0)))
        }
    };
    let accounts = token_checks::witnesses_at(view, token, turn, backlog);
    let probes = accounts
        .into_iter()
        .flat_map(|account| token_checks::probes_of_account(view, token, account));
    backlog.add_unnamed(probes.filter(is_steady), Unnamed::Sample);
}

fn rotate<T>(items: &mut [T], steps: usize) {
    if !items.is_empty() {
        items.rotate_left(steps % items.len());
    }
}

/// Returns a transfer of the contract to learn from, or `None` if it is no token. A maker's is best, as it has an amount.
fn example_of(view: &View, contract: Address) -> Option<StateQuery> {
    let tried = view
        .probes_of(contract)
        .take(PROBES_SEARCHED)
        .filter(StateQuery::is_a_tried_transfer);
    tried.min_by_key(|probe| matches!(probe.question, QueryKind::Receipt { .. }))
}

/// Returns an example of each token that the chain has not looked at yet.
pub(super) fn unknown_tokens(view: &View, chain: &dyn Chain) -> Vec<StateQuery> {
    let unknown = view
        .watched_contracts()
        .filter(|token| chain.has_outside_state(*token).is_none());
    unknown
        .filter_map(|token| example_of(view, token))
        .collect()
}

pub(super) async fn learn(
    chain: &dyn Chain,
    block: &Block,
    examples: &[StateQuery],
) -> Result<(), ChainError> {
    let lessons = Vec::from_iter(
        examples
            .iter()
            .map(|probe| chain.learn_about_token(block, probe)),
    );
    stream::iter(lessons)
        .buffer_unordered(TOKENS_LEARNT_AT_ONCE)
        .try_collect()
        .await
}

impl Follower {
    /// Runs beside the steps, and learns of each new token whether it has to be checked at every block.
    pub(super) async fn learn_new_tokens(&self) {
        loop {
            let view = self.projection.view();
            let admissions = view.admissions();
            let examples = unknown_tokens(&view, &*self.chain);
            let tip = view.tip();
            drop(view);

            let has_learnt = match &tip {
                Some(tip) => learn(&*self.chain, tip, &examples).await.is_ok(),
                None => false,
            };
            tokio::time::sleep(LEAST_PAUSE).await;
            let pause = if has_learnt {
                LONGEST_PAUSE
            } else {
                PAUSE_AFTER_FAILURE
            };
            self.projection
                .wait_until(pause, |view| view.admissions() != admissions)
                .await;
        }
    }
}
