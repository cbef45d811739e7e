//! The versions of the rules by which an order's status is derived.

use serde::{Deserialize, Serialize};

/// The rules by which an order's status is derived from the chain's state.
///
/// An event log starts under [`Rules::Inferred`], and an event switches it to later rules. So
/// replaying an old log still gives the results that it gave when it was written.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "camelCase")]
pub enum Rules {
    /// The first rules. What can be filled is inferred from balances and approvals alone.
    #[default]
    Inferred,
    /// Transfers are also tried, which means simulated with `eth_call`, and the fillable amount is
    /// one that passes the Exchange's rounding check. The history that is kept for reorgs is
    /// measured in time instead of in blocks.
    Tried,
    /// Transfers are tried as under [`Rules::Tried`], but to the real recipient where the order
    /// names one, such as its taker or its fee recipient.
    Addressed,
}

impl Rules {
    /// The rules that a watcher switches an event log to.
    pub const CURRENT: Self = Self::Addressed;
}
