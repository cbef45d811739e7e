//! The versions of the 0x protocol.

use serde::{Deserialize, Serialize};

/// How many seconds before their expiry v4 orders leave the lists. The value is that of 0x-api.
const V4_LISTING_MARGIN: u64 = 10;

/// A version of the 0x protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Version {
    /// Orders trade two ERC20 tokens. Version 0 of the Standard Relayer API carries them.
    V1,
    /// Orders trade assets of any kind, and pay fees in ZRX.
    V2,
    /// Orders also name a chain id, and an asset for each fee.
    V3,
    /// Limit orders trade two ERC20 tokens through the Exchange Proxy.
    V4,
}

impl Version {
    /// Every version, oldest first.
    pub const ALL: [Self; 4] = [Self::V1, Self::V2, Self::V3, Self::V4];

    /// The greatest [`Version::listing_margin`] of any version.
    pub const MAX_LISTING_MARGIN: u64 = V4_LISTING_MARGIN;

    /// Returns the name that JSON and metrics use, such as `v2`.
    pub fn name(self) -> &'static str {
        match self {
            Self::V1 => "v1",
            Self::V2 => "v2",
            Self::V3 => "v3",
            Self::V4 => "v4",
        }
    }

    /// Returns whether the hash of this version's orders covers a chain id.
    pub fn has_chain_id(self) -> bool {
        self >= Self::V3
    }

    /// Returns how many seconds before their expiry this version's orders leave the API's lists.
    pub fn listing_margin(self) -> u64 {
        match self {
            Self::V1 | Self::V2 | Self::V3 => 0,
            Self::V4 => V4_LISTING_MARGIN,
        }
    }

    /// Returns whether the API sorts this version's lists by order hash instead of by admission.
    pub fn lists_by_hash(self) -> bool {
        self == Self::V4
    }
}
