//! One copy of a network's state: takes records, and commits and publishes what they do. It never waits.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use sra_events::{
    Assembler, DecodeError, Decoded, Genesis,
    log::Record,
    record,
    snapshot::{Content, SnapshotManifest},
};

use crate::{
    fold::{DroppedEvents, EventStats, Fold},
    parallel::{pipeline, pipeline_in_batches, run_both},
    query::projection::Projection,
    runtime::{feeder::Work, telemetry::Telemetry},
    snapshot::{archive_loader::ArchiveLoader, chunks::content_of},
    state::position::LogPosition,
    store::{Archived, Store, StoreError, Table},
};

/// About how many a piece of a snapshot has.
const ITEMS_OF_A_PIECE: usize = 200;
/// A rebuild shows no view while it has more records than this to go. Each view would make the fold copy much of it.
const FAR_BEHIND: u64 = 20_000;

pub struct Replica {
    fold: Fold,
    store: Store,
    assembler: Assembler,
    position: LogPosition,
    projection: Projection,
    telemetry: Telemetry,
    /// Records below this are history, which metrics have counted before.
    news_from_offset: u64,
    /// A snapshot's core as far as it has come, and the floor of its feed.
    restoring: (Fold, u64),
    past: Option<ArchiveLoader>,
}

impl Replica {
    pub fn load(
        table: Arc<dyn Table>,
        genesis: Genesis,
        news_from_offset: u64,
    ) -> Result<Self, StoreError> {
        let mut store = Store::new(table, genesis);
        let telemetry = Telemetry::new(genesis.network_id);
        let (fold, position) = store.load()?;
        write(&mut store, &telemetry, |store| store.migrate(&fold.book));
        telemetry.show(&fold.book, position.next_offset);
        Ok(Self {
            projection: Projection::new(
                fold.book.clone(),
                genesis.log_id,
                position,
                store.archive.clone(),
            ),
            fold,
            store,
            assembler: Assembler::default(),
            position,
            telemetry,
            news_from_offset,
            restoring: Default::default(),
            past: None,
        })
    }

    pub fn projection(&self) -> Projection {
        self.projection.clone()
    }

    /// Where to start reading after [`Replica::load`].
    pub fn resume_offset(&self) -> u64 {
        self.position.resume_offset
    }

    pub(crate) fn position(&self) -> LogPosition {
        self.position
    }

    pub(crate) fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    pub(crate) fn set_retention(&self, seconds: u64) {
        self.store.archive.retention_seconds.store(seconds, Relaxed);
    }

    pub fn take(&mut self, work: Work) -> Result<(), DecodeError> {
        match work {
            Work::Records(records) => return self.apply(&records),
            Work::BeginRestore => self.restoring = Default::default(),
            Work::Core(pieces) => return self.restore_core(&pieces),
            Work::Install(seal) => self.install(&seal),
            Work::Past(piece) => self.restore_past(content_of(&piece)?),
            Work::PastEnds => self.finish_past(),
        }
        Ok(())
    }

    /// Folds consecutive records. What comes before a record that cannot be read still takes effect.
    pub fn apply(&mut self, records: &[Record]) -> Result<(), DecodeError> {
        let mut outcomes = Vec::new();
        let mut last_folded = None;
        let log_id = self.store.genesis.log_id;
        let decode = |give: &mut dyn FnMut(_)| {
            let mut decoded = records
                .iter()
                .map(|record| self.assembler.follow(record, log_id).map(|it| (record, it)));
            decoded.try_for_each(|decoded| decoded.map(&mut *give))
        };
        let result = pipeline(
            records.len(),
            decode,
            |(record, decoded): (&Record, Decoded)| {
                // Earlier records are read again only for the parts of an incomplete event.
                if record.offset < self.position.next_offset {
                    return;
                }
                match decoded {
                    Decoded::Event(event) => {
                        outcomes.extend(
                            Some(self.fold.apply(event))
                                .filter(|_| record.offset >= self.news_from_offset),
                        );
                    }
                    Decoded::Nothing if record::piece_of(&record.payload).is_some() => {
                        self.projection.note_piece(record.offset)
                    }
                    Decoded::Nothing => {}
                    Decoded::Stray => self.telemetry.count_stray(record),
                }
                last_folded = Some(record);
            },
        );
        if let Some(last) = last_folded {
            let next_offset = last.offset + 1;
            let resume_offset = self.assembler.oldest_needed_offset().unwrap_or(next_offset);
            self.position = LogPosition {
                next_offset,
                resume_offset,
                last_record_xxh3: record::fingerprint(&last.payload),
            };
            self.commit(&outcomes);
        }
        result
    }

    fn commit(&mut self, outcomes: &[EventStats]) {
        if self.fold.effects.chain_changed {
            self.fold
                .drop_old_trades(self.store.archive.retention_seconds.load(Relaxed));
        }
        let effects = std::mem::take(&mut self.fold.effects);
        let is_far_behind =
            self.position.next_offset.saturating_add(FAR_BEHIND) < self.news_from_offset;
        let Self {
            fold: Fold { book, .. },
            store,
            projection,
            telemetry,
            position,
            past,
            ..
        } = self;
        if let Some(past) = past {
            past.left_since
                .extend(effects.retired.iter().map(|(entry, _)| entry.hash));
        }
        if effects.dropped != DroppedEvents::default() {
            telemetry.count_dropped(effects.dropped, position.next_offset);
            projection.note_dropped(effects.dropped);
        }
        // The log has everything, so readers need not wait for the store, except to find there what has left memory.
        write(store, telemetry, |store| {
            store.archive(
                effects
                    .retired
                    .iter()
                    .map(|(entry, at)| Archived::of(entry, *at)),
            )
        });
        let publish = || {
            if projection.has_shown_a_record() {
                projection.publish(book.clone(), *position, &effects.replaced);
            } else if !is_far_behind {
                projection.replace(book.clone(), *position);
            }
            telemetry.show(book, position.next_offset);
            outcomes.iter().for_each(|outcome| telemetry.count(outcome));
        };
        run_both(effects.orders.len(), publish, || {
            write(store, telemetry, |store| {
                store.commit(book, &effects, *position)
            })
        });
    }

    fn restore_core(&mut self, pieces: &[Record]) -> Result<(), DecodeError> {
        let (fold, feed_floor) = &mut self.restoring;
        let decode = |give: &mut dyn FnMut(_)| {
            pieces
                .iter()
                .try_for_each(|piece| content_of(piece).map(&mut *give))
        };
        pipeline_in_batches(1, pieces.len() * ITEMS_OF_A_PIECE, decode, |content| {
            *feed_floor = fold.restore(content).unwrap_or(*feed_floor)
        })
    }

    fn install(&mut self, seal: &SnapshotManifest) {
        let (fold, feed_floor) = std::mem::take(&mut self.restoring);
        self.past = Some(ArchiveLoader::new(feed_floor, fold.book.counters.changes));
        (self.fold, self.assembler, self.position) =
            (fold, Assembler::default(), LogPosition::of(seal));
        let Self {
            fold: Fold { book, .. },
            store,
            projection,
            telemetry,
            position,
            ..
        } = self;
        let publish = || {
            projection.replace(book.clone(), *position);
            telemetry.show(book, position.next_offset);
        };
        run_both(book.orders.len(), publish, || {
            write(store, telemetry, |store| store.replace(book, *position))
        });
    }

    fn restore_past(&mut self, content: Content) {
        let Some(past) = &mut self.past else { return };
        match content {
            Content::Finished(orders) => write(&mut self.store, &self.telemetry, |store| {
                store.archive(past.to_archive(orders))
            }),
            Content::Changes(changes) => {
                past.take_changes(changes, &self.fold.book, &self.store.archive)
            }
            _ => {}
        }
    }

    fn finish_past(&mut self) {
        let Some(ArchiveLoader {
            changes,
            floor,
            end,
            ..
        }) = self.past.take()
        else {
            return;
        };
        self.fold.restore_feed(changes, floor, end);
        write(&mut self.store, &self.telemetry, |store| {
            store.add_older_changes(&self.fold.book, end)
        });
        self.commit(&[]);
    }
}

/// A store that fails costs only a longer restart. It stays whole at its last commit.
fn write(
    store: &mut Store,
    telemetry: &Telemetry,
    write: impl FnOnce(&mut Store) -> Result<(), StoreError>,
) {
    if !store.archive.is_behind.load(Relaxed)
        && let Err(error) = write(store)
    {
        store.archive.is_behind.store(true, Relaxed);
        telemetry.note_store_failure(&error);
    }
}
