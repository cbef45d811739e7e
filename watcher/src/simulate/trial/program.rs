//! The input and the output of `Trial.sol`.

use ethers_contract::abigen;
use ethers_core::abi::{AbiDecode, AbiEncode};
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, Bytes, CallResult, QueryKind, Requirement, Trial, TrialReport, U256};

use super::{Run, funds_probes, next_block, protocol_fee};
use crate::{
    contracts::{
        abi::{ApproveCall, SetApprovalForAllCall},
        terms::TermsQuery,
    },
    multicall::job::GAS_PER_CALL,
    rpc::error::{RpcError, RpcErrorKind},
    simulate::{
        calls::{call_data, eth_address, eth_number},
        simulator::Simulator,
    },
};

abigen!(
    TrialProgram,
    r#"[
        struct Call { address target; uint256 value; uint256 gas; bytes data; }
        struct Outcome { bool succeeded; uint256 gasUsed; bytes returned; }
        struct Grant { Call check; uint256 needed; Call[] approvals; }
        function run(Call[] reads, Grant[] grants, Call[] calls, bool undoesEach) returns (Outcome[] answers, Outcome[] results)
    ]"#
);

const CODE: &str = include_str!("trial.hex");
/// The largest allowance that every token takes. Some keep theirs in 96 bits.
const AMPLE_ALLOWANCE: U256 = U256::from_limbs([u64::MAX, (1 << 31) - 1, 0, 0]);

/// Runs the whole trial in one request. `overrides` may supply the taker's funds.
pub(super) async fn run(
    simulator: &Simulator,
    block: &Block,
    trial: &Trial,
    mut overrides: Value,
) -> Result<Run, RpcError> {
    let probes = funds_probes(trial);
    let terms = TermsQuery::new(trial.exchange.version);
    let funds_reads = probes
        .iter()
        .map(|probe| free_call(probe.contract, call_data(&probe.question)));
    let terms_reads = terms
        .calls()
        .into_iter()
        .map(|data| free_call(trial.exchange.address, data));
    let reads = Vec::from_iter(funds_reads.chain(terms_reads));
    let grants = Vec::from_iter(
        trial
            .requirements
            .iter()
            .map(|required| grant(trial.taker, required)),
    );

    let request = |gas_price: U256| {
        let calls = trial.calls.iter().map(|call| Call {
            target: eth_address(&trial.exchange.address),
            value: eth_number(&protocol_fee(trial, gas_price, call.fill_count)),
            gas: call.gas_limit.into(),
            data: call.data.0.clone().into(),
        });
        let undoes_each = trial.are_calls_independent;
        let input = RunCall {
            reads: reads.clone(),
            grants: grants.clone(),
            calls: calls.collect(),
            undoes_each,
        };
        json!({ "to": trial.taker, "data": Bytes::from(input.encode()) })
    };
    overrides[format!("{:#x}", trial.taker)]["code"] = json!(format!("0x{}", CODE.trim()));
    let output = next_block::call(simulator, block, trial, overrides, request).await??;

    let decoded = <(Vec<Outcome>, Vec<Outcome>)>::decode(&output).ok();
    let is_whole = |(answers, results): &(Vec<_>, Vec<_>)| {
        answers.len() == reads.len() && results.len() <= trial.calls.len()
    };
    let Some((answers, results)) = decoded.filter(is_whole) else {
        return Err(RpcError::new(
            RpcErrorKind::Other,
            "the node did not run the trial",
        ));
    };
    let answers = Vec::from_iter(answers.iter().map(first_word));
    let (funds_answers, terms_answers) = answers.split_at(probes.len());
    let mut report = TrialReport::default();
    report.results = results.into_iter().map(call_result).collect();
    report.protocol_fee_multiplier = Some(terms.protocol_fee_multiplier(terms_answers));
    report.has_batch_fill = Some(terms.has_batch_fill(terms_answers));
    let funds = probes
        .into_iter()
        .zip(funds_answers)
        .filter_map(|(probe, answer)| Some((probe, (*answer)?)));
    Ok(Run {
        funds: funds.collect(),
        report,
    })
}

/// Returns a call that sends no ether.
fn free_call(target: Address, data: Vec<u8>) -> Call {
    Call {
        target: eth_address(&target),
        value: 0.into(),
        gas: GAS_PER_CALL.into(),
        data: data.into(),
    }
}

fn grant(owner: Address, required: &Requirement) -> Grant {
    let approval = required.approval();
    let spender = eth_address(&approval.spender);
    let (question, needed, approvals) = match approval.amount {
        Some(amount) => {
            // Some tokens change an allowance only from zero.
            let amounts = [U256::ZERO, amount.max(AMPLE_ALLOWANCE)];
            let approvals = amounts.map(|amount| {
                ApproveCall {
                    spender,
                    amount: eth_number(&amount),
                }
                .encode()
            });
            (
                QueryKind::Allowance {
                    owner,
                    spender: approval.spender,
                },
                amount,
                approvals.to_vec(),
            )
        }
        None => {
            let approval_for_all = SetApprovalForAllCall {
                operator: spender,
                is_approved: true,
            }
            .encode();
            (
                QueryKind::ApprovedForAll {
                    owner,
                    operator: approval.spender,
                },
                U256::ONE,
                vec![approval_for_all],
            )
        }
    };
    Grant {
        check: free_call(approval.token, call_data(&question)),
        needed: eth_number(&needed),
        approvals: approvals
            .into_iter()
            .map(|data| free_call(approval.token, data))
            .collect(),
    }
}

fn first_word(outcome: &Outcome) -> Option<U256> {
    outcome
        .returned
        .first_chunk::<32>()
        .map(|word| U256::from_be_bytes(*word))
}

fn call_result(outcome: Outcome) -> CallResult {
    let mut result = CallResult::default();
    result.succeeded = outcome.succeeded;
    result.gas_used = u64::try_from(outcome.gas_used).ok();
    result.returned = outcome.returned.0.into();
    result
}
