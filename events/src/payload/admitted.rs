//! An order as it enters the book.

use serde::{Deserialize, Serialize};
use sra_protocol::{B256, Order, U256, decimal};

use crate::payload::chain::{Block, QueryResult};

/// An order that has passed admission, with all that was read from the chain for it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Admitted {
    /// The order's hash.
    pub hash: B256,
    /// The signed order.
    pub order: Order,
    /// When the order was admitted, in Unix milliseconds.
    pub created_at_ms: u64,
    /// The block at which the fields below were read.
    pub block: Block,
    /// The Exchange's `filled` for the order, which is a taker amount.
    #[serde(with = "decimal")]
    pub filled: U256,
    /// The Exchange's `cancelled` for the order. It is 0 or 1, except in v1, where it is an amount.
    #[serde(with = "decimal")]
    pub cancelled: U256,
    /// The result of each of the order's [queries](sra_protocol::Dependencies::queries).
    ///
    /// The field's name is kept for compatibility. Elsewhere these are called query results.
    pub readings: Vec<QueryResult>,
}
