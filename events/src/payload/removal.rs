//! Taking orders off the book, which does not cancel them on chain.

use serde::{Deserialize, Serialize};
use sra_protocol::B256;

/// Takes orders off this book.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Removal {
    /// Why the orders are removed.
    pub reason: RemovalReason,
    /// The orders that are removed.
    pub orders: Vec<Removed>,
}

/// Why an order is removed. If an order is removed twice, the reason that comes later in this enum
/// wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum RemovalReason {
    /// The order was evicted to make room in a full book.
    ///
    /// It applies only to an order that is unfunded or invalid, and ends when the order is posted
    /// again.
    Room,
    /// The operator has removed the order. A reinstatement ends the removal.
    Operator,
    /// The maker has signed a cancellation. Nothing ends the removal.
    Maker,
}

/// One order of a [`Removal`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Removed {
    /// The order's hash.
    pub hash: B256,
    /// The order's expiry, in Unix seconds.
    ///
    /// The removal is remembered until then, even after the order itself has been forgotten.
    pub expires_at: u64,
}
