//! Describes the calls that the reader program is to make. That program, `reader.yul`, makes many
//! contract calls within one `eth_call`.

use serde_json::{Value, json};
use sra_protocol::{Address, B256};

/// The gas that the reader program gives to each call.
pub(crate) const GAS_PER_CALL: u64 = 1_000_000;

/// How the reader program makes a call, and which 32-byte word it gives back for it.
///
/// The numbers are the cases of the `switch` in `reader.yul`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum CallMode {
    /// A static call. The word is the start of what it returns.
    Read = 0,
    /// A static call. The word is the hash of all that it returns.
    Hash = 1,
    /// A static call whose answer also caps the amount of the job's [`Send`](Self::Send).
    Bound = 2,
    /// A call that may write. Only a job with a caller has one, and it is undone with the job.
    Send = 4,
    /// No call is made. The word is the hash of the block whose number is given as the target.
    BlockHash = 6,
    /// No call is made. The word is the gas that is left.
    Gas = 7,
    /// A call to v4's `getLimitOrderInfo`. The word has the order's status in its upper half, and
    /// the filled amount in its lower half.
    LimitOrder = 8,
    /// Many calls to v4's `getLimitOrderInfo`, each with another salt in the last word of the data.
    /// The word is the least salt that is not cancelled.
    MinSalt = 9,
}

/// One call to a contract.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    /// How the call is made.
    pub mode: CallMode,
    /// The contract that is called.
    pub target: Address,
    /// The call data.
    pub data: Vec<u8>,
    /// The byte offset of the amount in the `data` of a [`CallMode::Send`]. The program overwrites
    /// that amount with the least result of the job's [`CallMode::Bound`] calls, for example with
    /// the smaller of a balance and an allowance. With 0, the data stays as it is.
    pub amount_offset: u16,
}

impl Call {
    /// Creates a call whose data stays as it is.
    pub fn new(mode: CallMode, target: Address, data: Vec<u8>) -> Self {
        Self {
            mode,
            target,
            data,
            amount_offset: 0,
        }
    }
}

/// Says which jobs may share a request: only those with the same isolation.
///
/// Calling as an account replaces that account's code for the whole request, and a storage override
/// holds for the whole request too. Either could falsify the answers of other jobs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum CallIsolation {
    /// Jobs whose callers are the Exchanges' proxies, and reads that never reach a proxy.
    Shared,
    /// Reads of arbitrary code, which must find every account as it is.
    NoOverrides,
    /// Jobs that call as a holder of this token. The token's own answers and logs name that holder,
    /// so a hostile token could have any account's code replaced.
    TokenChosenCaller(Address),
    /// Jobs that override a real account's funds of this token.
    OverriddenFunds(Address),
}

/// A word of a contract's storage that a request replaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StorageOverride {
    /// The contract whose storage is changed.
    pub contract: Address,
    /// The key of the word.
    pub slot: B256,
    /// The value that the request finds there.
    pub value: B256,
}

impl StorageOverride {
    /// Adds this to the state overrides of an `eth_call`.
    pub fn add_to(&self, overrides: &mut Value) {
        let contract = format!("{:#x}", self.contract);
        let slot = self.slot.to_string();
        overrides[contract]["stateDiff"][slot] = json!(self.value);
    }
}

/// Calls that are made one after the other, and are never split over two requests.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct CallJob {
    /// The account that the calls come from. With `None`, they come from the reader program.
    pub caller: Option<Address>,
    /// The calls, in order.
    pub calls: Vec<Call>,
    /// Which other jobs may be in the same request.
    pub isolation: CallIsolation,
    /// Overrides that hold for the job's whole request. A node without state overrides runs the
    /// job without them.
    pub storage: Vec<StorageOverride>,
}

impl CallJob {
    /// Creates a job with no caller and no overrides.
    pub fn new(calls: impl Into<Vec<Call>>) -> Self {
        Self {
            caller: None,
            calls: calls.into(),
            isolation: CallIsolation::Shared,
            storage: Vec::new(),
        }
    }

    /// Creates a job of one static call.
    pub fn read(target: Address, data: Vec<u8>) -> Self {
        Self::new([Call::new(CallMode::Read, target, data)])
    }

    /// Creates a job whose calls come from `caller`.
    pub fn from_caller(caller: Address, calls: impl Into<Vec<Call>>) -> Self {
        Self {
            caller: Some(caller),
            ..Self::new(calls)
        }
    }

    /// Creates the smallest job there is, which only reads the gas that is left.
    ///
    /// It calls no contract, so a node that fails on it is at fault itself.
    pub fn gas_left() -> Self {
        Self::new([Call::new(CallMode::Gas, Address::ZERO, Vec::new())])
    }
}
