//! Answers a `Transfer` or a `TransferTo` query: which amounts of an owner's funds can a proxy
//! really move?
//!
//! The *getters* are `balanceOf` and `allowance`, and the *stated* amount is the smaller of their
//! results. The answer says how simulated transfers differ from that amount. For nearly every
//! token, the first round shows no difference, and the answer is [`Movable::AS_STATED`].

use sra_protocol::{Movable, QueryKind, STAND_IN_TAKER, StateQuery, U256, Via};

use super::{
    amount_search::{self, SearchRange},
    call_loader::{CallLoader, Loaded, Unavailable},
};
use crate::{
    multicall::{
        job::{Call, CallJob, CallMode},
        outcome::CallOutcome,
    },
    simulate::{
        memory::known_limit::KnownLimit,
        transfer::{BYSTANDER, Transfer},
    },
};

/// Where the amount lies in the call data of `transferFrom`: after the selector and two addresses.
const ERC20_AMOUNT_OFFSET: u16 = 4 + 2 * 32;

/// Where the amount lies in the call data of a `safeBatchTransferFrom` of one id: after the
/// selector, five head words, the length and the item of `ids`, and the length of `amounts`.
const ERC1155_AMOUNT_OFFSET: u16 = 4 + 8 * 32;

/// Finds the amounts that move. `transfer` is the one that `query` is about.
pub(super) fn evaluate(
    loader: &mut CallLoader,
    query: &StateQuery,
    transfer: Transfer,
) -> Loaded<Movable> {
    match transfer.via {
        Via::Erc721Proxy { id } => evaluate_erc721(loader, transfer, id),
        _ => evaluate_amounts(loader, query, transfer),
    }
}

/// Finds out whether an ERC721 token moves, and compares that with its getters.
fn evaluate_erc721(loader: &mut CallLoader, transfer: Transfer, id: U256) -> Loaded<Movable> {
    let Transfer { owner, spender, .. } = transfer;
    let getter_job = |kind| CallJob::new([transfer.getter_call(CallMode::Read, kind)]);
    let approved_for_all_query = QueryKind::ApprovedForAll {
        owner,
        operator: spender,
    };

    // All four jobs are asked for before any `?`, so that they share a round.
    let holder = loader.load_single(getter_job(QueryKind::OwnerOf { id }));
    let approved = loader.load_single(getter_job(QueryKind::Approved { id }));
    let approved_for_all = loader.load_single(getter_job(approved_for_all_query));
    let trial = loader.load(transfer.checked_job(U256::ONE));

    let holder = holder?.word();
    let is_approved_for_token = approved?.word() == Some(spender.into_word());
    let is_approved_for_all = approved_for_all?.number() == Some(U256::ONE);
    let trial = trial?;

    let is_owned = holder == Some(owner.into_word());
    let getters_allow = is_owned && (is_approved_for_token || is_approved_for_all);
    let moves = transfer.has_paid(&trial);

    if getters_allow && !moves {
        return answer_if_nothing_moves(loader, transfer, &trial);
    }

    let belongs_to_another = holder.is_some() && !is_owned;
    let moves_despite_getters = moves && !getters_allow && !belongs_to_another;
    if moves_despite_getters && refuses_unfunded_owner(loader, transfer)? {
        return Ok(at_most(U256::ONE));
    }
    Ok(Movable::AS_STATED)
}

/// Finds the amounts of an ERC20 or an ERC1155 token that move.
fn evaluate_amounts(
    loader: &mut CallLoader,
    query: &StateQuery,
    transfer: Transfer,
) -> Loaded<Movable> {
    let tokens = loader.tokens();

    // The first round tries 1, all that the getters state, and the amounts around a limit that is
    // remembered. That round is usually the last.
    let known_limit = tokens.limits.get(query);
    let amounts_near_limit = known_limit.map_or_else(Vec::new, |limit| limit.amounts_to_try());
    let verdicts_near_limit = try_amounts(loader, transfer, &amounts_near_limit);
    let stated_trial = loader.load(stated_amount_job(transfer));
    let trial_of_one = loader.load(transfer.checked_job(U256::ONE));

    let stated_trial = stated_trial?;
    let one_moves = transfer.has_paid(&trial_of_one?);
    let getters = Getters::from_outcomes(transfer, &stated_trial);

    // Find the most that could move, and whether it does.
    let Some(most) = upper_bound(loader, transfer, &getters, one_moves)? else {
        return Ok(Movable::AS_STATED);
    };
    let most_is_stated = getters.stated_amount() == Some(most);
    let most_moves = if most_is_stated {
        transfer.has_paid(&stated_trial)
    } else {
        transfer.has_paid(&loader.load(transfer.checked_job(most))?)
    };

    // If there is a limit and it is still about where it was, no search is needed.
    let verdicts_near_limit = verdicts_near_limit?;
    let has_upper_limit = one_moves && !most_moves;
    if has_upper_limit
        && let Some(known_limit) = known_limit
        && let Some(limit) = known_limit.confirm(&verdicts_near_limit)
    {
        if limit != known_limit {
            tokens.note_limit(query, limit);
        }
        return Ok(at_most(limit.most));
    }

    // Search for the limits. That takes no call if both ends of the range move.
    let range = SearchRange {
        most,
        one_moves,
        most_moves,
    };
    let moving =
        amount_search::moving_range(range, &mut |amounts| try_amounts(loader, transfer, amounts))?;
    let Some(moving) = moving else {
        let answer = if most_is_stated {
            answer_if_nothing_moves(loader, transfer, &stated_trial)?
        } else {
            Movable::AS_STATED
        };
        tokens.limits.remove(query);
        return Ok(answer);
    };
    tokens.note_holder_in_book(transfer.token, transfer.owner);

    let least = *moving.start();
    let most_unless_stated = if most_moves {
        tokens.limits.remove(query);
        if most_is_stated { None } else { Some(most) }
    } else {
        let balance = getters.balance.unwrap_or(most);
        let limit = KnownLimit::from_search(*moving.end(), balance, known_limit);
        tokens.note_limit(query, limit);
        // A drifting limit is rounded down, which must not take it below the least amount.
        Some(limit.most.max(least))
    };
    Ok(Movable {
        least: least.saturating_to(),
        most: most_unless_stated.map(|most| most.saturating_to()),
        to_members_only: false,
    })
}

/// What a token's getters say of an owner's funds.
struct Getters {
    /// Whether there is any contract at the token's address.
    token_has_code: bool,
    /// The owner's balance, or `None` if that getter fails.
    balance: Option<U256>,
    /// The spender's allowance, or `None` if that getter fails. An ERC1155 approval is all or
    /// nothing.
    allowance: Option<U256>,
}

impl Getters {
    /// Takes the getters' answers from the outcomes of a [`stated_amount_job`].
    fn from_outcomes(transfer: Transfer, outcomes: &[CallOutcome]) -> Self {
        let balance_outcome = outcomes[0];
        let approval_outcome = outcomes[1];

        let allowance = match approval_outcome.number() {
            Some(allowance) if transfer.is_erc20() => Some(allowance),
            Some(U256::ONE) => Some(U256::MAX),
            Some(_) => Some(U256::ZERO),
            None => None,
        };
        Self {
            token_has_code: balance_outcome.target_has_code(),
            balance: balance_outcome.number(),
            allowance,
        }
    }

    /// Returns the most that the getters allow to move, or `None` if one of them fails.
    fn stated_amount(&self) -> Option<U256> {
        let balance = self.balance?;
        let allowance = self.allowance?;
        Some(balance.min(allowance))
    }
}

/// Returns a job that reads the owner's balance, then the spender's approval, and then tries to
/// move all that those two allow.
fn stated_amount_job(transfer: Transfer) -> CallJob {
    let Transfer { owner, spender, .. } = transfer;
    let is_erc1155 = matches!(transfer.via, Via::Erc1155Proxy { .. });

    let read_balance = transfer.holding_call(CallMode::Bound, owner);
    let read_approval = if is_erc1155 {
        let operator = spender;
        transfer.getter_call(
            CallMode::Read,
            QueryKind::ApprovedForAll { owner, operator },
        )
    } else {
        transfer.getter_call(CallMode::Bound, QueryKind::Allowance { owner, spender })
    };

    // The reader program replaces the amount at this offset with the least answer of the `Bound`
    // calls.
    let amount_offset = if is_erc1155 {
        ERC1155_AMOUNT_OFFSET
    } else {
        ERC20_AMOUNT_OFFSET
    };
    let send = Call {
        amount_offset,
        ..transfer.proxy_call(U256::ZERO)
    };

    let mut job = transfer.checked_job_of(send);
    job.calls.splice(..0, [read_balance, read_approval]);
    job
}

/// Returns the greatest amount that is worth trying, or `None` if no simulated transfer can say
/// more than the getters do.
fn upper_bound(
    loader: &mut CallLoader,
    transfer: Transfer,
    getters: &Getters,
    one_moves: bool,
) -> Loaded<Option<U256>> {
    if !getters.token_has_code {
        return Ok(None);
    }
    if let Some(stated) = getters.stated_amount() {
        if !stated.is_zero() {
            return Ok(Some(stated));
        }
        if !one_moves {
            return Ok(None);
        }
    }

    // A getter is missing, or says 0 of funds that move. Only simulated transfers can then find the
    // amount. They are useless for a token that accepts any transfer, even from an empty account.
    if !refuses_unfunded_owner(loader, transfer)? {
        return Ok(None);
    }
    let mut bound = U256::from(Movable::LARGEST);
    for amount in [getters.balance, getters.allowance].into_iter().flatten() {
        if !amount.is_zero() {
            bound = bound.min(amount);
        }
    }
    Ok(Some(bound))
}

/// Whether the token refuses a transfer from an account that has nothing. If it does not, the
/// success of another transfer does not prove that its owner has funds.
fn refuses_unfunded_owner(loader: &mut CallLoader, transfer: Transfer) -> Loaded<bool> {
    let job = transfer.with_owner(BYSTANDER).checked_job(U256::ONE);
    let outcomes = loader.load(job)?;
    Ok(!transfer.has_paid(&outcomes))
}

/// Tries the amounts in one round, and returns for each of them whether it pays the recipient.
fn try_amounts(loader: &mut CallLoader, transfer: Transfer, amounts: &[U256]) -> Loaded<Vec<bool>> {
    let jobs = amounts.iter().map(|amount| transfer.checked_job(*amount));
    let trials = loader.load_all(jobs)?;
    Ok(trials
        .iter()
        .map(|trial| transfer.has_paid(trial))
        .collect())
}

/// Returns the answer for funds of which no amount reaches the recipient, although the getters
/// allow it.
///
/// The usual recipient is [`STAND_IN_TAKER`], a made-up account. If the token refuses that account
/// but lets the owner pay itself, it probably has an allowlist, and the answer has
/// `to_members_only` set. That flag only chooses the error message for an order that names no
/// taker, since an order with a named taker gets a simulated transfer to that taker.
fn answer_if_nothing_moves(
    loader: &mut CallLoader,
    transfer: Transfer,
    failed_trial: &[CallOutcome],
) -> Loaded<Movable> {
    let [.., sent, _holding_after] = *failed_trial else {
        return Err(Unavailable);
    };
    let has_refused_stand_in = transfer.recipient == STAND_IN_TAKER && !transfer.is_accepted(sent);
    if !has_refused_stand_in {
        return Ok(Movable::NOTHING);
    }

    let to_owner = transfer.with_recipient(transfer.owner);
    let sent_to_owner = loader.load_single(to_owner.unchecked_job(U256::ONE))?;
    if !transfer.is_accepted(sent_to_owner) {
        return Ok(Movable::NOTHING);
    }
    Ok(Movable {
        to_members_only: true,
        ..Movable::AS_STATED
    })
}

/// Returns the answer that every amount up to `most` moves, whatever the getters say.
fn at_most(most: U256) -> Movable {
    Movable {
        most: Some(most.saturating_to()),
        ..Movable::AS_STATED
    }
}
