//! The input and the output of `reader.yul`.

use std::sync::LazyLock;

use serde_json::{Value, json};
use sra_protocol::{Address, B256, Returned, U256, hex};

pub(crate) static PROGRAM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    hex::decode(include_str!("reader.hex").trim()).expect("the compiler writes hex")
});

/// Where the program runs on a node with state overrides. Nobody has its key: it is the text "sra-relayer reader".
pub(crate) const READER: Address = Address::new(*b"\0\0sra-relayer reader");
pub(crate) const GAS_PER_CALL: u64 = 1_000_000;
const HEAD_BYTES: usize = 26;
const OUTCOME_BYTES: usize = 33;
const AS_CALLER: u8 = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum CallMode {
    /// A static call. The word is the start of what it returns.
    Read = 0,
    /// The same, but the word is the hash of all that it returns.
    Hash = 1,
    /// A read whose answer caps the amount of the job's `Send`.
    Bound = 2,
    /// A call that may write. Only a job with a caller has one, and it is undone with the job.
    Send = 4,
    /// No call: the hash of the block whose number is the target.
    BlockHash = 6,
    /// No call: the gas that is left.
    Gas = 7,
    /// v4's `getLimitOrderInfo`. The word has the status in its upper half, and the filled amount in its lower.
    LimitOrder = 8,
    /// The same call, made again and again with other salts in its last word. The word is the least valid salt.
    MinSalt = 9,
}

impl CallMode {
    /// How many calls' gas must be left before it starts.
    fn gas_shares(self) -> u8 {
        match self {
            // Copying and hashing the most that a call can return costs about as much as two calls.
            Self::Hash => 3,
            // 258 calls of about 6,000 gas.
            Self::MinSalt => 4,
            _ => 1,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub mode: CallMode,
    pub target: Address,
    pub data: Vec<u8>,
    /// Where in `data` the least of the job's bounds goes. 0 leaves it as it is.
    pub amount_offset: u16,
}

impl Call {
    pub fn new(mode: CallMode, target: Address, data: Vec<u8>) -> Self {
        Self {
            mode,
            target,
            data,
            amount_offset: 0,
        }
    }

    fn encode(&self, gas_shares: u8, input: &mut Vec<u8>) {
        encode_head(
            [self.mode as u8, gas_shares],
            self.amount_offset,
            self.data.len(),
            self.target,
            input,
        );
        input.extend_from_slice(&self.data);
    }
}

fn encode_head(
    mode_and_shares: [u8; 2],
    amount_offset: u16,
    length: usize,
    target: Address,
    input: &mut Vec<u8>,
) {
    input.extend(mode_and_shares);
    input.extend(amount_offset.to_be_bytes());
    input.extend((length as u16).to_be_bytes());
    input.extend(target);
}

/// Which jobs may share a request. Acting as an account replaces its code for the whole request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum CallIsolation {
    /// Jobs whose callers are proxies, and reads that never reach a proxy.
    Shared,
    /// Reads of arbitrary code, which must find every account as it is.
    NoOverrides,
    /// Jobs whose caller this token chose.
    TokenChosenCaller(Address),
    /// Jobs that override a real account's funds of this token.
    OverriddenFunds(Address),
}

/// A word of a contract's storage that a request replaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StorageOverride {
    pub contract: Address,
    pub slot: B256,
    pub value: B256,
}

impl StorageOverride {
    /// Adds this to the state overrides of an `eth_call`.
    pub fn add_to(&self, overrides: &mut Value) {
        overrides[format!("{:#x}", self.contract)]["stateDiff"][self.slot.to_string()] =
            json!(self.value);
    }
}

/// Calls that are made one after the other in one request.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct CallJob {
    pub caller: Option<Address>,
    pub calls: Vec<Call>,
    pub isolation: CallIsolation,
    /// The overrides hold for the job's whole request. A node without state overrides runs the job without them.
    pub storage: Vec<StorageOverride>,
}

impl CallJob {
    pub fn new(calls: impl Into<Vec<Call>>) -> Self {
        Self {
            caller: None,
            calls: calls.into(),
            isolation: CallIsolation::Shared,
            storage: Vec::new(),
        }
    }

    pub fn read(target: Address, data: Vec<u8>) -> Self {
        Self::new([Call::new(CallMode::Read, target, data)])
    }

    pub fn from_caller(caller: Address, calls: impl Into<Vec<Call>>) -> Self {
        Self {
            caller: Some(caller),
            ..Self::new(calls)
        }
    }

    /// The least job there is. A node that fails it is at fault itself.
    pub fn gas_left() -> Self {
        Self::new([Call::new(CallMode::Gas, Address::ZERO, Vec::new())])
    }

    /// Returns about how much the job adds to a request, counted in bytes before they are written as hex.
    pub fn request_bytes(&self) -> usize {
        self.input_bytes() + 2 * size_of::<B256>() * self.storage.len()
    }

    fn input_bytes(&self) -> usize {
        let calls: usize = self
            .calls
            .iter()
            .map(|call| HEAD_BYTES + call.data.len())
            .sum();
        calls + self.caller.map_or(0, |_| HEAD_BYTES + 1)
    }

    fn encode(&self, input: &mut Vec<u8>) {
        let mut gas_shares = self.calls.iter().map(|call| call.mode.gas_shares()).sum();
        if let Some(caller) = self.caller {
            encode_head(
                [AS_CALLER, std::mem::take(&mut gas_shares)],
                0,
                self.input_bytes() - HEAD_BYTES,
                caller,
                input,
            );
            input.push(1);
        }
        self.calls
            .iter()
            .for_each(|call| call.encode(std::mem::take(&mut gas_shares), input));
    }
}

pub(crate) fn encode(jobs: &[&CallJob]) -> Vec<u8> {
    let mut input = vec![0];
    jobs.iter().for_each(|job| job.encode(&mut input));
    input
}

/// The outcomes of the jobs that ran: the program stops before one that its gas may not cover.
/// `None` when none ran, or the output is not the program's.
pub(crate) fn decode(jobs: &[&CallJob], output: &[u8]) -> Option<Vec<Vec<CallOutcome>>> {
    let (mut records, []) = output.as_chunks::<OUTCOME_BYTES>() else {
        return None;
    };
    let mut outcomes = Vec::with_capacity(jobs.len());
    for job in jobs {
        let Some(own) = records.split_off(..job.calls.len()) else {
            break;
        };
        outcomes.push(own.iter().map(CallOutcome::decode).collect());
    }
    (records.is_empty() && !outcomes.is_empty()).then_some(outcomes)
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct CallOutcome {
    status: u8,
    word: B256,
    /// How many whole steps of [`CallOutcome::GAS_STEP`] the call took.
    gas_steps: u8,
    is_plain: bool,
}

impl CallOutcome {
    const SUCCEEDED: u8 = 1;
    const HAS_CODE: u8 = 2;
    const GAS_STEP: u32 = 50_000;
    const MAX_GAS_STEPS: u8 = 15;
    const HEAVY_GAS_STEPS: u8 = 8;
    /// A length of each class.
    const LENGTHS: [usize; 4] = [0, 31, 32, 33];

    fn decode([status, word @ ..]: &[u8; OUTCOME_BYTES]) -> Self {
        Self {
            status: status & 0xf,
            word: word.into(),
            gas_steps: status >> 4,
            is_plain: false,
        }
    }

    /// Whether the call took several times the gas of an ordinary token's transfer.
    pub fn is_heavy(self) -> bool {
        self.gas_steps >= Self::HEAVY_GAS_STEPS
    }

    /// Returns an amount of gas that the call did not exceed. `None` for a call that was made without the program.
    pub fn gas_bound(self) -> Option<u32> {
        match self.gas_steps {
            _ if self.is_plain => None,
            Self::MAX_GAS_STEPS => Some(GAS_PER_CALL as u32),
            steps => Some((u32::from(steps) + 1) * Self::GAS_STEP),
        }
    }

    /// Of a call that was made without the program. `returned` is `None` for a revert.
    pub fn of_plain_call(has_code: bool, returned: Option<&[u8]>) -> Self {
        let bytes = returned.unwrap_or_default();
        let length_class = [0, 31, 32]
            .iter()
            .filter(|length| bytes.len() > **length)
            .count() as u8;
        let status = u8::from(returned.is_some()) | (u8::from(has_code) << 1) | (length_class << 2);
        Self {
            status,
            word: B256::right_padding_from(&bytes[..bytes.len().min(32)]),
            gas_steps: 0,
            is_plain: true,
        }
    }

    pub fn succeeded(self) -> bool {
        self.status & Self::SUCCEEDED != 0
    }

    pub fn target_has_code(self) -> bool {
        self.status & Self::HAS_CODE != 0
    }

    pub fn returned(self) -> Option<Returned> {
        let length = Self::LENGTHS[usize::from(self.status >> 2)];
        let is_zero = self.word.is_zero();
        let is_one = self.word == B256::with_last_byte(1);
        self.succeeded().then(|| Returned {
            has_code: self.target_has_code(),
            length,
            is_zero,
            is_one,
        })
    }

    /// A getter's answer: the first word that a contract returned.
    pub fn word(self) -> Option<B256> {
        self.returned()
            .filter(|returned| returned.has_code && returned.length >= 32)
            .map(|_| self.word)
    }

    pub fn number(self) -> Option<U256> {
        self.word().map(Into::into)
    }

    /// Of a [`CallMode::Hash`] call.
    pub fn returned_hash(self) -> Option<B256> {
        self.succeeded().then_some(self.word)
    }
}
