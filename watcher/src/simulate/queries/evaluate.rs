//! Says which calls answer each kind of state query, and what their outcomes mean.

use sra_protocol::{Address, B256, Fact, QueryKind, StateQuery, U256, signature};

use super::{
    call_loader::{CallLoader, Loaded, Unavailable},
    movable, receipts,
};
use crate::{
    multicall::job::{Call, CallIsolation, CallJob, CallMode},
    simulate::{call_data::getter_call_data, transfer::Transfer},
};

/// The status that v4's `getLimitOrderInfo` gives a cancelled order.
const V4_STATUS_CANCELLED: u8 = 3;

/// Computes a query's value from the outcomes of its calls.
///
/// The value is unavailable while the loader lacks an outcome, and also if an Exchange does not
/// answer.
pub(super) fn evaluate(loader: &mut CallLoader, query: &StateQuery) -> Loaded<U256> {
    if let Some(transfer) = Transfer::of(query) {
        return match query.question {
            QueryKind::Receipt { .. } => receipts::evaluate(loader, transfer).map(Into::into),
            _ => movable::evaluate(loader, query, transfer).map(Into::into),
        };
    }

    match query.question {
        QueryKind::StaticCall { expected_hash, .. } => static_call(loader, query, expected_hash),
        QueryKind::MinSalt { .. } => min_salt(loader, query),
        QueryKind::OrderInfo { fact, .. } => order_info(loader, query, fact),
        QueryKind::Signature { .. } | QueryKind::OrderSignature { .. } => {
            signature_check(loader, query)
        }
        _ => plain_getter(loader, query),
    }
}

fn getter_call(query: &StateQuery, mode: CallMode) -> Call {
    Call::new(mode, query.contract, getter_call_data(&query.question))
}

/// Returns a job of calls that run arbitrary code, which must find every account as it really is.
fn job_without_overrides(calls: Vec<Call>) -> CallJob {
    CallJob {
        isolation: CallIsolation::NoOverrides,
        ..CallJob::new(calls)
    }
}

/// Returns 1 if the static call succeeds and what it returns has the expected hash, and otherwise
/// 0.
fn static_call(loader: &mut CallLoader, query: &StateQuery, expected_hash: B256) -> Loaded<U256> {
    let job = job_without_overrides(vec![getter_call(query, CallMode::Hash)]);
    let outcome = loader.load_single(job)?;
    let is_as_expected = outcome.returned_hash() == Some(expected_hash);
    Ok(U256::from(is_as_expected))
}

/// Returns the least salt that v4 accepts from a maker in one direction of a pair.
fn min_salt(loader: &mut CallLoader, query: &StateQuery) -> Loaded<U256> {
    let job = CallJob::new([getter_call(query, CallMode::MinSalt)]);
    loader.load_single(job)?.number().ok_or(Unavailable)
}

/// Returns the filled amount of a v4 order, or else 1 if the order is cancelled and 0 if it is not.
fn order_info(loader: &mut CallLoader, query: &StateQuery, fact: Fact) -> Loaded<U256> {
    let job = CallJob::new([getter_call(query, CallMode::LimitOrder)]);
    let word = loader.load_single(job)?.number().ok_or(Unavailable)?;

    // The word has the order's status in its upper half, and the filled amount in its lower half.
    let (status, filled) = word.div_rem(U256::ONE << 128);
    match fact {
        Fact::Filled => Ok(filled),
        Fact::Cancelled => Ok(U256::from(status == U256::from(V4_STATUS_CANCELLED))),
    }
}

/// Returns the Exchange's verdict on a signature. It is 0 if the Exchange reverts.
fn signature_check(loader: &mut CallLoader, query: &StateQuery) -> Loaded<U256> {
    let mut calls = vec![getter_call(query, CallMode::Read)];
    // The 2.0 Exchange takes a verifier with no code for one that says yes. An empty call shows
    // whether it has code.
    if let Some(verifier) = signature_verifier(query) {
        calls.push(Call::new(CallMode::Read, verifier, Vec::new()));
    }

    let outcomes = loader.load(job_without_overrides(calls))?;
    let all_have_code = outcomes.iter().all(|outcome| outcome.target_has_code());
    if !all_have_code {
        return Ok(U256::ZERO);
    }
    let verdict = outcomes[0].number();
    Ok(verdict.unwrap_or(U256::ZERO))
}

/// Returns the contract that a v2 Exchange asks about a Wallet or a Validator signature.
fn signature_verifier(query: &StateQuery) -> Option<Address> {
    let QueryKind::Signature {
        maker, signature, ..
    } = &query.question
    else {
        return None;
    };

    // The last byte is the signature's type. A Validator signature has the validator's address
    // before that.
    let (signature_type, rest) = signature.split_last()?;
    match *signature_type {
        signature::WALLET => Some(*maker),
        signature::VALIDATOR => rest.last_chunk::<20>().map(Address::from),
        _ => None,
    }
}

/// Returns the first word that the query's getter returns.
///
/// A token's failure counts as 0. An Exchange's failure does not, since 0 would say that an order
/// is neither filled nor cancelled.
fn plain_getter(loader: &mut CallLoader, query: &StateQuery) -> Loaded<U256> {
    let job = CallJob::new([getter_call(query, CallMode::Read)]);
    let outcome = loader.load_single(job)?;
    if let Some(value) = outcome.number() {
        return Ok(value);
    }

    // Early deployments of v4 have no getter for delegates.
    let is_delegate = matches!(query.question, QueryKind::Delegate { .. });
    let failure_means_zero = query.is_about_a_token() || is_delegate || !outcome.target_has_code();
    if failure_means_zero {
        Ok(U256::ZERO)
    } else {
        Err(Unavailable)
    }
}
