//! The identity of a log.

use serde::{Deserialize, Serialize};

/// The first record of a log. It gives the log an identity that survives copying.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Genesis {
    /// The network whose orders the log holds.
    pub network_id: u64,
    /// A random number that ties records, stores and sync tokens to this log.
    pub log_id: u32,
}
