//! Whether a token reaches an account, found by sending it a real amount.
//!
//! The amount comes from a holder that a state override makes, or else from a real one. A transfer of nothing needs no
//! holder, but proves little: some tokens refuse that very amount, and some skip their checks for it.

use ethers_core::abi::AbiEncode;
use sra_protocol::{Address, QueryKind, Receipt, U256, Via};

use super::{
    calls::{eth_address, eth_number},
    inquiry::Inquiry,
    storage_slots::{self, Mapping},
    transfers::{BYSTANDER, Funds, STAND_IN},
};
use crate::{
    contracts::abi::TransferCall,
    multicall::{
        job::{Call, CallIsolation, CallJob, CallMode, StorageOverride},
        program::READER,
    },
};

/// The account that state overrides make a holder. No other call names it.
const MADE_HOLDER: Address = Address::new(*b"\0\0sra-relayer holder");
/// A made holder gets this much, which fits into 96 bits.
const MADE_BALANCE: u128 = 10u128.pow(24);
/// Nearly every token moves the first of these amounts. The others are for tokens with a least or a greatest transfer.
const AMOUNTS: [u128; 7] = [
    1_000_000,
    1,
    100,
    10u128.pow(9),
    10u128.pow(12),
    10u128.pow(18),
    10u128.pow(21),
];

/// An account that has some of the token, and the way to make it pay.
struct Payer {
    funds: Funds,
    /// The most that it can be made to pay.
    most: U256,
    /// The overrides that give it its funds. A real holder has none.
    storage: Vec<StorageOverride>,
    /// Whether the spender may move its funds. If not, the account itself calls `transfer`.
    has_approved: bool,
}

impl Payer {
    fn payment(&self, recipient: Address, amount: U256) -> CallJob {
        let Funds {
            token,
            owner,
            spender,
            ..
        } = self.funds;
        let job = if self.has_approved {
            CallJob::from_caller(spender, [self.funds.send(recipient, amount)])
        } else {
            CallJob {
                isolation: CallIsolation::TokenChosenCaller(token),
                ..CallJob::from_caller(owner, [own_transfer(token, recipient, amount)])
            }
        };
        // Overrides hold for the whole request, and no other reading may see those of a real account.
        let overrides_real_account = !self.storage.is_empty() && owner != MADE_HOLDER;
        let isolation = if overrides_real_account {
            CallIsolation::OverriddenFunds(token)
        } else {
            job.isolation
        };
        CallJob {
            storage: self.storage.clone(),
            isolation,
            ..job
        }
    }

    /// Whether the payer can send `recipient` any of the usual amounts.
    fn reaches(&self, inquiry: &mut Inquiry, recipient: Address) -> Option<bool> {
        let [usual, others @ ..] = AMOUNTS.map(|amount| U256::from(amount).min(self.most));
        let [first] = inquiry.ask_each([self.payment(recipient, usual)])?;
        if self.funds.is_accepted(first) {
            return Some(true);
        }
        let rest = inquiry.ask_all(others.map(|amount| self.payment(recipient, amount)))?;
        Some(
            rest.iter()
                .any(|outcomes| self.funds.is_accepted(outcomes[0])),
        )
    }
}

fn own_transfer(token: Address, recipient: Address, amount: U256) -> Call {
    Call::new(
        CallMode::Send,
        token,
        TransferCall {
            to: eth_address(&recipient),
            amount: eth_number(&amount),
        }
        .encode(),
    )
}

/// The recipient is `funds.owner`.
pub(crate) fn receipt(inquiry: &mut Inquiry, funds: Funds) -> Option<Receipt> {
    let recipient = funds.owner;
    let penniless = match funds.via {
        Via::Erc721Proxy { id } => return receipt_of_collectible(inquiry, funds, id),
        // Only an owner may send its own ERC1155 tokens without an approval.
        Via::Erc1155Proxy { .. } => Funds {
            owner: READER,
            spender: READER,
            ..funds
        },
        _ => Funds {
            owner: STAND_IN,
            ..funds
        },
    };
    let nothing_to =
        |account| CallJob::from_caller(penniless.spender, [penniless.send(account, U256::ZERO)]);

    // For a token that is known, both are asked before either is looked at, so that they share a request. Any other
    // address must first show that it has code, since the search for a holder is costly and anyone can name an address.
    let is_known = inquiry
        .memory()
        .layouts
        .get(&(funds.token, Mapping::Balances))
        .is_some();
    let sent_nothing = inquiry.ask_each([nothing_to(recipient)]);
    let may_be_token = is_known || sent_nothing.is_some_and(|[sent]| sent.target_has_code());
    let trials = if may_be_token {
        try_payers(inquiry, funds)
    } else {
        None
    };
    let [sent_nothing] = sent_nothing?;
    let takes_nothing = penniless.is_accepted(sent_nothing);
    if !sent_nothing.target_has_code() {
        return Some(if takes_nothing {
            Receipt::Passed { takes_nothing }
        } else {
            Receipt::Refused
        });
    }
    Some(match trials? {
        Trials::Reached(payer) if payer.has_approved || takes_nothing => {
            Receipt::Passed { takes_nothing }
        }
        // The payer sent the token itself, so the spender's part is known only from the transfer of nothing.
        Trials::Reached(payer) => {
            let [own_nothing] = inquiry.ask_each([payer.payment(recipient, U256::ZERO)])?;
            if funds.is_accepted(own_nothing) {
                Receipt::Refused
            } else {
                Receipt::Untried { takes_nothing }
            }
        }
        Trials::Refused => Receipt::Refused,
        // Anyone can put frozen accounts into a token's logs, so their failure alone condemns no order.
        Trials::RealHoldersFailed if takes_nothing => Receipt::Untried { takes_nothing },
        Trials::RealHoldersFailed => Receipt::Refused,
        Trials::NoHolder if takes_nothing => Receipt::Untried { takes_nothing },
        Trials::NoHolder => {
            let [elsewhere] = inquiry.ask_each([nothing_to(BYSTANDER)])?;
            if penniless.is_accepted(elsewhere) {
                Receipt::Refused
            } else {
                Receipt::Untried { takes_nothing }
            }
        }
    })
}

/// What came of sending real amounts.
enum Trials {
    Reached(Payer),
    /// The fault is the token's or the recipient's.
    Refused,
    /// No real holder could pay anyone, and no holder could be made.
    RealHoldersFailed,
    NoHolder,
}

fn try_payers(inquiry: &mut Inquiry, funds: Funds) -> Option<Trials> {
    let recipient = funds.owner;
    let mut has_made_holder = false;
    if let Some(payer) = made_payer(inquiry, funds, MADE_HOLDER)? {
        if payer.reaches(inquiry, recipient)? {
            return Some(Trials::Reached(payer));
        }
        let balance = CallJob {
            storage: payer.storage.clone(),
            ..CallJob::new([funds.holding_of(CallMode::Read, MADE_HOLDER)])
        };
        has_made_holder = inquiry.ask_each([balance])?[0]
            .number()
            .is_some_and(|balance| !balance.is_zero());
        if has_made_holder && payer.reaches(inquiry, BYSTANDER)? {
            return Some(Trials::Refused);
        }
    }

    // A token may move only between accounts that it knows. Real holders are such accounts, and so may the recipient be.
    let mut payers = real_payers(inquiry, funds)?;
    let has_real_holder = !payers.is_empty();
    if has_made_holder {
        payers.extend(made_payer(inquiry, funds, recipient)?.filter(|payer| payer.has_approved));
    }
    let verdicts = Vec::from_iter(payers.iter().map(|payer| payer.reaches(inquiry, recipient)));
    let verdicts: Vec<bool> = verdicts.into_iter().collect::<Option<_>>()?;
    if let Some(index) = verdicts.iter().position(|reaches| *reaches) {
        return Some(Trials::Reached(payers.swap_remove(index)));
    }
    if has_made_holder {
        return Some(Trials::Refused);
    }
    let elsewhere = Vec::from_iter(payers.iter().map(|payer| payer.reaches(inquiry, BYSTANDER)));
    if elsewhere
        .into_iter()
        .collect::<Option<Vec<_>>>()?
        .contains(&true)
    {
        return Some(Trials::Refused);
    }
    Some(if has_real_holder {
        Trials::RealHoldersFailed
    } else {
        Trials::NoHolder
    })
}

/// Gives `owner` funds by state overrides. The inner `None` is for a token whose balances cannot be overridden.
fn made_payer(inquiry: &mut Inquiry, funds: Funds, owner: Address) -> Option<Option<Payer>> {
    if funds.via.id().is_some() {
        return Some(None);
    }
    let [balances, allowances] = [Mapping::Balances, Mapping::Allowances]
        .map(|it| storage_slots::layout(inquiry, funds.token, it));
    let (Some(balances), allowances) = (balances?, allowances?) else {
        return Some(None);
    };
    let most = U256::from(MADE_BALANCE);
    let mut storage = vec![balances.giving(&[owner], most)];
    storage.extend(allowances.map(|allowances| allowances.giving(&[owner, funds.spender], most)));
    Some(Some(Payer {
        funds: Funds { owner, ..funds },
        most,
        storage,
        has_approved: allowances.is_some(),
    }))
}

/// Returns the holders that are known from the book and from the token's logs. Those that have approved the spender
/// come first, since only they can try the very call that a fill makes.
fn real_payers(inquiry: &mut Inquiry, funds: Funds) -> Option<Vec<Payer>> {
    let Funds {
        token,
        spender,
        via,
        ..
    } = funds;
    let is_erc20 = via.id().is_none();
    let mut holders = inquiry
        .memory()
        .holders_in_book
        .get(&token)
        .unwrap_or_default();
    if is_erc20 {
        holders.extend(inquiry.holders_in_logs(token)?);
    }
    holders.sort_unstable();
    holders.dedup();
    let getters = holders.iter().map(|&owner| {
        let approval = if is_erc20 {
            QueryKind::Allowance { owner, spender }
        } else {
            QueryKind::ApprovedForAll {
                owner,
                operator: spender,
            }
        };
        CallJob::new([
            funds.holding_of(CallMode::Read, owner),
            funds.getter(CallMode::Read, approval),
        ])
    });
    let mut payers = Vec::new();
    for (&owner, answers) in holders.iter().zip(inquiry.ask_all(getters)?) {
        // A token without getters is simply tried.
        let [balance, approval] = [0, 1].map(|index| answers[index].number().unwrap_or(U256::MAX));
        let has_approved = !approval.is_zero();
        let most = if has_approved && is_erc20 {
            balance.min(approval)
        } else {
            balance
        };
        // Acting as the recipient would replace the code that may refuse the token.
        let can_pay = has_approved || (is_erc20 && owner != funds.owner);
        if can_pay && !most.is_zero() {
            payers.push(Payer {
                funds: Funds { owner, ..funds },
                most,
                storage: Vec::new(),
                has_approved,
            });
        }
    }
    payers.sort_by_key(|payer| !payer.has_approved);
    Some(payers)
}

/// A collectible's holder is known, and tries the transfer itself.
fn receipt_of_collectible(inquiry: &mut Inquiry, funds: Funds, id: U256) -> Option<Receipt> {
    let Funds {
        token,
        owner: recipient,
        ..
    } = funds;
    let [holder] = inquiry.ask_each([CallJob::new([
        funds.getter(CallMode::Read, QueryKind::OwnerOf { id })
    ])])?;
    let holder = holder.word().map(Address::from_word);
    let Some(holder) = holder.filter(|holder| ![Address::ZERO, token, recipient].contains(holder))
    else {
        return Some(Receipt::Untried {
            takes_nothing: true,
        });
    };
    let held = Funds {
        owner: holder,
        spender: holder,
        recipient,
        ..funds
    };
    // Before the standard, `transferFrom` could want an approval of the holder too, who then had `transfer` instead.
    for send in [
        held.send(recipient, U256::ONE),
        own_transfer(token, recipient, id),
    ] {
        let trial = CallJob {
            isolation: CallIsolation::TokenChosenCaller(token),
            ..held.trial_of(send)
        };
        let [outcomes] = inquiry.ask([trial])?;
        if held.has_paid(&outcomes) {
            return Some(Receipt::Passed {
                takes_nothing: true,
            });
        }
    }
    Some(Receipt::Refused)
}
