//! The messages that a feeder sends to its replica.

use sra_events::{log::Record, snapshot::SnapshotManifest};

/// What a replica is to do next.
///
/// A snapshot comes as `BeginRestore`, any number of `Core`, and `Install`. The chunks of its
/// archive then follow as `Past`, between the log's new `Records`, and `PastEnds` closes them.
pub enum Work {
    /// Fold these consecutive records of the log.
    Records(Vec<Record>),
    /// Start to build a new state from a snapshot, and discard any that is half built.
    BeginRestore,
    /// Add these chunks of the snapshot's core, which holds the orders in memory, to the new state.
    Core(Vec<Record>),
    /// The core is complete. Replace the present state with the new one.
    Install(SnapshotManifest),
    /// Take in one chunk of the snapshot's archive, which holds its finished orders and its feed.
    ///
    /// "Past" is the archive's earlier name, which is kept here for compatibility.
    Past(Record),
    /// The archive is complete. Make its changes available in the feed.
    PastEnds,
}
