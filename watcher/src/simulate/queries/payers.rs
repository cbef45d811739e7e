//! Finds the accounts that can pay a real amount of a token, for a *receipt* query, which simulates
//! a transfer to find out whether an account can receive the token.
//!
//! A *synthetic* payer gets its funds from state overrides. A *real* payer holds the token on the
//! chain.

use sra_protocol::{Address, QueryKind, U256};

use super::{
    call_loader::{CallLoader, Loaded},
    layout_search,
};
use crate::{
    multicall::job::{CallIsolation, CallJob, CallMode, StorageOverride},
    simulate::{
        memory::token_memory::{LastPayer, SpentToken},
        storage_layout::Mapping,
        transfer::Transfer,
    },
};

/// The account that state overrides make a holder. No other call names it.
pub(super) const SYNTHETIC_HOLDER: Address = Address::new(*b"\0\0sra-relayer holder");

/// The balance and the allowance of a synthetic payer. This fits into 96 bits, which is all that
/// some tokens store.
const SYNTHETIC_BALANCE: u128 = 10u128.pow(24);

/// The amount that is tried first. Nearly every token moves it.
const USUAL_AMOUNT: u128 = 1_000_000;

/// The amounts that are tried if the usual one fails, for tokens that have a least or a greatest
/// transfer.
const OTHER_AMOUNTS: [u128; 6] = [
    1,
    100,
    10u128.pow(9),
    10u128.pow(12),
    10u128.pow(18),
    10u128.pow(21),
];

/// An account that has some of a token, and the way to make it pay.
pub(super) struct Payer {
    /// The transfer whose owner is this account.
    transfer: Transfer,
    /// The most that the account can be made to pay.
    most: U256,
    /// The overrides that give the account its funds. A real payer has none.
    overrides: Vec<StorageOverride>,
    /// Whether the spender may move the account's funds. If not, the account itself calls
    /// `transfer`.
    pub has_approved: bool,
}

impl Payer {
    /// Returns the job in which this account pays `amount` to `recipient`.
    pub fn payment_job(&self, recipient: Address, amount: U256) -> CallJob {
        let transfer = self.transfer.with_recipient(recipient);

        let mut job = if self.has_approved {
            transfer.unchecked_job(amount)
        } else {
            CallJob {
                isolation: CallIsolation::TokenChosenCaller(transfer.token),
                ..CallJob::from_caller(transfer.owner, [transfer.owner_call(amount)])
            }
        };
        job.storage = self.overrides.clone();

        // Overrides hold for the whole request, and no other query may see those of a real account.
        let overrides_real_account =
            !self.overrides.is_empty() && transfer.owner != SYNTHETIC_HOLDER;
        if overrides_real_account {
            job.isolation = CallIsolation::OverriddenFunds(transfer.token);
        }
        job
    }

    /// Whether this account can pay `recipient` the usual amount, or any of the other amounts.
    pub fn can_pay(&self, loader: &mut CallLoader, recipient: Address) -> Loaded<bool> {
        let job_for = |amount: u128| self.payment_job(recipient, U256::from(amount).min(self.most));

        let usual_payment = loader.load_single(job_for(USUAL_AMOUNT))?;
        if self.transfer.is_accepted(usual_payment) {
            return Ok(true);
        }

        let other_payments = loader.load_all(OTHER_AMOUNTS.map(job_for))?;
        let any_is_accepted = other_payments
            .iter()
            .any(|outcomes| self.transfer.is_accepted(outcomes[0]));
        Ok(any_is_accepted)
    }

    /// Remembers this account for [`last_payer_if_it_pays`], if it is a real holder that has
    /// approved the spender.
    pub fn remember(&self, loader: &CallLoader) {
        if self.has_approved && self.overrides.is_empty() {
            let payer = LastPayer {
                account: self.transfer.owner,
                most: self.most,
            };
            loader
                .tokens()
                .note_last_payer(spent_token(self.transfer), payer);
        }
    }

    /// Whether the token says that this account has a balance. For a synthetic payer, that shows
    /// that the overrides work.
    pub fn has_balance(&self, loader: &mut CallLoader) -> Loaded<bool> {
        let read_balance = self
            .transfer
            .holding_call(CallMode::Read, self.transfer.owner);
        let job = CallJob {
            storage: self.overrides.clone(),
            ..CallJob::new([read_balance])
        };
        let balance = loader.load_single(job)?.number();
        Ok(balance.is_some_and(|balance| !balance.is_zero()))
    }
}

/// Returns the real holder that paid last, if it can pay the transfer's recipient too.
///
/// This takes one round of calls, while the search for a real payer takes two or more.
pub(super) fn last_payer_if_it_pays(
    loader: &mut CallLoader,
    transfer: Transfer,
) -> Loaded<Option<Payer>> {
    let Some(last) = loader.tokens().last_payers.get(&spent_token(transfer)) else {
        return Ok(None);
    };
    let payer = Payer {
        transfer: transfer.with_owner(last.account),
        most: last.most,
        overrides: Vec::new(),
        has_approved: true,
    };

    // The holder's funds may have shrunk since, so the least amount is tried as well.
    let amounts = [U256::from(USUAL_AMOUNT).min(last.most), U256::ONE];
    let jobs = amounts.map(|amount| payer.payment_job(transfer.recipient, amount));
    let has_paid = loader
        .load_all(jobs)?
        .iter()
        .any(|outcomes| transfer.is_accepted(outcomes[0]));
    Ok(has_paid.then_some(payer))
}

fn spent_token(transfer: Transfer) -> SpentToken {
    SpentToken {
        token: transfer.token,
        spender: transfer.spender,
        via: transfer.via,
    }
}

/// Returns for each payer whether it can pay `recipient`. All payers are tried in the same rounds.
pub(super) fn which_can_pay(
    loader: &mut CallLoader,
    payers: &[Payer],
    recipient: Address,
) -> Loaded<Vec<bool>> {
    // Collecting into a `Result` at once would stop at the first payer that has to wait.
    let verdicts: Vec<Loaded<bool>> = payers
        .iter()
        .map(|payer| payer.can_pay(loader, recipient))
        .collect();
    verdicts.into_iter().collect()
}

/// Makes `owner` a payer by state overrides. Returns `None` for a token whose balances cannot be
/// overridden.
pub(super) fn synthetic_payer(
    loader: &mut CallLoader,
    transfer: Transfer,
    owner: Address,
) -> Loaded<Option<Payer>> {
    if !transfer.is_erc20() {
        return Ok(None);
    }

    // Both searches are asked for before either `?`, so that they share their rounds.
    let balances = layout_search::find(loader, transfer.token, Mapping::Balances);
    let allowances = layout_search::find(loader, transfer.token, Mapping::Allowances);
    let allowances = allowances?;
    let Some(balances) = balances? else {
        return Ok(None);
    };

    let most = U256::from(SYNTHETIC_BALANCE);
    let mut overrides = vec![balances.override_for(&[owner], most)];
    if let Some(allowances) = allowances {
        overrides.push(allowances.override_for(&[owner, transfer.spender], most));
    }
    Ok(Some(Payer {
        transfer: transfer.with_owner(owner),
        most,
        overrides,
        has_approved: allowances.is_some(),
    }))
}

/// Returns the real holders that are known from the book and from the token's logs, and that can be
/// made to pay.
///
/// Those that have approved the spender come first, since only they can try the very call that a
/// fill makes.
pub(super) fn real_payers(loader: &mut CallLoader, transfer: Transfer) -> Loaded<Vec<Payer>> {
    let token = transfer.token;
    let mut holders = loader
        .tokens()
        .holders_in_book
        .get(&token)
        .unwrap_or_default();
    if transfer.is_erc20() {
        holders.extend(loader.load_holders_in_logs(token)?);
    }
    holders.sort_unstable();
    holders.dedup();

    let jobs = holders
        .iter()
        .map(|holder| funds_job(transfer.with_owner(*holder)));
    let funds_of_holders = loader.load_all(jobs)?;

    let mut payers = Vec::new();
    for (holder, funds) in holders.into_iter().zip(funds_of_holders) {
        // A token without getters is simply tried.
        let balance = funds[0].number().unwrap_or(U256::MAX);
        let approval = funds[1].number().unwrap_or(U256::MAX);
        if let Some(payer) = real_payer(transfer.with_owner(holder), balance, approval) {
            payers.push(payer);
        }
    }
    payers.sort_by_key(|payer| !payer.has_approved);
    Ok(payers)
}

/// Returns a job that reads the owner's balance, and then its approval of the spender.
fn funds_job(transfer: Transfer) -> CallJob {
    let Transfer { owner, spender, .. } = transfer;
    let approval = if transfer.is_erc20() {
        QueryKind::Allowance { owner, spender }
    } else {
        QueryKind::ApprovedForAll {
            owner,
            operator: spender,
        }
    };
    CallJob::new([
        transfer.holding_call(CallMode::Read, owner),
        transfer.getter_call(CallMode::Read, approval),
    ])
}

/// Returns the transfer's owner as a payer, if it can be made to pay with this balance and this
/// approval.
fn real_payer(transfer: Transfer, balance: U256, approval: U256) -> Option<Payer> {
    let has_approved = !approval.is_zero();
    // To call as an account replaces its code. The recipient's code must stay, since it may refuse
    // the token.
    let can_send_itself = transfer.is_erc20() && transfer.owner != transfer.recipient;
    if !has_approved && !can_send_itself {
        return None;
    }

    let most = if has_approved && transfer.is_erc20() {
        balance.min(approval)
    } else {
        balance
    };
    if most.is_zero() {
        return None;
    }
    Some(Payer {
        transfer,
        most,
        overrides: Vec::new(),
        has_approved,
    })
}
