//! Reads an Exchange's protocol fee, and whether it has the batch functions.

use ethers_core::abi::AbiEncode;
use sra_protocol::{U256, Version, batch_fill_selector};

use super::abi::{
    GetFunctionImplementationCall, GetProtocolFeeMultiplierCall, ProtocolFeeCollectorCall,
    ProtocolFeeMultiplierCall,
};

/// The getters that tell what an Exchange charges and whether it has the batch functions.
pub(crate) struct TermsQuery(Version);

impl TermsQuery {
    pub fn new(version: Version) -> Self {
        Self(version)
    }

    /// Returns the data of each call. The other methods take the first word that each call returned.
    pub fn calls(&self) -> Vec<Vec<u8>> {
        match self.0 {
            Version::V1 | Version::V2 => Vec::new(),
            Version::V3 => vec![
                ProtocolFeeMultiplierCall.encode(),
                ProtocolFeeCollectorCall.encode(),
            ],
            Version::V4 => vec![
                GetProtocolFeeMultiplierCall.encode(),
                GetFunctionImplementationCall {
                    selector: batch_fill_selector(),
                }
                .encode(),
            ],
        }
    }

    pub fn protocol_fee_multiplier(&self, answers: &[Option<U256>]) -> U256 {
        match (self.0, answers) {
            // v3 charges nothing while it has no collector.
            (Version::V3, [Some(multiplier), Some(collector)]) if !collector.is_zero() => {
                *multiplier
            }
            (Version::V4, [Some(multiplier), _]) => *multiplier,
            _ => U256::ZERO,
        }
    }

    pub fn has_batch_fill(&self, answers: &[Option<U256>]) -> bool {
        self.0 != Version::V4
            || matches!(answers, [_, Some(implementation)] if !implementation.is_zero())
    }
}
