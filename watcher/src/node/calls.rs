//! Probes as contract calls, and what their outcomes mean.

use ethers_core::{abi::AbiEncode, types as eth};
use ethers_providers::Provider;
use sra_protocol::{Address, B256, Probe, Question, U256, signature};

use super::{
    abi::*,
    multicall::{self, Call, Outcome},
    rpc::Rpc,
};
use crate::chain::ChainError;

pub(super) fn eth_address(address: &Address) -> eth::Address {
    address.into_array().into()
}

fn call_data(question: &Question) -> Vec<u8> {
    let number = |number: &U256| eth::U256(number.into_limbs());
    match question {
        Question::Filled { order_hash } => FilledCall { order_hash: order_hash.0 }.encode(),
        Question::Cancelled { order_hash } => CancelledCall { order_hash: order_hash.0 }.encode(),
        Question::Epoch { maker, sender } => {
            OrderEpochCall { maker: eth_address(maker), sender: eth_address(sender) }.encode()
        }
        Question::Signature { maker, order_hash, signature } => IsValidSignatureCall {
            hash: order_hash.0,
            signer: eth_address(maker),
            signature: signature.0.clone().into(),
        }
        .encode(),
        Question::Balance { owner } => BalanceOfCall { owner: eth_address(owner) }.encode(),
        Question::Allowance { owner, spender } => {
            AllowanceCall { owner: eth_address(owner), spender: eth_address(spender) }.encode()
        }
        Question::OwnerOf { id } => OwnerOfCall { id: number(id) }.encode(),
        Question::Approved { id } => GetApprovedCall { id: number(id) }.encode(),
        Question::ApprovedForAll { owner, operator } => {
            IsApprovedForAllCall { owner: eth_address(owner), operator: eth_address(operator) }.encode()
        }
        Question::BalanceOfId { owner, id } => {
            BalanceOfWithIdCall { owner: eth_address(owner), id: number(id) }.encode()
        }
        Question::StaticCall { data, .. } => data.to_vec(),
    }
}

/// The contract that vouches for a signature. The 2.0 Exchange takes an account with no code for one that says yes.
fn voucher(probe: &Probe) -> Option<Address> {
    let Question::Signature { maker, signature, .. } = &probe.question else { return None };
    match signature.split_last()? {
        (&signature::WALLET, _) => Some(*maker),
        (&signature::VALIDATOR, rest) => rest.last_chunk::<20>().map(Address::from),
        _ => None,
    }
}

fn answer(probe: &Probe, outcome: Outcome) -> Result<U256, ChainError> {
    match (&probe.question, outcome.word()) {
        (Question::StaticCall { expected_hash, .. }, _) => {
            Ok(U256::from(outcome.returned_hash() == Some(*expected_hash)))
        }
        (Question::Filled { .. } | Question::Cancelled { .. } | Question::Epoch { .. }, None)
            if outcome.target_has_code() =>
        {
            Err(ChainError(format!("the Exchange at {:#x} did not answer", probe.contract)))
        }
        (_, word) => Ok(word.unwrap_or_default().into()),
    }
}

pub(super) async fn read(
    provider: &Provider<Rpc>,
    block_hash: B256,
    probes: &[Probe],
) -> Result<Vec<U256>, ChainError> {
    let questions = probes.iter().map(|probe| Call { target: probe.contract, data: call_data(&probe.question) });
    let code_checks = probes.iter().filter_map(voucher).map(|target| Call { target, data: Vec::new() });
    let outcomes = multicall::run(provider, block_hash, &Vec::from_iter(questions.chain(code_checks))).await?;
    let mut code_checks = outcomes.iter().skip(probes.len());
    let answers = probes.iter().zip(&outcomes).map(|(probe, outcome)| {
        let is_hollow = voucher(probe).is_some() && code_checks.next().is_none_or(|check| !check.target_has_code());
        if is_hollow { Ok(U256::ZERO) } else { answer(probe, *outcome) }
    });
    answers.collect()
}
