//! Whether a token would reach an account, when we know of nobody who holds it.
//!
//! A transfer of nothing needs no holder. But some tokens refuse that very amount, so a failure counts only with a
//! sign that it has another cause. In doubt the answer is yes.

use ethers_core::abi::AbiEncode;
use sra_protocol::{Address, Question, RECEIPT_OF_SOME_ONLY, U256, Via};

use super::{
    abi::{IsPausedCall, PausedCall, StoppedCall, TransferCall},
    calls::{eth_address, eth_number},
    inquiry::Inquiry,
    program::{Call, Job, Lane, Mode, Outcome, READER},
    transfers::{BYSTANDER, Funds, STAND_IN},
};

/// Above any token's least transfer, and within 96 bits.
const SOME_AMOUNT: U256 = U256::from_limbs([0, 1 << 16, 0, 0]);

/// `funds.owner` is the recipient.
pub(super) fn may_receive(inquiry: &mut Inquiry, funds: Funds) -> Option<U256> {
    let empty = match funds.via {
        Via::Erc721Proxy { id } => return may_receive_collectible(inquiry, funds, id).map(U256::from),
        // Only an owner may send its own ERC1155 tokens without an approval.
        Via::Erc1155Proxy { .. } => Funds { owner: READER, spender: READER, ..funds },
        _ => Funds { owner: STAND_IN, ..funds },
    };
    let [sent] = inquiry.ask_each([nothing(empty, funds.owner)])?;
    if empty.is_accepted(sent) || !sent.target_has_code() {
        return Some(U256::from(empty.is_accepted(sent)));
    }
    Some(if may_receive_some(inquiry, empty, funds.owner, sent)? { RECEIPT_OF_SOME_ONLY } else { U256::ZERO })
}

fn nothing(from: Funds, to: Address) -> Job {
    Job::by(from.spender, [from.send(to, U256::ZERO)])
}

fn pause_getters(token: Address) -> Job {
    Job::of(
        [PausedCall.encode(), IsPausedCall.encode(), StoppedCall.encode()]
            .map(|data| Call::new(Mode::Read, token, data)),
    )
}

fn says_paused(getters: &[Outcome]) -> bool {
    getters.iter().any(|getter| getter.number() == Some(U256::ONE))
}

/// `empty` is the funds of an account that has none, and `sent` how its transfer of nothing failed.
fn may_receive_some(inquiry: &mut Inquiry, empty: Funds, recipient: Address, sent: Outcome) -> Option<bool> {
    let own = Funds { owner: recipient, ..empty };
    let [to_another, to_itself, getters] =
        inquiry.ask([nothing(empty, BYSTANDER), nothing(own, recipient), pause_getters(empty.token)])?;
    let has_rejected_form = sent.returned().is_some_and(|returned| returned.length != 32 || !returned.is_zero);
    if empty.is_accepted(to_another[0]) || has_rejected_form {
        return Some(false);
    }
    // A token with a list of members refuses our stand-ins, and lets a member pay itself.
    if empty.is_accepted(to_itself[0]) {
        return Some(true);
    }
    if says_paused(&getters) {
        return Some(false);
    }
    Some(empty.via.id().is_some() || !fails_whatever_the_amount(inquiry, empty, recipient, sent)?)
}

/// Compares static calls. Two that take the same gas to say the same have stopped at the same place.
fn fails_whatever_the_amount(inquiry: &mut Inquiry, empty: Funds, recipient: Address, sent: Outcome) -> Option<bool> {
    let pull = |amount| Call { mode: Mode::Measure, ..empty.send(recipient, amount) };
    let push = |to: Address, amount: U256| {
        Call::new(
            Mode::Measure,
            empty.token,
            TransferCall { to: eth_address(&to), amount: eth_number(&amount) }.encode(),
        )
    };
    // The first of each only warms what the others read.
    let [pulls, pushes] = inquiry.ask([
        Job::of([U256::ZERO, U256::ZERO, SOME_AMOUNT].map(pull)),
        Job::of([
            push(recipient, U256::ZERO),
            push(recipient, U256::ZERO),
            push(recipient, SOME_AMOUNT),
            push(BYSTANDER, SOME_AMOUNT),
        ]),
    ])?;
    let (&[_, pull_none, pull_some], &[_, push_none, push_some, push_elsewhere]) = (&pulls[..], &pushes[..]) else {
        return None;
    };
    let stop_alike = |one: Outcome, other| one == other && !one.used_all_gas();

    let says_false_when_done = sent.succeeded() && pull_none.used_all_gas();
    // `transferFrom` may look at the allowance before the cause. `transfer` has none to look at.
    let push_shows_the_cause =
        stop_alike(push_none, push_some) && push_none.says_the_same_as(pull_none) && push_none.gave_data();
    let minds_the_recipient = !push_some.says_the_same_as(push_elsewhere);
    Some(says_false_when_done || stop_alike(pull_none, pull_some) || push_shows_the_cause || minds_the_recipient)
}

/// Here the holder is known, and tries the transfer itself.
fn may_receive_collectible(inquiry: &mut Inquiry, funds: Funds, id: U256) -> Option<bool> {
    let Funds { token, owner: recipient, .. } = funds;
    let getters = [Question::OwnerOf { id }, Question::Approved { id }];
    let [holder, approved] = inquiry.ask_each(getters.map(|question| Job::of([funds.getter(Mode::Read, question)])))?;
    let holder = holder.word().map(Address::from_word);
    if let Some(holder) = holder.filter(|holder| ![Address::ZERO, token, recipient].contains(holder)) {
        let held = Funds { owner: holder, spender: holder, ..funds };
        let trial = |to| Job { lane: Lane::Own(token), ..held.trial(to, U256::ONE) };
        let [sent] = inquiry.ask([trial(recipient)])?;
        if held.has_paid(recipient, &sent) {
            return Some(true);
        }
        // Before the standard, which brought `getApproved`, `transferFrom` could want an approval of the holder too.
        let [sent_elsewhere] = inquiry.ask([trial(STAND_IN)])?;
        if approved.word().is_some() || held.has_paid(STAND_IN, &sent_elsewhere) {
            return Some(false);
        }
    }
    let [getters] = inquiry.ask([pause_getters(token)])?;
    Some(!says_paused(&getters))
}
