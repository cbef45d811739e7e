//! Names that earlier releases made public, and that today's code no longer uses.

use std::{ops::Range, sync::Arc};

use sra_events::snapshot::SnapshotManifest;
use sra_protocol::{Address, B256, OrderStatus, StateQuery, U256};

use crate::{
    query::{projection::Projection, view::View},
    state::{
        order::{OrderRecord, StoredOrder},
        query_cache::CachedValue,
    },
};

/// The earlier name of [`CachedValue`].
#[deprecated(note = "use `CachedValue`")]
pub type Known = CachedValue;

/// The earlier name of [`StoredOrder`].
#[deprecated(note = "use `StoredOrder`")]
pub type Placed = StoredOrder;

/// The earlier name of [`OrderRecord`].
#[deprecated(note = "use `OrderRecord`")]
pub type Entry = OrderRecord;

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

impl StoredOrder {
    /// The earlier name of [`StoredOrder::own_queries`].
    #[deprecated(note = "use `own_queries`")]
    pub fn own_probes(&self) -> [StateQuery; 2] {
        self.own_queries()
    }

    /// The earlier name of [`StoredOrder::queries`].
    #[deprecated(note = "use `queries`")]
    pub fn probes(&self) -> impl Iterator<Item = StateQuery> {
        self.queries()
    }
}

impl Projection {
    /// The earlier name of [`Projection::last_chunk_offset`].
    #[deprecated(note = "use `last_chunk_offset`")]
    pub fn last_piece_offset(&self) -> u64 {
        self.last_chunk_offset()
    }
}

impl View {
    /// The earlier name of [`View::snapshot_manifests`].
    #[deprecated(note = "use `snapshot_manifests`")]
    pub fn seals(&self) -> &[SnapshotManifest] {
        self.snapshot_manifests()
    }

    /// The earlier name of [`View::is_loading_archive`].
    #[deprecated(note = "use `is_loading_archive`")]
    pub fn is_loading_past(&self) -> bool {
        self.is_loading_archive()
    }

    /// The earlier name of [`View::status`].
    #[deprecated(note = "use `status`")]
    pub fn standing(&self, record: &OrderRecord) -> OrderStatus {
        self.status(record)
    }

    /// The earlier name of [`View::recorded_value`].
    #[deprecated(note = "use `recorded_value`")]
    pub fn known(&self, query: &StateQuery) -> Option<U256> {
        self.recorded_value(query)
    }

    /// The earlier name of [`View::cached_value`].
    #[deprecated(note = "use `cached_value`")]
    pub fn reading(&self, query: &StateQuery) -> Option<&CachedValue> {
        self.cached_value(query)
    }

    /// The earlier name of [`View::orders_from`].
    #[deprecated(note = "use `orders_from`")]
    pub fn entries_from(&self, seq: u64) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.orders_from(seq)
    }

    /// The earlier name of [`View::orders_changed_after`].
    #[deprecated(note = "use `orders_changed_after`")]
    pub fn entries_changed_after(
        &self,
        number: Option<u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.orders_changed_after(number)
    }

    /// The earlier name of [`View::queries_recorded_after`].
    #[deprecated(note = "use `queries_recorded_after`")]
    pub fn probes_recorded_after(&self, number: u64) -> impl Iterator<Item = StateQuery> {
        self.queries_recorded_after(number)
    }

    /// The earlier name of [`View::queries_from`].
    #[deprecated(note = "use `queries_from`")]
    pub fn probes_from(&self, rank: usize) -> impl Iterator<Item = StateQuery> {
        self.queries_from(rank)
    }

    /// The earlier name of [`View::queries_about`].
    #[deprecated(note = "use `queries_about`")]
    pub fn probes_naming(
        &self,
        contract: Address,
        subject: B256,
    ) -> impl Iterator<Item = StateQuery> {
        self.queries_about(contract, subject)
    }

    /// The earlier name of [`View::query_count_of`].
    #[deprecated(note = "use `query_count_of`")]
    pub fn probe_count_of(&self, contract: Address) -> usize {
        self.query_count_of(contract)
    }

    /// The earlier name of [`View::queries_of`].
    #[deprecated(note = "use `queries_of`")]
    pub fn probes_of(&self, contract: Address) -> impl Iterator<Item = StateQuery> {
        self.queries_of(contract)
    }

    /// The earlier name of [`View::volatile_queries`].
    #[deprecated(note = "use `volatile_queries`")]
    pub fn volatile_probes(&self) -> impl Iterator<Item = &StateQuery> {
        self.volatile_queries()
    }

    /// Returns [`View::order_count`] and [`View::query_count`].
    #[deprecated(note = "call `order_count` and `query_count`")]
    pub fn sizes(&self) -> (usize, usize) {
        (self.order_count(), self.query_count())
    }
}

/// Deprecated ways to get the shared state queries as references, in the order of their `Ord`.
///
/// A view's first call to one of these copies and sorts all of the queries.
impl View {
    /// Returns the queries that sort after `after`, or all for `None`, each with its value.
    #[deprecated(note = "it sorts a copy of every query, which `queries_from` does not")]
    pub fn readings_after(
        &self,
        after: Option<&StateQuery>,
    ) -> impl Iterator<Item = &(StateQuery, CachedValue)> + use<'_> {
        let all = self.book.query_cache.sorted();
        let start = all.partition_point(|(query, _)| Some(query) <= after);
        all[start..].iter()
    }

    /// Returns the queries that ask `contract` about `subject`.
    #[deprecated(note = "it sorts a copy of every query, which `queries_about` does not")]
    pub fn probes_about(
        &self,
        contract: Address,
        subject: B256,
    ) -> impl Iterator<Item = &StateQuery> {
        let wanted = (contract, subject);
        let key_of = |query: &StateQuery| (query.contract, query.subject());

        let all = self.book.query_cache.sorted();
        let start = all.partition_point(|(query, _)| key_of(query) < wanted);
        all[start..]
            .iter()
            .map(|(query, _)| query)
            .take_while(move |query| key_of(query) == wanted)
    }

    /// Returns the ranks of the queries that ask one contract.
    #[deprecated(note = "it sorts a copy of every query, which `queries_of` does not")]
    pub fn ranks_of(&self, contract: Address) -> Range<usize> {
        let all = self.book.query_cache.sorted();
        let start = all.partition_point(|(query, _)| query.contract < contract);
        start..start + self.query_count_of(contract)
    }

    /// Returns the queries that have these ranks, each with its value.
    #[deprecated(note = "it sorts a copy of every query, which `queries_of` does not")]
    pub fn readings_at(
        &self,
        ranks: Range<usize>,
    ) -> impl Iterator<Item = &(StateQuery, CachedValue)> {
        let all = self.book.query_cache.sorted();
        all.iter().skip(ranks.start).take(ranks.len())
    }
}
