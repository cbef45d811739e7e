//! Probes as contract calls, and what their outcomes mean.

use ethers_core::{abi::AbiEncode, types as eth};
use sra_protocol::{Address, Fact, QueryKind, StateQuery, U256, salt_query, signature};

use super::{
    inquiry::Inquiry,
    receipts,
    transfers::{self, Funds},
};
use crate::{
    contracts::abi::*,
    multicall::job::{Call, CallIsolation, CallJob, CallMode},
};

const V4_CANCELLED: u8 = 3;

pub(crate) fn eth_address(address: &Address) -> eth::Address {
    address.into_array().into()
}

pub(crate) fn eth_number(number: &U256) -> eth::U256 {
    eth::U256(number.into_limbs())
}

/// Empty for a question that no one getter answers.
pub(crate) fn call_data(question: &QueryKind) -> Vec<u8> {
    match question {
        QueryKind::Filled { order_hash } => FilledCall {
            order_hash: order_hash.0,
        }
        .encode(),
        QueryKind::Cancelled { order_hash } => CancelledCall {
            order_hash: order_hash.0,
        }
        .encode(),
        QueryKind::Epoch { maker, sender } => OrderEpochCall {
            maker: eth_address(maker),
            sender: eth_address(sender),
        }
        .encode(),
        QueryKind::Signature {
            maker,
            order_hash,
            signature,
        } => IsValidSignatureCall {
            hash: order_hash.0,
            signer: eth_address(maker),
            signature: signature.0.clone().into(),
        }
        .encode(),
        QueryKind::Balance { owner } => BalanceOfCall {
            owner: eth_address(owner),
        }
        .encode(),
        QueryKind::Allowance { owner, spender } => AllowanceCall {
            owner: eth_address(owner),
            spender: eth_address(spender),
        }
        .encode(),
        QueryKind::OwnerOf { id } => OwnerOfCall { id: eth_number(id) }.encode(),
        QueryKind::Approved { id } => GetApprovedCall { id: eth_number(id) }.encode(),
        QueryKind::ApprovedForAll { owner, operator } => IsApprovedForAllCall {
            owner: eth_address(owner),
            operator: eth_address(operator),
        }
        .encode(),
        QueryKind::BalanceOfId { owner, id } => BalanceOfWithIdCall {
            owner: eth_address(owner),
            id: eth_number(id),
        }
        .encode(),
        QueryKind::Delegate { maker, signer } => IsValidOrderSignerCall {
            maker: eth_address(maker),
            signer: eth_address(signer),
        }
        .encode(),
        QueryKind::MinSalt {
            maker,
            maker_token,
            taker_token,
        } => salt_query(*maker, *maker_token, *taker_token),
        QueryKind::StaticCall { data, .. }
        | QueryKind::OrderSignature { data, .. }
        | QueryKind::OrderInfo { data, .. } => data.to_vec(),
        QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } | QueryKind::Receipt { .. } => {
            Vec::new()
        }
    }
}

/// The contract that vouches for a signature. The 2.0 Exchange takes an account with no code for one that says yes.
fn voucher(probe: &StateQuery) -> Option<Address> {
    let QueryKind::Signature {
        maker, signature, ..
    } = &probe.question
    else {
        return None;
    };
    match signature.split_last()? {
        (&signature::WALLET, _) => Some(*maker),
        (&signature::VALIDATOR, rest) => rest.last_chunk::<20>().map(Address::from),
        _ => None,
    }
}

/// `None` while the inquiry lacks an outcome, and when an Exchange does not answer.
pub(crate) fn answer(inquiry: &mut Inquiry, probe: &StateQuery) -> Option<U256> {
    let getter = |mode| Call::new(mode, probe.contract, call_data(&probe.question));
    match probe.question {
        QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => {
            transfers::movable(inquiry, probe).map(Into::into)
        }
        QueryKind::Receipt { .. } => receipts::receipt(inquiry, Funds::of(probe)?).map(Into::into),
        QueryKind::StaticCall { expected_hash, .. } => {
            let [outcome] = inquiry.ask_each([CallJob {
                isolation: CallIsolation::NoOverrides,
                ..CallJob::new([getter(CallMode::Hash)])
            }])?;
            Some(U256::from(outcome.returned_hash() == Some(expected_hash)))
        }
        QueryKind::MinSalt { .. } => {
            let [outcome] = inquiry.ask_each([CallJob::new([getter(CallMode::MinSalt)])])?;
            outcome.number()
        }
        QueryKind::OrderInfo { fact, .. } => {
            let [outcome] = inquiry.ask_each([CallJob::new([getter(CallMode::LimitOrder)])])?;
            let (status, filled) = outcome.number()?.div_rem(U256::ONE << 128);
            Some(if fact == Fact::Filled {
                filled
            } else {
                U256::from(status == U256::from(V4_CANCELLED))
            })
        }
        QueryKind::Signature { .. } | QueryKind::OrderSignature { .. } => {
            let code_check =
                voucher(probe).map(|voucher| Call::new(CallMode::Read, voucher, Vec::new()));
            let calls = Vec::from_iter([getter(CallMode::Read)].into_iter().chain(code_check));
            let [outcomes] = inquiry.ask([CallJob {
                isolation: CallIsolation::NoOverrides,
                ..CallJob::new(calls)
            }])?;
            let is_hollow = outcomes.iter().any(|outcome| !outcome.target_has_code());
            Some(
                outcomes[0]
                    .number()
                    .filter(|_| !is_hollow)
                    .unwrap_or_default(),
            )
        }
        _ => {
            let [outcome] = inquiry.ask_each([CallJob::new([getter(CallMode::Read)])])?;
            // Early deployments of v4 know no delegates.
            let is_delegate = matches!(probe.question, QueryKind::Delegate { .. });
            let may_fail = probe.is_about_a_token() || is_delegate || !outcome.target_has_code();
            outcome.number().or(may_fail.then_some(U256::ZERO))
        }
    }
}
