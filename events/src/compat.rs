//! Names that earlier releases made public, and that today's code no longer uses.

/// The earlier name of [`QueryResult`](crate::QueryResult).
#[deprecated(note = "use `QueryResult`")]
pub type Reading = crate::QueryResult;

/// The earlier name of [`snapshot::SnapshotManifest`](crate::snapshot::SnapshotManifest).
#[deprecated(note = "use `SnapshotManifest`")]
pub type Seal = crate::snapshot::SnapshotManifest;

/// The earlier name of [`snapshot::SnapshotChunk`](crate::snapshot::SnapshotChunk).
#[deprecated(note = "use `SnapshotChunk`")]
pub type Piece = crate::snapshot::SnapshotChunk;

/// The earlier name of [`snapshot::UnreadQuery`](crate::snapshot::UnreadQuery).
#[deprecated(note = "use `UnreadQuery`")]
pub type UnreadProbe = crate::snapshot::UnreadQuery;
