//! Answers a `Receipt` query: does a token reach an account?
//!
//! The way to know is to send the account a real amount, from one of the token's [`payers`]. A
//! transfer of zero needs no payer, but proves little: some tokens refuse that very amount, and
//! some skip their checks for it. So it decides only if no payer is found.

use sra_protocol::{Address, QueryKind, Receipt, U256, Via};

use super::{
    call_loader::{CallLoader, Loaded, Unavailable},
    payers::{self, Payer, SYNTHETIC_HOLDER},
};
use crate::{
    multicall::{
        job::{CallIsolation, CallJob, CallMode},
        program::READER,
    },
    simulate::{
        storage_layout::Mapping,
        transfer::{BYSTANDER, Transfer},
    },
};

/// What came of sending the recipient real amounts.
enum PaymentResult {
    /// This payer's payment was accepted.
    PaidBy(Payer),
    /// No payment was accepted, and the fault is the token's or the recipient's.
    Refused,
    /// There is no synthetic payer, and no real payer could pay anyone. The fault may be the
    /// payers'.
    RealPayersFailed,
    /// No payer was found.
    NoPayer,
}

/// Finds out whether the token reaches the transfer's recipient. The transfer's owner is a made-up
/// account that holds nothing.
///
/// In the result, `takes_nothing` means that the token accepts a transfer of zero.
pub(super) fn evaluate(loader: &mut CallLoader, transfer: Transfer) -> Loaded<Receipt> {
    match transfer.via {
        Via::Erc721Proxy { id } => evaluate_erc721(loader, transfer, id),
        _ => evaluate_amounts(loader, transfer),
    }
}

/// Finds out whether an ERC20 or an ERC1155 token reaches the recipient.
fn evaluate_amounts(loader: &mut CallLoader, transfer: Transfer) -> Loaded<Receipt> {
    let zero_transfer = unfunded_transfer(transfer);
    let sent_zero = loader.load_single(zero_transfer.unchecked_job(U256::ZERO));

    // For a token that was seen before, the payments are asked for before any `?`, so that they
    // share a round with the transfer of zero. Any other address must first show that it has code,
    // since the search for a payer is costly and anyone can name an address.
    let layout_key = (transfer.token, Mapping::Balances);
    let was_seen_before = loader.tokens().layouts.get(&layout_key).is_some();
    let has_code = sent_zero.is_ok_and(|sent| sent.target_has_code());
    let payment_result = if was_seen_before || has_code {
        try_payments(loader, transfer)
    } else {
        Err(Unavailable)
    };

    let accepts_zero = transfer.is_accepted(sent_zero?);
    if has_code {
        judge_payments(loader, transfer, payment_result?, accepts_zero)
    } else if accepts_zero {
        Ok(Receipt::Passed {
            takes_nothing: true,
        })
    } else {
        Ok(Receipt::Refused)
    }
}

/// Draws the answer from the payments of real amounts, and from whether the token has accepted a
/// transfer of zero.
fn judge_payments(
    loader: &mut CallLoader,
    transfer: Transfer,
    payment_result: PaymentResult,
    accepts_zero: bool,
) -> Loaded<Receipt> {
    let takes_nothing = accepts_zero;
    match payment_result {
        PaymentResult::Refused => Ok(Receipt::Refused),

        PaymentResult::PaidBy(payer) if payer.has_approved || accepts_zero => {
            Ok(Receipt::Passed { takes_nothing })
        }
        // The payment went through without the spender, while the spender's transfer of zero was
        // refused. So the token may have blocklisted the spender.
        PaymentResult::PaidBy(payer) => {
            let without_spender = payer.payment_job(transfer.recipient, U256::ZERO);
            judge_refusal_of_zero(loader, transfer, without_spender)
        }

        // Anyone can put frozen accounts into a token's logs, so their failure alone must not make
        // an order unfillable.
        PaymentResult::RealPayersFailed if accepts_zero => Ok(Receipt::Untried { takes_nothing }),
        PaymentResult::RealPayersFailed => Ok(Receipt::Refused),

        PaymentResult::NoPayer if accepts_zero => Ok(Receipt::Untried { takes_nothing }),
        // The transfer of zero may have been refused because the token has blocklisted the
        // recipient.
        PaymentResult::NoPayer => {
            let to_bystander = unfunded_transfer(transfer).with_recipient(BYSTANDER);
            judge_refusal_of_zero(loader, transfer, to_bystander.unchecked_job(U256::ZERO))
        }
    }
}

/// Finds out what it means that the token has refused a transfer of zero.
///
/// `control_job` is another transfer of zero, without the account that is suspected of being
/// barred. If the token accepts that one, the account is barred. Otherwise the token only refuses
/// the amount, which proves nothing.
fn judge_refusal_of_zero(
    loader: &mut CallLoader,
    transfer: Transfer,
    control_job: CallJob,
) -> Loaded<Receipt> {
    let control = loader.load_single(control_job)?;
    if transfer.is_accepted(control) {
        Ok(Receipt::Refused)
    } else {
        Ok(Receipt::Untried {
            takes_nothing: false,
        })
    }
}

/// Returns a form of the transfer that can move zero although its owner has no funds and has
/// approved nobody.
fn unfunded_transfer(transfer: Transfer) -> Transfer {
    match transfer.via {
        // Only the owner itself may send ERC1155 tokens without an approval.
        Via::Erc1155Proxy { .. } => Transfer {
            owner: READER,
            spender: READER,
            ..transfer
        },
        _ => transfer,
    }
}

/// Tries to pay the recipient a real amount: from a synthetic payer first, and then from real ones.
fn try_payments(loader: &mut CallLoader, transfer: Transfer) -> Loaded<PaymentResult> {
    let recipient = transfer.recipient;

    let mut overrides_work = false;
    if let Some(payer) = payers::synthetic_payer(loader, transfer, SYNTHETIC_HOLDER)? {
        if payer.can_pay(loader, recipient)? {
            return Ok(PaymentResult::PaidBy(payer));
        }
        overrides_work = payer.has_balance(loader)?;
        if overrides_work && payer.can_pay(loader, BYSTANDER)? {
            return Ok(PaymentResult::Refused);
        }
    }

    if !overrides_work && let Some(payer) = payers::last_payer_if_it_pays(loader, transfer)? {
        return Ok(PaymentResult::PaidBy(payer));
    }

    // A token may move only between accounts that it knows. Real holders are such accounts. The
    // recipient may be one too, so it is given funds to pay itself.
    let mut payers = payers::real_payers(loader, transfer)?;
    if overrides_work
        && let Some(payer) = payers::synthetic_payer(loader, transfer, recipient)?
        && payer.has_approved
    {
        payers.push(payer);
    }

    let verdicts = payers::which_can_pay(loader, &payers, recipient)?;
    if let Some(index) = verdicts.iter().position(|can_pay| *can_pay) {
        let payer = payers.swap_remove(index);
        payer.remember(loader);
        return Ok(PaymentResult::PaidBy(payer));
    }
    if overrides_work {
        return Ok(PaymentResult::Refused);
    }
    if payers.is_empty() {
        return Ok(PaymentResult::NoPayer);
    }

    let can_pay_another = payers::which_can_pay(loader, &payers, BYSTANDER)?.contains(&true);
    if can_pay_another {
        Ok(PaymentResult::Refused)
    } else {
        Ok(PaymentResult::RealPayersFailed)
    }
}

/// Finds out whether an ERC721 token reaches the recipient. The token's holder is known, and makes
/// the transfer itself.
fn evaluate_erc721(loader: &mut CallLoader, transfer: Transfer, id: U256) -> Loaded<Receipt> {
    let Some(holder) = usable_holder(loader, transfer, id)? else {
        return Ok(Receipt::Untried {
            takes_nothing: true,
        });
    };
    let by_holder = Transfer {
        owner: holder,
        spender: holder,
        ..transfer
    };

    // In tokens from before the standard, `transferFrom` may want an approval even from the holder,
    // who has `transfer` instead.
    for send in [by_holder.proxy_call(U256::ONE), by_holder.owner_call(id)] {
        let job = CallJob {
            isolation: CallIsolation::TokenChosenCaller(transfer.token),
            ..by_holder.checked_job_of(send)
        };
        if by_holder.has_paid(&loader.load(job)?) {
            return Ok(Receipt::Passed {
                takes_nothing: true,
            });
        }
    }
    Ok(Receipt::Refused)
}

/// Returns the holder of an ERC721 token, if it has one that a simulated transfer can call as.
fn usable_holder(loader: &mut CallLoader, transfer: Transfer, id: U256) -> Loaded<Option<Address>> {
    let read_holder = transfer.getter_call(CallMode::Read, QueryKind::OwnerOf { id });
    let Some(word) = loader.load_single(CallJob::new([read_holder]))?.word() else {
        return Ok(None);
    };
    let holder = Address::from_word(word);

    // To call as an account replaces its code, and the transfer needs the real code of the token
    // and of the recipient.
    let is_unusable = holder.is_zero() || holder == transfer.token || holder == transfer.recipient;
    Ok(if is_unusable { None } else { Some(holder) })
}
