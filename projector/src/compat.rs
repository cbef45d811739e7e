//! Names that earlier releases made public, and that today's code no longer uses.

/// The earlier name of [`CachedValue`](crate::CachedValue).
#[deprecated(note = "use `CachedValue`")]
pub type Known = crate::CachedValue;

/// The earlier name of [`StoredOrder`](crate::StoredOrder).
#[deprecated(note = "use `StoredOrder`")]
pub type Placed = crate::StoredOrder;

/// The earlier name of [`OrderRecord`](crate::OrderRecord).
#[deprecated(note = "use `OrderRecord`")]
pub type Entry = crate::OrderRecord;

/// The earlier name of [`SyncToken`](crate::SyncToken).
#[deprecated(note = "use `SyncToken`")]
pub type Token = crate::SyncToken;

/// The earlier name of [`VolatileQueries`](crate::VolatileQueries).
#[deprecated(note = "use `VolatileQueries`")]
pub type VolatileProbes = crate::VolatileQueries;

// An enum's old name is a re-export, because `use Old::Variant` does not work through a type alias.

/// The earlier name of [`SyncTokenError`](crate::SyncTokenError).
#[deprecated(note = "use `SyncTokenError`")]
pub use crate::SyncTokenError as TokenError;

/// The earlier names in [`crate::snapshot`], which re-exports them.
pub(crate) mod snapshot_names {
    use sra_events::{
        log::{Log, LogError},
        snapshot::SnapshotManifest,
    };

    /// The earlier name of [`find_manifest`](crate::snapshot::find_manifest).
    #[deprecated(note = "use `find_manifest`")]
    pub async fn find_seal(log: &dyn Log) -> Result<Option<SnapshotManifest>, LogError> {
        crate::snapshot::find_manifest(log).await
    }
}
