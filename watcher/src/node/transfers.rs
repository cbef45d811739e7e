//! Tries a transfer as a proxy would make it, and finds the amounts that move.

use ethers_core::abi::AbiEncode;
use sra_protocol::{Address, Movable, Question, U256, Via};

use super::{
    abi::{SafeBatchTransferFromCall, TransferFromCall},
    calls::{call_data, eth_address, eth_number},
    inquiry::Inquiry,
    program::{Call, Job, Mode, Outcome},
    search,
};

/// Accounts that hold nothing and that nobody has the key of. They stand in for a taker.
pub(super) const STAND_IN: Address = sra_protocol::STAND_IN_TAKER;
pub(super) const BYSTANDER: Address = Address::new(*b"\0\0\0sra-relayer other");

/// Where the amount lies in the data of `transferFrom`, and of a `safeBatchTransferFrom` of one id.
const ERC20_AMOUNT_AT: u16 = 4 + 2 * 32;
const ERC1155_AMOUNT_AT: u16 = 4 + 8 * 32;

#[derive(Clone, Copy)]
pub(super) struct Funds {
    pub token: Address,
    pub owner: Address,
    pub spender: Address,
    pub via: Via,
}

impl Funds {
    pub fn getter(&self, mode: Mode, question: Question) -> Call {
        Call::new(mode, self.token, call_data(&question))
    }

    /// The call that the proxy makes. An ERC721 token has no amount.
    pub fn send(&self, recipient: Address, amount: U256) -> Call {
        let (from, to) = (eth_address(&self.owner), eth_address(&recipient));
        let data = match self.via {
            Via::Erc1155Proxy { id } => {
                let (ids, amounts) = (vec![eth_number(&id)], vec![eth_number(&amount)]);
                SafeBatchTransferFromCall { from, to, ids, amounts, data: Default::default() }.encode()
            }
            via => TransferFromCall { from, to, amount_or_id: eth_number(&via.id().unwrap_or(amount)) }.encode(),
        };
        Call::new(Mode::Send, self.token, data)
    }

    /// What `account` holds of these funds; for an ERC721 token, who holds it.
    pub fn holding_of(&self, mode: Mode, owner: Address) -> Call {
        match self.via {
            Via::Erc721Proxy { id } => self.getter(mode, Question::OwnerOf { id }),
            Via::Erc1155Proxy { id } => self.getter(mode, Question::BalanceOfId { owner, id }),
            _ => self.getter(mode, Question::Balance { owner }),
        }
    }

    /// The transfer, and then a look at what the recipient has.
    pub fn trial(&self, recipient: Address, amount: U256) -> Job {
        Job::by(self.spender, [self.send(recipient, amount), self.holding_of(Mode::Read, recipient)])
    }

    pub fn is_accepted(&self, sent: Outcome) -> bool {
        sent.returned().is_some_and(|returned| self.via.accepts(returned))
    }

    /// Whether a trial, or the end of a longer job, paid its recipient something. Where that cannot be seen, the
    /// proxy's verdict stands.
    pub fn has_paid(&self, recipient: Address, outcomes: &[Outcome]) -> bool {
        let [.., sent, holding] = *outcomes else { return false };
        let has_arrived = holding.word().is_none_or(|word| match self.via {
            Via::Erc721Proxy { .. } => word == recipient.into_word(),
            _ => !word.is_zero(),
        });
        self.is_accepted(sent) && has_arrived
    }

    /// Whether the token turns down a transfer that cannot be good. If not, its consent to any other means nothing.
    fn refuses_the_penniless(&self, inquiry: &mut Inquiry) -> Option<bool> {
        let [outcomes] = inquiry.ask([Self { owner: BYSTANDER, ..*self }.trial(STAND_IN, U256::ONE)])?;
        Some(!self.has_paid(STAND_IN, &outcomes))
    }
}

pub(super) fn movable(inquiry: &mut Inquiry, funds: Funds) -> Option<Movable> {
    match funds.via {
        Via::Erc721Proxy { id } => movable_collectible(inquiry, funds, id),
        _ => movable_amounts(inquiry, funds),
    }
}

fn movable_collectible(inquiry: &mut Inquiry, funds: Funds, id: U256) -> Option<Movable> {
    let Funds { owner, spender, .. } = funds;
    let getters =
        [Question::OwnerOf { id }, Question::Approved { id }, Question::ApprovedForAll { owner, operator: spender }];
    let [holder, approved, for_all] = getters.map(|question| Job::of([funds.getter(Mode::Read, question)]));
    let [holder, approved, for_all, tried] =
        inquiry.ask([holder, approved, for_all, funds.trial(STAND_IN, U256::ONE)])?;
    let is_owned = holder[0].word().map(|holder| holder == owner.into_word());
    let is_approved = approved[0].word() == Some(spender.into_word()) || for_all[0].number() == Some(U256::ONE);
    let getters_agree = is_owned == Some(true) && is_approved;

    Some(match (funds.has_paid(STAND_IN, &tried), getters_agree) {
        (true, false) if is_owned != Some(false) && funds.refuses_the_penniless(inquiry)? => {
            Movable { most: Some(1), ..Movable::AS_STATED }
        }
        (false, true) => for_members_or_nothing(inquiry, funds, U256::ONE, tried[0])?,
        _ => Movable::AS_STATED,
    })
}

/// For funds that do not reach the stand-in. The owner itself is the one member that we know.
fn for_members_or_nothing(inquiry: &mut Inquiry, funds: Funds, amount: U256, to_stand_in: Outcome) -> Option<Movable> {
    if funds.is_accepted(to_stand_in) {
        return Some(Movable::NOTHING);
    }
    let [to_owner] = inquiry.ask([funds.trial(funds.owner, amount)])?;
    let to_members_only = funds.is_accepted(to_owner[0]);
    Some(if to_members_only { Movable { to_members_only, ..Movable::AS_STATED } } else { Movable::NOTHING })
}

/// Reads the getters and tries all that they state, in one job. That settles it for nearly every token.
fn stated_trial(funds: Funds) -> Job {
    let Funds { owner, spender, .. } = funds;
    let (permission, amount_at) = match funds.via {
        Via::Erc1155Proxy { .. } => {
            (funds.getter(Mode::Read, Question::ApprovedForAll { owner, operator: spender }), ERC1155_AMOUNT_AT)
        }
        _ => (funds.getter(Mode::Bound, Question::Allowance { owner, spender }), ERC20_AMOUNT_AT),
    };
    let send = Call { amount_at, ..funds.send(STAND_IN, U256::ZERO) };
    Job::by(spender, [funds.holding_of(Mode::Bound, owner), permission, send, funds.holding_of(Mode::Read, STAND_IN)])
}

fn movable_amounts(inquiry: &mut Inquiry, funds: Funds) -> Option<Movable> {
    let [stated, one] = inquiry.ask([stated_trial(funds), funds.trial(STAND_IN, U256::ONE)])?;
    let (balance, mut allowance) = (stated[0].number(), stated[1].number());
    if funds.via.id().is_some() {
        allowance = allowance.map(|approved| if approved == U256::ONE { U256::MAX } else { U256::ZERO });
    }
    let (one_moves, most_stated) = (funds.has_paid(STAND_IN, &one), balance.zip(allowance).map(|(b, a)| b.min(a)));
    let most = match most_stated {
        _ if !stated[0].target_has_code() => return Some(Movable::AS_STATED),
        Some(U256::ZERO) if !one_moves => return Some(Movable::AS_STATED),
        Some(most) if !most.is_zero() => most,
        // A getter is missing, or says 0 of funds that move.
        _ if !funds.refuses_the_penniless(inquiry)? => return Some(Movable::AS_STATED),
        _ => {
            let stated = [balance, allowance].into_iter().flatten().filter(|amount| !amount.is_zero());
            stated.fold(U256::from(Movable::LARGEST), U256::min)
        }
    };
    let are_getters_right = most_stated == Some(most);

    let mut moves = |amounts: &[U256]| {
        let outcomes = inquiry.ask_all(amounts.iter().map(|amount| funds.trial(STAND_IN, *amount)))?;
        Some(Vec::from_iter(outcomes.iter().map(|outcomes| funds.has_paid(STAND_IN, outcomes))))
    };
    let most_moves = if are_getters_right { funds.has_paid(STAND_IN, &stated) } else { moves(&[most])?[0] };
    let Some(range) = search::moving_range(most, [one_moves, most_moves], &mut moves)? else {
        return if are_getters_right {
            for_members_or_nothing(inquiry, funds, most, stated[2])
        } else {
            Some(Movable::AS_STATED)
        };
    };
    let is_as_stated = are_getters_right && *range.end() == most;
    let most = (!is_as_stated).then(|| range.end().saturating_to());
    Some(Movable { least: range.start().saturating_to(), most, to_members_only: false })
}
