//! Many static calls in one `eth_call`, with nothing deployed: the request's data is a program followed by the calls.
//!
//! Each call gets its own gas and its own verdict. So a hostile token harms no other reading, and an error from the
//! node is never mistaken for a revert.

use std::sync::LazyLock;

use ethers_providers::Provider;
use futures::{StreamExt, TryStreamExt, stream};
use serde_json::json;
use sra_protocol::{Address, B256, Bytes, keccak256};

use super::rpc::Rpc;
use crate::chain::ChainError;

const GAS_PER_CALL: u32 = 1_000_000;
/// One call, hashing the most that it can return, and 200 gas for each byte of output, which counts as deployed code.
const GAS_RESERVE: u32 = 6_000_000;
/// The output may have 24,576 bytes, and the request 49,152.
const MAX_CALLS: usize = 400;
const MAX_REQUEST_BYTES: usize = 48_000;
const REQUESTS_AT_ONCE: usize = 4;
/// A status byte and a word.
const OUTCOME_BYTES: usize = 33;
/// Memory below this holds the output.
const SCRATCH: u32 = 0x4000;

pub(super) struct Call {
    pub target: Address,
    pub data: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(super) struct Outcome {
    status: u8,
    /// What the call returned if that is one word, and else its hash.
    word: B256,
}

impl Outcome {
    const SUCCEEDED: u8 = 1;
    const IS_WORD: u8 = 2;
    const HAS_CODE: u8 = 4;

    pub fn word(self) -> Option<B256> {
        Some(self.word).filter(|_| self.has(Self::SUCCEEDED) && self.has(Self::IS_WORD))
    }

    pub fn returned_hash(self) -> Option<B256> {
        self.has(Self::SUCCEEDED).then(|| self.word().map_or(self.word, keccak256))
    }

    pub fn target_has_code(self) -> bool {
        self.has(Self::HAS_CODE)
    }

    fn has(self, flag: u8) -> bool {
        self.status & flag != 0
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Op(u8),
    Push(u32),
    Label(&'static str),
    PushLabel(&'static str),
}

/// A call is encoded as one word, with the data's length in its top 4 bytes and the target in its low 20, then the data.
#[rustfmt::skip]
static PROGRAM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    use Step::{Label, Op, Push, PushLabel};
    let [add, mul, lt, eq, is_zero, or, shr, keccak] = [0x01, 0x02, 0x10, 0x14, 0x15, 0x17, 0x1c, 0x20].map(Op);
    let [code_size, code_copy, ext_code_size, returned_size, returned_copy] = [0x38, 0x39, 0x3b, 0x3d, 0x3e].map(Op);
    let [pop, load, store, store_byte, jump, jump_if, gas] = [0x50, 0x51, 0x52, 0x53, 0x56, 0x57, 0x5a].map(Op);
    let [finish, static_call] = [0xf3, 0xfa].map(Op);
    let (dup, swap, scratch) = (|n: u8| Op(0x7f + n), |n: u8| Op(0x8f + n), Push(SCRATCH));
    assemble(&[
        Push(0), PushLabel("calls"), Push(1), add,                                    // out in
        Label("next"),
        code_size, dup(2), lt, is_zero, Push(GAS_RESERVE), gas, lt, or, PushLabel("done"), jump_if,
        Push(32), dup(2), scratch, code_copy, Push(32), add,
        scratch, load, dup(1), Push(224), shr,                                        // out in target length
        dup(1), dup(4), scratch, code_copy,
        Push(0), Push(0), dup(3), scratch, dup(6), Push(GAS_PER_CALL), static_call,   // out in target length succeeded
        swap(3), add, swap(2), swap(1),                                               // out in succeeded target
        ext_code_size, is_zero, is_zero, Push(Outcome::HAS_CODE.into()), mul, add,    // out in status
        returned_size, Push(0), scratch, returned_copy,
        returned_size, Push(32), eq, dup(1), PushLabel("write"), jump_if,             // out in status is_word
        returned_size, scratch, keccak, scratch, store,
        Label("write"),
        Push(Outcome::IS_WORD.into()), mul, add, dup(3), store_byte,                  // out in
        scratch, load, dup(3), Push(1), add, store,
        swap(1), Push(OUTCOME_BYTES as u32), add, swap(1), PushLabel("next"), jump,
        Label("done"),
        pop, Push(0), finish,
        Label("calls"),
    ])
});

fn assemble(steps: &[Step]) -> Vec<u8> {
    const JUMPDEST: u8 = 0x5b;
    const PUSH4: u8 = 0x63;
    let size = |step: &Step| if matches!(step, Step::Op(_) | Step::Label(_)) { 1 } else { 5 };
    let push = |value: u32| [&[PUSH4][..], &value.to_be_bytes()].concat();
    let encode = |step: &Step| match *step {
        Step::Op(opcode) => vec![opcode],
        Step::Label(_) => vec![JUMPDEST],
        Step::Push(value) => push(value),
        Step::PushLabel(name) => push(steps.iter().take_while(|step| **step != Step::Label(name)).map(size).sum()),
    };
    steps.iter().flat_map(encode).collect()
}

/// One outcome for each call, in order.
pub(super) async fn run(
    provider: &Provider<Rpc>,
    block_hash: B256,
    calls: &[Call],
) -> Result<Vec<Outcome>, ChainError> {
    let chunks: Vec<_> = calls.chunks(MAX_CALLS).map(|chunk| run_chunk(provider, block_hash, chunk)).collect();
    stream::iter(chunks).buffered(REQUESTS_AT_ONCE).try_concat().await
}

/// The program stops when gas runs low, and the next request goes on from there.
async fn run_chunk(provider: &Provider<Rpc>, block_hash: B256, calls: &[Call]) -> Result<Vec<Outcome>, ChainError> {
    let mut outcomes = Vec::with_capacity(calls.len());
    while outcomes.len() < calls.len() {
        let (mut data, mut sent) = (PROGRAM.clone(), 0);
        for call in &calls[outcomes.len()..] {
            if sent > 0 && data.len() + 32 + call.data.len() > MAX_REQUEST_BYTES {
                break;
            }
            let mut head = call.target.into_word();
            head[..4].copy_from_slice(&(call.data.len() as u32).to_be_bytes());
            data.extend_from_slice(head.as_slice());
            data.extend_from_slice(&call.data);
            sent += 1;
        }
        let params = (json!({ "data": Bytes::from(data) }), json!({ "blockHash": block_hash }));
        let output: Bytes = provider.request("eth_call", params).await?;
        let (answers, rest) = output.as_chunks::<OUTCOME_BYTES>();
        if !(1..=sent).contains(&answers.len()) || !rest.is_empty() || answers.iter().any(|[status, ..]| *status > 7) {
            return Err(ChainError(format!(
                "the node did not run the calls; it must allow an eth_call over {GAS_RESERVE} gas"
            )));
        }
        outcomes.extend(answers.iter().map(|[status, word @ ..]| Outcome { status: *status, word: word.into() }));
    }
    Ok(outcomes)
}
