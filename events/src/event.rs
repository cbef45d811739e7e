//! The kinds of events in a log.

use serde::{Deserialize, Serialize};
use sra_protocol::{B256, Exchange, Rules};

use crate::{
    payload::{
        admitted::Admitted,
        chain::Terms,
        chain_update::{Backfill, ChainUpdate},
        genesis::Genesis,
        removal::Removal,
    },
    snapshot::{chunk::SnapshotChunk, manifest::SnapshotManifest},
};

/// One entry in a network's log. The state of the order book is their *fold*: the result of
/// applying all events in order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Event {
    /// Starts the log. Each snapshot opens with a copy, which changes nothing.
    Genesis(Genesis),
    /// Adds an Exchange to watch. A later event for the same address only fills in missing proxies.
    Exchange(Exchange),
    /// Adds an order to the book, or gives an order that is held a better signature.
    Order(Box<Admitted>),
    /// Moves the book to a new block, or corrects it at its tip, the newest block that it has.
    Block(Box<ChainUpdate>),
    /// Switches to these rules for deriving an order's status, unless later ones apply already.
    Rules(Rules),
    /// Adds fills and cancels that a block event has left out.
    History(Box<Backfill>),
    /// Sets or replaces the settings of a v3 or v4 Exchange.
    Terms(Terms),
    /// Takes orders off the book.
    Removal(Removal),
    /// Ends the operator's removal of the orders with these hashes.
    Reinstatement(Vec<B256>),
    /// Holds one chunk of a snapshot. A reader that has read all earlier events ignores it. "Piece"
    /// is the format's name for a chunk, and is kept for compatibility.
    SnapshotPiece(Box<SnapshotChunk>),
    /// Completes a snapshot whose chunks are all in the log.
    Snapshot(SnapshotManifest),
    /// Starts a new [`Timeline`](crate::snapshot::Timeline).
    Timeline {
        /// The random id that the sync tokens of later changes carry.
        id: u32,
    },
}
