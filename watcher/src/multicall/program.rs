//! Encodes the input of `reader.yul`, and decodes its output.
//!
//! The input is one byte, which says whether to undo everything at the end, and then the
//! instructions. Each instruction is an [`InstructionHeader`] followed by its data. A job with a
//! caller becomes one instruction, whose data is a whole input for the copy of the program that
//! replaces the caller's code. The output has one record for each call that was made.

use std::sync::LazyLock;

use sra_protocol::{Address, B256, hex};

use super::{
    job::{CallJob, CallMode},
    outcome::{CallOutcome, RECORD_BYTES},
};

/// The compiled code of `reader.yul`.
pub(super) static PROGRAM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    hex::decode(include_str!("reader.hex").trim()).expect("the compiler writes hex")
});

/// Where the program runs on a node with state overrides.
///
/// Nobody has this account's key, since the address is the text "sra-relayer reader".
pub(crate) const READER: Address = Address::new(*b"\0\0sra-relayer reader");

/// The first byte of an input whose output is returned.
const RETURN_OUTPUT: u8 = 0;

/// The first byte of an input whose effects are undone: the program reverts with its output.
const REVERT_WITH_OUTPUT: u8 = 1;

/// The mode of an instruction that runs its data as another account. No [`CallMode`] has it.
const RUN_AS_CALLER: u8 = 5;

/// What precedes the data of an instruction. The fields are written in this order, big-endian.
struct InstructionHeader {
    /// A [`CallMode`], or [`RUN_AS_CALLER`].
    mode: u8,
    /// The program stops here unless it has the gas for this many calls.
    reserved_calls: u8,
    amount_offset: u16,
    data_length: u16,
    target: Address,
}

impl InstructionHeader {
    /// The sizes of the fields: 1 + 1 + 2 + 2 + 20.
    const BYTES: usize = 26;

    fn write(&self, input: &mut Vec<u8>) {
        input.push(self.mode);
        input.push(self.reserved_calls);
        input.extend(self.amount_offset.to_be_bytes());
        input.extend(self.data_length.to_be_bytes());
        input.extend(self.target);
    }
}

/// Returns the program's input for these jobs.
pub(super) fn encode(jobs: &[&CallJob]) -> Vec<u8> {
    let mut input = vec![RETURN_OUTPUT];
    for job in jobs {
        encode_job(job, &mut input);
    }
    input
}

fn encode_job(job: &CallJob, input: &mut Vec<u8>) {
    // A job's first instruction reserves the gas for all of its calls, and the others reserve none.
    // So the program never stops in the middle of a job.
    let mut reserved_calls = job.calls.iter().map(|call| cost_in_calls(call.mode)).sum();

    if let Some(caller) = job.caller {
        let header = InstructionHeader {
            mode: RUN_AS_CALLER,
            reserved_calls,
            amount_offset: 0,
            data_length: (input_bytes(job) - InstructionHeader::BYTES) as u16,
            target: caller,
        };
        header.write(input);
        input.push(REVERT_WITH_OUTPUT);
        reserved_calls = 0;
    }

    for call in &job.calls {
        let header = InstructionHeader {
            mode: call.mode as u8,
            reserved_calls,
            amount_offset: call.amount_offset,
            data_length: call.data.len() as u16,
            target: call.target,
        };
        header.write(input);
        input.extend_from_slice(&call.data);
        reserved_calls = 0;
    }
}

/// Returns the most gas that a call of this mode can take, counted in ordinary calls.
fn cost_in_calls(mode: CallMode) -> u8 {
    match mode {
        // Copying and hashing the most that a call can return costs about as much as two calls.
        CallMode::Hash => 3,
        // The search makes 258 calls of about 6,000 gas.
        CallMode::MinSalt => 4,
        _ => 1,
    }
}

/// Returns how many bytes the job takes in the program's input.
fn input_bytes(job: &CallJob) -> usize {
    let mut bytes = 0;
    if job.caller.is_some() {
        bytes += InstructionHeader::BYTES + size_of_val(&REVERT_WITH_OUTPUT);
    }
    for call in &job.calls {
        bytes += InstructionHeader::BYTES + call.data.len();
    }
    bytes
}

/// Returns about how many bytes the job adds to a request, before they are written as hex.
pub(super) fn request_bytes(job: &CallJob) -> usize {
    let slot_and_value = 2 * size_of::<B256>();
    input_bytes(job) + slot_and_value * job.storage.len()
}

/// Returns the outcomes of the jobs that ran, which may be only the first few: the program stops
/// before a job that its gas may not cover.
///
/// It returns `None` if no job ran, or if the output is not the program's.
pub(super) fn decode(jobs: &[&CallJob], output: &[u8]) -> Option<Vec<Vec<CallOutcome>>> {
    let (mut records, stray_bytes) = output.as_chunks::<RECORD_BYTES>();
    if !stray_bytes.is_empty() {
        return None;
    }

    let mut outcomes = Vec::with_capacity(jobs.len());
    for job in jobs {
        let Some(records_of_job) = records.split_off(..job.calls.len()) else {
            break;
        };
        outcomes.push(records_of_job.iter().map(CallOutcome::decode).collect());
    }

    let has_stray_records = !records.is_empty();
    if has_stray_records || outcomes.is_empty() {
        return None;
    }
    Some(outcomes)
}
