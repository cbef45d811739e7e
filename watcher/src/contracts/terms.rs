//! Reads an Exchange's protocol fee, and whether it has the batch functions.

use ethers_core::abi::AbiEncode;
use sra_protocol::{U256, Version, batch_fill_selector};

use super::abi::{
    GetFunctionImplementationCall, GetProtocolFeeMultiplierCall, ProtocolFeeCollectorCall,
    ProtocolFeeMultiplierCall,
};

/// The getters that tell what an Exchange charges and whether it has the batch functions.
///
/// The caller makes the [calls](Self::calls) in whatever way suits it. The other methods take the
/// `answers`: for each call in order, the first word that it returned, or `None` if it failed.
pub(crate) struct TermsQuery {
    version: Version,
}

impl TermsQuery {
    /// Creates the query for an Exchange of this protocol version.
    pub fn new(version: Version) -> Self {
        Self { version }
    }

    /// Returns the data of each call to make to the Exchange. v1 and v2 need none.
    pub fn calls(&self) -> Vec<Vec<u8>> {
        match self.version {
            Version::V1 | Version::V2 => Vec::new(),
            Version::V3 => vec![
                ProtocolFeeMultiplierCall.encode(),
                ProtocolFeeCollectorCall.encode(),
            ],
            Version::V4 => {
                let selector = batch_fill_selector();
                vec![
                    GetProtocolFeeMultiplierCall.encode(),
                    GetFunctionImplementationCall { selector }.encode(),
                ]
            }
        }
    }

    /// Returns the number by which the gas price is multiplied to give the fee for one fill.
    pub fn protocol_fee_multiplier(&self, answers: &[Option<U256>]) -> U256 {
        match (self.version, answers) {
            // v3 charges nothing while it has no collector.
            (Version::V3, [Some(multiplier), Some(collector)]) if !collector.is_zero() => {
                *multiplier
            }
            (Version::V4, [Some(multiplier), _implementation]) => *multiplier,
            _ => U256::ZERO,
        }
    }

    /// Returns whether the Exchange can fill several orders in one call.
    pub fn has_batch_fill(&self, answers: &[Option<U256>]) -> bool {
        // Only v4 is a proxy to which its owner adds functions one by one.
        if self.version != Version::V4 {
            return true;
        }
        match answers {
            [_multiplier, Some(implementation)] => !implementation.is_zero(),
            _ => false,
        }
    }
}
