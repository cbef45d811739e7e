//! A *replica*: one copy of a network's state. It folds (applies) the event log's records, writes
//! the result to the store, and publishes it to readers as an immutable view.

use std::sync::Arc;

use sra_events::{
    Assembler, DecodeError, Decoded, Genesis,
    log::Record,
    record,
    snapshot::{Content, SnapshotManifest},
};

use crate::{
    fold::{DroppedEvents, Effects, EventStats, Fold},
    parallel::{pipeline, pipeline_in_batches, run_both},
    query::projection::Projection,
    runtime::{telemetry::Telemetry, work::Work},
    snapshot::{archive_loader::ArchiveLoader, chunks::content_of},
    state::position::LogPosition,
    store::{ArchivedOrder, Store, StoreError, Table},
};

/// About how many items a snapshot chunk has.
const ITEMS_PER_CHUNK: usize = 200;

/// A replica that starts from an empty store publishes no view while it has more records than this
/// to go. A view shares the state's tree nodes, so each one would make the next batch copy many of
/// them.
const FAR_BEHIND_RECORDS: u64 = 20_000;

/// A new state that is being built from a snapshot's core.
#[derive(Default)]
struct Restoring {
    fold: Fold,
    /// The position at which the snapshot's feed starts.
    feed_floor: u64,
}

/// One copy of a network's state, with the store that makes it durable.
///
/// It is synchronous, and never waits for the log. A [`Projector`](crate::Projector) runs it on a
/// thread of its own, and a test or a simulation can drive it directly.
pub struct Replica {
    fold: Fold,
    store: Store,
    /// Joins the records of an event that spans several.
    assembler: Assembler,
    position: LogPosition,
    projection: Projection,
    telemetry: Telemetry,
    /// The log's end offset when the replica was loaded. The metrics do not count the records below
    /// it, since an earlier run has counted those.
    end_offset_at_load: u64,
    restoring: Restoring,
    /// Set from when a snapshot's core is installed until its archive has been loaded.
    archive_loader: Option<ArchiveLoader>,
}

impl Replica {
    /// Loads the state that `table` holds for this log. An empty table gives an empty state.
    ///
    /// `end_offset_at_load` should be the log's end offset. The metrics do not count the events
    /// before it, since an earlier run has counted those.
    pub fn load(
        table: Arc<dyn Table>,
        genesis: Genesis,
        end_offset_at_load: u64,
    ) -> Result<Self, StoreError> {
        let mut store = Store::new(table, genesis);
        let telemetry = Telemetry::new(genesis.network_id);
        let (fold, position) = store.load()?;
        try_write(&mut store, &telemetry, |store| store.migrate(&fold.book));
        telemetry.set_gauges(&fold.book, position.next_offset);

        let archive = store.archive.clone();
        let projection = Projection::new(fold.book.clone(), genesis.log_id, position, archive);
        Ok(Self {
            fold,
            store,
            assembler: Assembler::default(),
            position,
            projection,
            telemetry,
            end_offset_at_load,
            restoring: Restoring::default(),
            archive_loader: None,
        })
    }

    /// Returns the handle through which readers see this replica's state.
    pub fn projection(&self) -> Projection {
        self.projection.clone()
    }

    /// Returns the offset from which to read the log after [`Replica::load`].
    pub fn resume_offset(&self) -> u64 {
        self.position.resume_offset
    }

    pub(super) fn position(&self) -> LogPosition {
        self.position
    }

    pub(super) fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    pub(super) fn set_retention(&self, seconds: u64) {
        self.store.archive.set_retention_seconds(seconds);
    }

    /// Does one piece of work from a [`Feeder`](crate::Feeder).
    pub fn take(&mut self, work: Work) -> Result<(), DecodeError> {
        match work {
            Work::Records(records) => self.apply(&records)?,
            Work::BeginRestore => self.restoring = Restoring::default(),
            Work::Core(chunks) => self.restore_core(&chunks)?,
            Work::Install(manifest) => self.install(&manifest),
            Work::Past(chunk) => self.load_archive_chunk(content_of(&chunk)?),
            Work::PastEnds => self.finish_archive(),
        }
        Ok(())
    }

    /// Folds consecutive records, and commits them as one batch.
    ///
    /// If a record cannot be decoded, those before it are still committed.
    pub fn apply(&mut self, records: &[Record]) -> Result<(), DecodeError> {
        let log_id = self.store.genesis.log_id;
        let mut event_stats = Vec::new();
        let mut last_folded = None;

        let decode_all = |emit: &mut dyn FnMut(_)| {
            for record in records {
                let decoded = self.assembler.follow(record, log_id)?;
                emit((record, decoded));
            }
            Ok(())
        };
        let decoding = pipeline(records.len(), decode_all, |(record, decoded)| {
            // This record was folded before the restart, so it is skipped. It was read again only
            // to let the assembler complete an event that spans several records.
            if record.offset < self.position.next_offset {
                return;
            }
            match decoded {
                Decoded::Event(event) => {
                    let stats = self.fold.apply(event);
                    if record.offset >= self.end_offset_at_load {
                        event_stats.push(stats);
                    }
                }
                Decoded::Nothing => {
                    let is_snapshot_chunk = record::chunk_id(&record.payload).is_some();
                    if is_snapshot_chunk {
                        self.projection.set_last_chunk_offset(record.offset);
                    }
                }
                Decoded::Stray => self.telemetry.count_stray(record),
            }
            last_folded = Some(record);
        });

        if let Some(last) = last_folded {
            self.position = self.position_after(last);
            self.commit(&event_stats);
        }
        decoding
    }

    fn position_after(&self, last: &Record) -> LogPosition {
        let next_offset = last.offset + 1;
        LogPosition {
            next_offset,
            resume_offset: self.assembler.oldest_needed_offset().unwrap_or(next_offset),
            last_record_xxh3: record::fingerprint(&last.payload),
        }
    }

    /// Shows readers what has been folded since the last commit, and writes it to the store.
    fn commit(&mut self, event_stats: &[EventStats]) {
        if self.fold.effects.chain_changed {
            let retention_seconds = self.store.archive.retention_seconds();
            self.fold.drop_old_trades(retention_seconds);
        }
        let effects = std::mem::take(&mut self.fold.effects);
        let position = self.position;

        if effects.dropped != DroppedEvents::default() {
            self.telemetry
                .count_dropped(effects.dropped, position.next_offset);
            self.projection.add_dropped(effects.dropped);
        }

        // The log has everything, so readers need not wait for the store. The exception is an order
        // that leaves memory. Readers can only find that in the archive, so it is written before
        // the view is published.
        self.archive_retired_orders(&effects);

        let book = &self.fold.book;
        let records_to_go = self.end_offset_at_load.saturating_sub(position.next_offset);
        let publish = || {
            if !self.projection.is_at_start() {
                self.projection
                    .publish(book.clone(), position, &effects.replaced);
            } else if records_to_go <= FAR_BEHIND_RECORDS {
                self.projection.replace(book.clone(), position);
            }
            self.telemetry.set_gauges(book, position.next_offset);
            for stats in event_stats {
                self.telemetry.count_event(stats);
            }
        };
        let write = || {
            try_write(&mut self.store, &self.telemetry, |store| {
                store.commit(book, &effects, position)
            });
        };
        run_both(effects.orders.len(), publish, write);
    }

    fn archive_retired_orders(&mut self, effects: &Effects) {
        if let Some(loader) = &mut self.archive_loader {
            let hashes = effects.retired.iter().map(|order| order.record.hash);
            loader.left_since.extend(hashes);
        }
        let retired = effects.retired.iter();
        let rows = retired.map(|order| ArchivedOrder::of(&order.record, order.left_at));
        try_write(&mut self.store, &self.telemetry, |store| {
            store.archive(rows)
        });
    }

    /// Adds chunks of a snapshot's core to the state that is being restored.
    fn restore_core(&mut self, chunks: &[Record]) -> Result<(), DecodeError> {
        let decode_all = |emit: &mut dyn FnMut(Content)| {
            for chunk in chunks {
                emit(content_of(chunk)?);
            }
            Ok(())
        };
        let restore = |content| {
            if let Some(feed_floor) = self.restoring.fold.restore(content) {
                self.restoring.feed_floor = feed_floor;
            }
        };

        // A chunk is large enough to be handed from one thread to the other by itself.
        let batch_size = 1;
        let item_count = chunks.len() * ITEMS_PER_CHUNK;
        pipeline_in_batches(batch_size, item_count, decode_all, restore)
    }

    /// Replaces the state with the restored one, for readers and in the store.
    fn install(&mut self, manifest: &SnapshotManifest) {
        let restored = std::mem::take(&mut self.restoring);
        let feed_end = restored.fold.book.counters.changes;
        self.archive_loader = Some(ArchiveLoader::new(restored.feed_floor, feed_end));
        self.fold = restored.fold;
        self.assembler = Assembler::default();
        self.position = LogPosition::of(manifest);

        let book = &self.fold.book;
        let position = self.position;
        let publish = || {
            self.projection.replace(book.clone(), position);
            self.telemetry.set_gauges(book, position.next_offset);
        };
        let write = || {
            try_write(&mut self.store, &self.telemetry, |store| {
                store.replace(book, position)
            });
        };
        run_both(book.orders.len(), publish, write);
    }

    fn load_archive_chunk(&mut self, content: Content) {
        let Some(loader) = &mut self.archive_loader else {
            return;
        };
        match content {
            Content::Finished(orders) => {
                try_write(&mut self.store, &self.telemetry, |store| {
                    store.archive(loader.to_archive(orders))
                });
            }
            Content::Changes(changes) => {
                loader.take_changes(changes, &self.fold.book, &self.store.archive);
            }
            _ => {}
        }
    }

    /// Puts the snapshot's changes into the feed, now that all of its archive has been read.
    fn finish_archive(&mut self) {
        let Some(loader) = self.archive_loader.take() else {
            return;
        };
        let feed_end = loader.end;
        self.fold
            .restore_feed(loader.changes, loader.floor, feed_end);
        try_write(&mut self.store, &self.telemetry, |store| {
            store.add_older_changes(&self.fold.book, feed_end)
        });
        self.commit(&[]);
    }
}

/// Writes to the store, unless an earlier write has failed.
///
/// A failure is logged and not returned. The store stays consistent at its last commit, the replica
/// serves on from memory, and the next start replays more of the log.
fn try_write(
    store: &mut Store,
    telemetry: &Telemetry,
    write: impl FnOnce(&mut Store) -> Result<(), StoreError>,
) {
    if store.archive.is_behind() {
        return;
    }
    if let Err(error) = write(store) {
        store.archive.mark_behind();
        telemetry.report_store_failure(&error);
    }
}
