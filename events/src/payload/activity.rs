//! Fills and cancels, as the Exchanges' contract logs announce them.

use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, QueryKind, StateQuery, U256, decimal};

/// A decoded contract log of an Exchange. In this struct, "log" never means the event log.
///
/// Activity is history only. It can have holes, so amounts always come from query results.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Activity {
    /// The Exchange that wrote the log.
    pub exchange: Address,
    /// The number of the log's block.
    pub block_number: u64,
    /// The hash of the log's block.
    pub block_hash: B256,
    /// The hash of the log's transaction.
    pub transaction_hash: B256,
    /// The log's position in its block.
    pub log_index: u64,
    /// What the log announces.
    pub action: Action,
}

/// A fill or a cancel.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Action {
    /// A taker has filled some or all of an order.
    Fill {
        /// The order's hash.
        order_hash: B256,
        /// The account that filled it.
        taker: Address,
        /// The amount of the maker asset that was moved.
        #[serde(with = "decimal")]
        maker_amount: U256,
        /// The amount of the taker asset that was moved.
        #[serde(with = "decimal")]
        taker_amount: U256,
    },
    /// A maker has cancelled a whole order, in v2 or later.
    Cancel {
        /// The order's hash.
        order_hash: B256,
    },
    /// A maker has cancelled some or all of a v1 order.
    CancelAmount {
        /// The order's hash.
        order_hash: B256,
        /// The taker amount that was cancelled.
        #[serde(with = "decimal")]
        taker_amount: U256,
    },
    /// A maker has cancelled all its v2 or v3 orders with one sender and a salt below `epoch`.
    CancelUpTo {
        /// The orders' maker.
        maker: Address,
        /// The orders' sender.
        sender: Address,
        /// The least salt that is not cancelled.
        #[serde(with = "decimal")]
        epoch: U256,
    },
    /// A maker has cancelled all its v4 orders in one direction of a pair with a salt below
    /// `min_salt`.
    CancelPair {
        /// The orders' maker.
        maker: Address,
        /// The token that the orders sell.
        maker_token: Address,
        /// The token that the orders buy.
        taker_token: Address,
        /// The least salt that is not cancelled.
        #[serde(with = "decimal")]
        min_salt: U256,
    },
}

/// What a cancel of many orders at once has changed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BulkCancel {
    /// The state query that all the cancelled orders depend on.
    pub query: StateQuery,
    /// The least salt that is not cancelled.
    pub min_salt: U256,
}

impl Action {
    /// Returns the hash of the order concerned, or `None` for a cancel of many orders.
    pub fn order_hash(&self) -> Option<B256> {
        match self {
            Self::Fill { order_hash, .. }
            | Self::Cancel { order_hash }
            | Self::CancelAmount { order_hash, .. } => Some(*order_hash),
            Self::CancelUpTo { .. } | Self::CancelPair { .. } => None,
        }
    }
}

impl Activity {
    /// Returns what a cancel of many orders has changed, or `None` for any other action.
    pub fn bulk_cancel(&self) -> Option<BulkCancel> {
        let bulk_cancel = |kind, min_salt| BulkCancel {
            query: StateQuery::new(self.exchange, kind),
            min_salt,
        };
        match self.action {
            Action::CancelUpTo {
                maker,
                sender,
                epoch,
            } => Some(bulk_cancel(QueryKind::Epoch { maker, sender }, epoch)),
            Action::CancelPair {
                maker,
                maker_token,
                taker_token,
                min_salt,
            } => {
                let kind = QueryKind::MinSalt {
                    maker,
                    maker_token,
                    taker_token,
                };
                Some(bulk_cancel(kind, min_salt))
            }
            Action::Fill { .. } | Action::Cancel { .. } | Action::CancelAmount { .. } => None,
        }
    }
}
