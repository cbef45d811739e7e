//! Runs a whole trial in one request, with the program `Trial.sol` as the taker's code.
//!
//! The program first makes some reads, then the approvals that the taker lacks, and then the
//! trial's calls.

use ethers_core::abi::{AbiDecode, AbiEncode};
use serde_json::{Value, json};
use sra_protocol::{
    Address, Bytes, CallResult, QueryKind, Requirement, StateQuery, Trial, TrialReport, U256,
};

use self::abi::{Call, Grant, Outcome as ProgramOutcome, RunCall};
use super::{
    taker_calls::{TakerCalls, protocol_fee},
    taker_funds::TakerFunds,
};
use crate::{
    contracts::{
        abi::{ApproveCall, SetApprovalForAllCall},
        terms::TermsQuery,
    },
    multicall::job::GAS_PER_CALL,
    rpc::error::{RpcError, RpcErrorKind},
    simulate::call_data::{ethers_address, ethers_number, getter_call_data},
};

/// The interface of `Trial.sol`, under the names that it has there.
mod abi {
    ethers_contract::abigen!(
        TrialProgram,
        r#"[
            struct Call { address target; uint256 value; uint256 gas; bytes data; }
            struct Outcome { bool succeeded; uint256 gasUsed; bytes returned; }
            struct Grant { Call check; uint256 needed; Call[] approvals; }
            function run(Call[] reads, Grant[] grants, Call[] calls, bool undoesEach) returns (Outcome[] answers, Outcome[] results)
        ]"#
    );
}

/// The deployed code of `Trial.sol`, in hex.
const PROGRAM_HEX: &str = include_str!("trial.hex");

/// The largest allowance that every token takes, which is 2^95 - 1. Some tokens keep theirs in 96
/// bits.
const AMPLE_ALLOWANCE: U256 = U256::from_limbs([u64::MAX, (1 << 31) - 1, 0, 0]);

/// What the program returns.
struct ProgramOutput {
    /// The outcome of each read.
    answers: Vec<ProgramOutcome>,
    /// The outcome of each of the trial's calls that the gas has covered.
    results: Vec<ProgramOutcome>,
}

/// What one run of the program has found.
pub(super) struct ProgramRun {
    /// The taker's funds before the program's approvals.
    pub funds: TakerFunds,
    /// What the taker lacks, how each call has ended, and the Exchange's terms.
    pub report: TrialReport,
}

/// Runs the whole trial in one request. `state_overrides` may supply the taker's balances.
pub(super) async fn run(
    taker: TakerCalls<'_>,
    mut state_overrides: Value,
) -> Result<ProgramRun, RpcError> {
    let trial = taker.trial;
    let funds_queries = TakerFunds::queries(trial);
    let terms = TermsQuery::new(trial.exchange.version);

    let reads = reads(trial, &funds_queries, &terms);
    let grants: Vec<Grant> = trial
        .requirements
        .iter()
        .map(|requirement| grant(trial.taker, requirement))
        .collect();
    let build_call = |gas_price: U256| {
        let input = RunCall {
            reads: reads.clone(),
            grants: grants.clone(),
            calls: exchange_calls(trial, gas_price),
            undoes_each: trial.are_calls_independent,
        };
        json!({ "to": trial.taker, "data": Bytes::from(input.encode()) })
    };

    let code = format!("0x{}", PROGRAM_HEX.trim());
    state_overrides[format!("{:#x}", trial.taker)]["code"] = json!(code);
    let returned = taker
        .call_with_overrides(state_overrides, build_call)
        .await?;
    // The program catches the reverts of the calls that it makes, so a revert of its own is an
    // error.
    let output = returned?;

    let Some(output) = decode_output(&output, reads.len(), trial.calls.len()) else {
        return Err(RpcError::new(
            RpcErrorKind::Other,
            "the node did not run the trial",
        ));
    };
    let answers: Vec<Option<U256>> = output.answers.iter().map(first_word).collect();
    let (funds_answers, terms_answers) = answers.split_at(funds_queries.len());

    let funds = TakerFunds::new(funds_queries, funds_answers);
    let mut report = funds.report_of_shortfalls(trial);
    report.results = output.results.into_iter().map(call_result).collect();
    report.protocol_fee_multiplier = Some(terms.protocol_fee_multiplier(terms_answers));
    report.has_batch_fill = Some(terms.has_batch_fill(terms_answers));
    Ok(ProgramRun { funds, report })
}

/// Returns the program's reads: those of the taker's funds, and then those of the Exchange's terms.
fn reads(trial: &Trial, funds_queries: &[StateQuery], terms: &TermsQuery) -> Vec<Call> {
    let mut reads = Vec::new();
    for query in funds_queries {
        reads.push(call_without_ether(
            query.contract,
            getter_call_data(&query.question),
        ));
    }
    for data in terms.calls() {
        reads.push(call_without_ether(trial.exchange.address, data));
    }
    reads
}

/// Returns the trial's own calls, each with the protocol fee that it owes at this gas price.
fn exchange_calls(trial: &Trial, gas_price: U256) -> Vec<Call> {
    trial
        .calls
        .iter()
        .map(|call| Call {
            target: ethers_address(trial.exchange.address),
            value: ethers_number(protocol_fee(trial, call, gas_price)),
            gas: call.gas_limit.into(),
            data: call.data.0.clone().into(),
        })
        .collect()
}

/// Returns the check of the approval that a requirement needs, with the calls that make it if it is
/// lacking.
fn grant(taker: Address, requirement: &Requirement) -> Grant {
    let approval = requirement.approval();
    match approval.amount {
        Some(amount) => allowance_grant(approval.token, taker, approval.spender, amount),
        None => operator_grant(approval.token, taker, approval.spender),
    }
}

/// Returns the grant of an ERC20 allowance of at least `needed`.
fn allowance_grant(token: Address, owner: Address, spender: Address, needed: U256) -> Grant {
    let check = getter_call_data(&QueryKind::Allowance { owner, spender });
    let approve = |amount: U256| {
        let call = ApproveCall {
            spender: ethers_address(spender),
            amount: ethers_number(amount),
        };
        call_without_ether(token, call.encode())
    };

    Grant {
        check: call_without_ether(token, check),
        needed: ethers_number(needed),
        // Some tokens change an allowance only from zero.
        approvals: vec![approve(U256::ZERO), approve(needed.max(AMPLE_ALLOWANCE))],
    }
}

/// Returns the grant of an approval for all of the owner's collectibles.
fn operator_grant(token: Address, owner: Address, operator: Address) -> Grant {
    let check = getter_call_data(&QueryKind::ApprovedForAll { owner, operator });
    let approve = SetApprovalForAllCall {
        operator: ethers_address(operator),
        is_approved: true,
    };

    Grant {
        check: call_without_ether(token, check),
        needed: ethers_number(U256::ONE),
        approvals: vec![call_without_ether(token, approve.encode())],
    }
}

fn call_without_ether(target: Address, data: Vec<u8>) -> Call {
    Call {
        target: ethers_address(target),
        value: 0.into(),
        gas: GAS_PER_CALL.into(),
        data: data.into(),
    }
}

/// Decodes what the program has returned. Returns `None` if that is not the output for this many
/// reads and calls.
fn decode_output(output: &[u8], read_count: usize, call_count: usize) -> Option<ProgramOutput> {
    let (answers, results) = <(Vec<ProgramOutcome>, Vec<ProgramOutcome>)>::decode(output).ok()?;

    // The program leaves out the last calls if its gas does not cover them.
    let matches_input = answers.len() == read_count && results.len() <= call_count;
    matches_input.then_some(ProgramOutput { answers, results })
}

/// Returns the first 32 bytes that a read has returned, as a number.
fn first_word(outcome: &ProgramOutcome) -> Option<U256> {
    let word = outcome.returned.first_chunk::<32>()?;
    Some(U256::from_be_bytes(*word))
}

fn call_result(outcome: ProgramOutcome) -> CallResult {
    let mut result = CallResult::default();
    result.succeeded = outcome.succeeded;
    result.gas_used = u64::try_from(outcome.gas_used).ok();
    result.returned = outcome.returned.0.into();
    result
}
