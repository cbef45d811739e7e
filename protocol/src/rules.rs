//! The generations of the rules by which an order's status is derived.

use serde::{Deserialize, Serialize};

/// The rules by which an order's status is derived from the chain's state.
///
/// A log starts under the first rules, and an event switches it to later ones. So an old log still
/// folds to the results that it gave when it was written.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "camelCase")]
pub enum Rules {
    /// Balances and approvals alone decide.
    #[default]
    Inferred,
    /// Transfers are tried, and the stated amount is one that the Exchange accepts. The history
    /// that is kept for reorgs is measured in time instead of in blocks.
    Tried,
    /// Transfers are tried as under [`Rules::Tried`], but to the real recipient where the order
    /// names one, such as its taker or its fee recipient.
    Addressed,
}

impl Rules {
    /// The rules that a watcher switches a log to.
    pub const CURRENT: Self = Self::Addressed;
}
