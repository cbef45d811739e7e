//! Tries a transfer as a proxy would make it, and finds the amounts that move.

use ethers_core::abi::AbiEncode;
use sra_protocol::{Address, Movable, QueryKind, StateQuery, U256, Via};

use super::{
    amount_search,
    calls::{call_data, eth_address, eth_number},
    inquiry::Inquiry,
    known_limit::{self, KnownLimit},
};
use crate::{
    contracts::abi::{SafeBatchTransferFromCall, TransferFromCall},
    multicall::{
        job::{Call, CallJob, CallMode},
        outcome::CallOutcome,
    },
};

/// Accounts that hold nothing and that nobody has the key of. They stand in for a taker.
pub(crate) const STAND_IN: Address = sra_protocol::STAND_IN_TAKER;
pub(crate) const BYSTANDER: Address = Address::new(*b"\0\0\0sra-relayer other");

/// Where the amount lies in the data of `transferFrom`, and of a `safeBatchTransferFrom` of one id.
const ERC20_AMOUNT_AT: u16 = 4 + 2 * 32;
const ERC1155_AMOUNT_AT: u16 = 4 + 8 * 32;

#[derive(Clone, Copy)]
pub(crate) struct Funds {
    pub token: Address,
    pub owner: Address,
    pub spender: Address,
    pub via: Via,
    /// The account that transfers are tried to.
    pub recipient: Address,
}

impl Funds {
    /// Returns `None` for a probe that tries no transfer. The owner of a receipt's funds is its recipient.
    pub fn of(probe: &StateQuery) -> Option<Self> {
        let token = probe.contract;
        Some(match probe.question {
            QueryKind::Transfer {
                owner,
                spender,
                via,
            } => Self {
                token,
                owner,
                spender,
                via,
                recipient: STAND_IN,
            },
            QueryKind::TransferTo {
                owner,
                spender,
                via,
                recipient,
            } => Self {
                token,
                owner,
                spender,
                via,
                recipient,
            },
            QueryKind::Receipt {
                recipient,
                spender,
                via,
            } => Self {
                token,
                owner: recipient,
                spender,
                via,
                recipient,
            },
            _ => return None,
        })
    }

    pub fn getter(&self, mode: CallMode, question: QueryKind) -> Call {
        Call::new(mode, self.token, call_data(&question))
    }

    /// The call that the proxy makes. An ERC721 token has no amount.
    pub fn send(&self, recipient: Address, amount: U256) -> Call {
        let from = eth_address(&self.owner);
        let to = eth_address(&recipient);
        let data = match self.via {
            Via::Erc1155Proxy { id } => {
                let ids = vec![eth_number(&id)];
                let amounts = vec![eth_number(&amount)];
                SafeBatchTransferFromCall {
                    from,
                    to,
                    ids,
                    amounts,
                    data: Default::default(),
                }
                .encode()
            }
            via => TransferFromCall {
                from,
                to,
                amount_or_id: eth_number(&via.id().unwrap_or(amount)),
            }
            .encode(),
        };
        Call::new(CallMode::Send, self.token, data)
    }

    /// What `account` holds of these funds; for an ERC721 token, who holds it.
    pub fn holding_of(&self, mode: CallMode, owner: Address) -> Call {
        match self.via {
            Via::Erc721Proxy { id } => self.getter(mode, QueryKind::OwnerOf { id }),
            Via::Erc1155Proxy { id } => self.getter(mode, QueryKind::BalanceOfId { owner, id }),
            _ => self.getter(mode, QueryKind::Balance { owner }),
        }
    }

    /// Returns the transfer of `amount`, with a look at what the recipient has afterwards.
    pub fn trial(&self, amount: U256) -> CallJob {
        self.trial_of(self.send(self.recipient, amount))
    }

    /// Puts looks at the recipient's holding around a transfer. The stand-in is known to have nothing before.
    pub fn trial_of(&self, send: Call) -> CallJob {
        let look = self.holding_of(CallMode::Read, self.recipient);
        let look_before = (self.recipient != STAND_IN).then(|| look.clone());
        CallJob::from_caller(
            self.spender,
            Vec::from_iter(look_before.into_iter().chain([send, look])),
        )
    }

    pub fn is_accepted(&self, sent: CallOutcome) -> bool {
        sent.returned()
            .is_some_and(|returned| self.via.accepts(returned))
    }

    /// Whether a trial, or the end of a longer job, paid its recipient something. Where that cannot be seen, the
    /// proxy's verdict stands.
    pub fn has_paid(&self, outcomes: &[CallOutcome]) -> bool {
        let [ref earlier @ .., sent, holding] = *outcomes else {
            return false;
        };
        let held_before = earlier
            .last()
            .filter(|_| self.recipient != STAND_IN)
            .and_then(|look| look.number());
        let has_arrived = holding.word().is_none_or(|word| match self.via {
            Via::Erc721Proxy { .. } => word == self.recipient.into_word(),
            _ => {
                self.recipient == self.owner
                    || U256::from_be_bytes(word.0) > held_before.unwrap_or_default()
            }
        });
        self.is_accepted(sent) && has_arrived
    }

    /// Whether the token turns down a transfer that cannot be good. If not, its consent to any other means nothing.
    fn refuses_the_penniless(&self, inquiry: &mut Inquiry) -> Option<bool> {
        let [outcomes] = inquiry.ask([Self {
            owner: BYSTANDER,
            ..*self
        }
        .trial(U256::ONE)])?;
        Some(!self.has_paid(&outcomes))
    }

    /// Whether each of the amounts reaches the recipient.
    fn moves(&self, inquiry: &mut Inquiry, amounts: &[U256]) -> Option<Vec<bool>> {
        let outcomes = inquiry.ask_all(amounts.iter().map(|amount| self.trial(*amount)))?;
        Some(
            outcomes
                .iter()
                .map(|outcomes| self.has_paid(outcomes))
                .collect(),
        )
    }
}

/// Answers a `Transfer` or a `TransferTo` probe.
pub(crate) fn movable(inquiry: &mut Inquiry, probe: &StateQuery) -> Option<Movable> {
    let funds = Funds::of(probe)?;
    match funds.via {
        Via::Erc721Proxy { id } => movable_collectible(inquiry, funds, id),
        _ => movable_amounts(inquiry, probe, funds),
    }
}

fn movable_collectible(inquiry: &mut Inquiry, funds: Funds, id: U256) -> Option<Movable> {
    let Funds { owner, spender, .. } = funds;
    let getters = [
        QueryKind::OwnerOf { id },
        QueryKind::Approved { id },
        QueryKind::ApprovedForAll {
            owner,
            operator: spender,
        },
    ];
    let [holder, approved, for_all] =
        getters.map(|question| CallJob::new([funds.getter(CallMode::Read, question)]));
    let [holder, approved, for_all, tried] =
        inquiry.ask([holder, approved, for_all, funds.trial(U256::ONE)])?;
    let is_owned = holder[0].word().map(|holder| holder == owner.into_word());
    let is_approved =
        approved[0].word() == Some(spender.into_word()) || for_all[0].number() == Some(U256::ONE);
    let getters_agree = is_owned == Some(true) && is_approved;

    Some(match (funds.has_paid(&tried), getters_agree) {
        (true, false) if is_owned != Some(false) && funds.refuses_the_penniless(inquiry)? => {
            Movable {
                most: Some(1),
                ..Movable::AS_STATED
            }
        }
        (false, true) => why_nothing_moves(inquiry, funds, &tried)?,
        _ => Movable::AS_STATED,
    })
}

/// Answers for funds of which no amount reaches the recipient. `tried` is a trial that failed.
///
/// If the recipient is only the stand-in and the owner can pay itself, the token may move to accounts that it knows.
/// The flag only words the refusal of an order that names no taker, since a named taker gets a trial of its own.
fn why_nothing_moves(
    inquiry: &mut Inquiry,
    funds: Funds,
    tried: &[CallOutcome],
) -> Option<Movable> {
    let [.., sent, _] = *tried else { return None };
    if funds.recipient != STAND_IN || funds.is_accepted(sent) {
        return Some(Movable::NOTHING);
    }
    let [to_owner] = inquiry.ask_each([CallJob::from_caller(
        funds.spender,
        [funds.send(funds.owner, U256::ONE)],
    )])?;
    let to_members_only = funds.is_accepted(to_owner);
    Some(if to_members_only {
        Movable {
            to_members_only,
            ..Movable::AS_STATED
        }
    } else {
        Movable::NOTHING
    })
}

/// Reads the getters and tries all that they state, in one job. That settles it for nearly every token.
fn stated_trial(funds: Funds) -> CallJob {
    let Funds {
        owner,
        spender,
        recipient,
        ..
    } = funds;
    let (permission, amount_offset) = match funds.via {
        Via::Erc1155Proxy { .. } => (
            funds.getter(
                CallMode::Read,
                QueryKind::ApprovedForAll {
                    owner,
                    operator: spender,
                },
            ),
            ERC1155_AMOUNT_AT,
        ),
        _ => (
            funds.getter(CallMode::Bound, QueryKind::Allowance { owner, spender }),
            ERC20_AMOUNT_AT,
        ),
    };
    let mut job = funds.trial_of(Call {
        amount_offset,
        ..funds.send(recipient, U256::ZERO)
    });
    job.calls
        .splice(..0, [funds.holding_of(CallMode::Bound, owner), permission]);
    job
}

fn movable_amounts(inquiry: &mut Inquiry, probe: &StateQuery, funds: Funds) -> Option<Movable> {
    let memory = inquiry.memory();
    // A limit that is known is tried in the first round, which then usually is the last.
    let known_limit = memory.limits.get(probe);
    let around_known_limit = funds.moves(
        inquiry,
        &known_limit
            .map(|limit| limit.amounts_to_try())
            .unwrap_or_default(),
    );
    let [stated, one] = inquiry.ask([stated_trial(funds), funds.trial(U256::ONE)])?;

    let balance = stated[0].number();
    let mut allowance = stated[1].number();
    if funds.via.id().is_some() {
        allowance = allowance.map(|approved| {
            if approved == U256::ONE {
                U256::MAX
            } else {
                U256::ZERO
            }
        });
    }
    let one_moves = funds.has_paid(&one);
    let most_stated = balance
        .zip(allowance)
        .map(|(balance, allowance)| balance.min(allowance));
    let most = match most_stated {
        _ if !stated[0].target_has_code() => return Some(Movable::AS_STATED),
        Some(U256::ZERO) if !one_moves => return Some(Movable::AS_STATED),
        Some(most) if !most.is_zero() => most,
        // A getter is missing, or says 0 of funds that move.
        _ if !funds.refuses_the_penniless(inquiry)? => return Some(Movable::AS_STATED),
        _ => {
            let stated = [balance, allowance]
                .into_iter()
                .flatten()
                .filter(|amount| !amount.is_zero());
            stated.fold(U256::from(Movable::LARGEST), U256::min)
        }
    };
    let are_getters_right = most_stated == Some(most);
    let most_moves = if are_getters_right {
        funds.has_paid(&stated)
    } else {
        funds.moves(inquiry, &[most])?[0]
    };

    let around_known_limit = around_known_limit?;
    let confirmed = known_limit
        .filter(|_| one_moves && !most_moves)
        .and_then(|limit| limit.confirmed(&around_known_limit));
    if let Some(limit) = confirmed {
        if Some(limit) != known_limit {
            memory
                .limits
                .insert(probe.clone(), limit, known_limit::KEPT_FOR);
        }
        return Some(Movable {
            most: Some(limit.most.saturating_to()),
            ..Movable::AS_STATED
        });
    }
    let mut moves = |amounts: &[U256]| funds.moves(inquiry, amounts);
    let Some(range) = amount_search::moving_range(most, [one_moves, most_moves], &mut moves)?
    else {
        let answer = if are_getters_right {
            why_nothing_moves(inquiry, funds, &stated)?
        } else {
            Movable::AS_STATED
        };
        memory.limits.remove(probe);
        return Some(answer);
    };

    memory.note_holder(funds.token, funds.owner);
    let least = range.start().saturating_to();
    if most_moves {
        memory.limits.remove(probe);
        return Some(Movable {
            least,
            most: (!are_getters_right).then(|| most.saturating_to()),
            to_members_only: false,
        });
    }
    let limit = KnownLimit::found(*range.end(), balance.unwrap_or(most), known_limit);
    memory
        .limits
        .insert(probe.clone(), limit, known_limit::KEPT_FOR);
    Some(Movable {
        least,
        most: Some(limit.most.max(*range.start()).saturating_to()),
        to_members_only: false,
    })
}
