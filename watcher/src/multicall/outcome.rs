//! What came of one call that the reader program has made.

use sra_protocol::{B256, Returned, U256};

use super::job::GAS_PER_CALL;

/// The size of a call's record in the program's output: a status byte and a word.
pub(super) const RECORD_BYTES: usize = 1 + WORD_BYTES;
const WORD_BYTES: usize = 32;

/// The program counts a call's gas in whole steps of this much.
const GAS_STEP: u32 = 50_000;

/// The count of gas steps stops here, so this value means 750,000 gas or more.
const MAX_GAS_STEPS: u8 = 15;

/// A call of this many gas steps takes several times the gas of an ordinary token's transfer.
const HEAVY_GAS_STEPS: u8 = 8;

/// The result of one call. The default is that of a call which failed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct CallOutcome {
    succeeded: bool,
    target_has_code: bool,
    returned_size: ReturnedSize,
    /// The word that the call's [mode](super::job::CallMode) describes.
    word: B256,
    /// How many whole steps of [`GAS_STEP`] the call took.
    gas_steps: u8,
    /// Whether the call was an `eth_call` of its own, whose gas nothing has measured.
    is_plain_call: bool,
}

/// How much data a call returned.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum ReturnedSize {
    #[default]
    Nothing,
    LessThanAWord,
    OneWord,
    MoreThanAWord,
}

impl ReturnedSize {
    fn from_length(length: usize) -> Self {
        match length {
            0 => Self::Nothing,
            1..WORD_BYTES => Self::LessThanAWord,
            WORD_BYTES => Self::OneWord,
            _ => Self::MoreThanAWord,
        }
    }

    /// Returns a representative length in bytes, since the program does not report the exact one.
    fn example_length(self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::LessThanAWord => WORD_BYTES - 1,
            Self::OneWord => WORD_BYTES,
            Self::MoreThanAWord => WORD_BYTES + 1,
        }
    }
}

impl CallOutcome {
    /// Reads one record of the program's output.
    ///
    /// The bits of its status byte, from the lowest up, are: whether the call succeeded (1 bit),
    /// whether the target has code (1), the size of the returned data (2), and the gas steps (4).
    pub(super) fn decode(record: &[u8; RECORD_BYTES]) -> Self {
        let [status, word @ ..] = record;
        let returned_size = match (status >> 2) & 0b11 {
            0 => ReturnedSize::Nothing,
            1 => ReturnedSize::LessThanAWord,
            2 => ReturnedSize::OneWord,
            _ => ReturnedSize::MoreThanAWord,
        };
        Self {
            succeeded: status & 0b01 != 0,
            target_has_code: status & 0b10 != 0,
            returned_size,
            word: word.into(),
            gas_steps: status >> 4,
            is_plain_call: false,
        }
    }

    /// Creates the outcome of a call that was made without the program.
    ///
    /// `returned` is `None` if the call reverted.
    pub(super) fn from_plain_call(target_has_code: bool, returned: Option<&[u8]>) -> Self {
        let bytes = returned.unwrap_or_default();
        let first_word = &bytes[..bytes.len().min(WORD_BYTES)];
        Self {
            succeeded: returned.is_some(),
            target_has_code,
            returned_size: ReturnedSize::from_length(bytes.len()),
            word: B256::right_padding_from(first_word),
            gas_steps: 0,
            is_plain_call: true,
        }
    }

    /// Returns whether the target is a contract. A call to any other account always succeeds.
    pub fn target_has_code(self) -> bool {
        self.target_has_code
    }

    /// Returns whether the call took several times the gas of an ordinary token's transfer.
    pub fn is_heavy(self) -> bool {
        self.gas_steps >= HEAVY_GAS_STEPS
    }

    /// Returns an amount of gas that the call did not exceed, if it was made by the program.
    pub fn gas_bound(self) -> Option<u32> {
        if self.is_plain_call {
            return None;
        }
        if self.gas_steps == MAX_GAS_STEPS {
            return Some(GAS_PER_CALL as u32);
        }
        Some((u32::from(self.gas_steps) + 1) * GAS_STEP)
    }

    /// Returns what an Exchange looks at in a token's answer, or `None` if the call failed.
    pub fn returned(self) -> Option<Returned> {
        self.succeeded.then(|| Returned {
            has_code: self.target_has_code,
            length: self.returned_size.example_length(),
            is_zero: self.word.is_zero(),
            is_one: self.word == B256::with_last_byte(1),
        })
    }

    /// Returns a getter's answer, which is the first word that a contract returned.
    pub fn word(self) -> Option<B256> {
        let has_whole_word = self.returned_size.example_length() >= WORD_BYTES;
        let is_answer = self.succeeded && self.target_has_code && has_whole_word;
        is_answer.then_some(self.word)
    }

    /// Returns a getter's answer as a number.
    pub fn number(self) -> Option<U256> {
        self.word().map(Into::into)
    }

    /// Returns the hash of all that a [`Hash`](super::job::CallMode::Hash) call returned, or `None`
    /// if the call failed.
    pub fn returned_hash(self) -> Option<B256> {
        self.succeeded.then_some(self.word)
    }
}
