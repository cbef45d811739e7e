//! Chooses and loads the *base*: the complete state that a recovery starts from.

use std::cmp::Reverse;

use sra_events::{
    log::{Log, Scan},
    snapshot::{Content, SnapshotManifest},
};

use super::{
    error::RecoveryError,
    found_snapshot::FoundSnapshot,
    report::{Loss, Source},
    survey::Survey,
};
use crate::{
    fold::Fold,
    snapshot::{
        archive_loader::ArchiveLoader,
        chunks::{content_of, is_chunk},
    },
    state::position::LogPosition,
};

/// A state that lacks nothing of the live book at its position in the log.
#[derive(Clone, Copy)]
pub(super) enum Base {
    /// The state before the log's first record.
    Empty,
    /// The snapshot with this manifest.
    Snapshot(SnapshotManifest),
    /// The store, whose state is at this position in the log.
    Store(LogPosition),
}

impl Base {
    /// Returns the place in the log from which events have to be folded into this base.
    pub fn position(&self) -> LogPosition {
        match self {
            Self::Empty => LogPosition::default(),
            Self::Snapshot(manifest) => LogPosition::of(manifest),
            Self::Store(position) => *position,
        }
    }

    /// Returns the name of this kind of base in a report.
    pub fn source(&self) -> Source {
        match self {
            Self::Empty => Source::Records,
            Self::Snapshot(_) => Source::Snapshot,
            Self::Store(_) => Source::Store,
        }
    }
}

/// What speaks against a base. The fields are compared in their order, and the least is the best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Drawbacks {
    /// How many of the records after the base are lost, or have been dropped from the log.
    missing_records: u64,
    /// The base is a snapshot that has lost some of its finished orders or changes.
    has_damaged_archive: bool,
    /// The base is the store, which may have dropped orders that the log can give back.
    is_store: bool,
    /// The base's offset, reversed so that a newer base is better.
    age: Reverse<u64>,
}

impl Survey {
    /// Returns the base with the least [`Drawbacks`].
    pub(super) fn best_base(&self) -> Base {
        let mut bases: Vec<Base> = self
            .snapshots
            .values()
            .filter_map(FoundSnapshot::usable_manifest)
            .map(Base::Snapshot)
            .collect();
        if let Some(store) = &self.store {
            bases.push(Base::Store(store.position));
        }
        bases.push(Base::Empty);

        let best = bases.into_iter().min_by_key(|base| self.drawbacks_of(base));
        best.unwrap_or(Base::Empty)
    }

    /// Loads the base, and records in `loss` what its archive lacks.
    ///
    /// If the base is the store, that is taken out of the survey.
    pub(super) async fn load_base(
        &mut self,
        base: Base,
        log: &dyn Log,
        loss: &mut Loss,
    ) -> Result<Fold, RecoveryError> {
        match base {
            Base::Empty => Ok(Fold::default()),
            Base::Store(_) => {
                let store = self.store.take();
                Ok(store.map(|store| store.fold).unwrap_or_default())
            }
            Base::Snapshot(manifest) => {
                let snapshot = &self.snapshots[&manifest.id];
                loss.most_finished_orders = snapshot.max_missing_finished_orders();
                loss.ends_tokens = self.last_missing_archive_chunk(&manifest).is_some();
                self.load_snapshot(&manifest, log).await
            }
        }
    }

    fn drawbacks_of(&self, base: &Base) -> Drawbacks {
        let position = base.position();
        let dropped_records = self.offsets.start.saturating_sub(position.resume_offset);
        let lost_records = self.lost.range(position.resume_offset..).count() as u64;
        let has_damaged_archive = match base {
            Base::Snapshot(manifest) => self.last_missing_archive_chunk(manifest).is_some(),
            Base::Empty | Base::Store(_) => false,
        };
        Drawbacks {
            missing_records: dropped_records + lost_records,
            has_damaged_archive,
            is_store: matches!(base, Base::Store(_)),
            age: Reverse(position.next_offset),
        }
    }

    /// Returns the index of the last chunk that the snapshot's archive has lost.
    fn last_missing_archive_chunk(&self, manifest: &SnapshotManifest) -> Option<u64> {
        let snapshot = &self.snapshots[&manifest.id];
        snapshot.missing_chunks(0..manifest.core_index).next_back()
    }

    /// Loads a snapshot's core and its changes. The survey has its finished orders already.
    async fn load_snapshot(
        &self,
        manifest: &SnapshotManifest,
        log: &dyn Log,
    ) -> Result<Fold, RecoveryError> {
        // The feed may have no hole, so only the changes after the last missing chunk count.
        let last_missing_chunk = self.last_missing_archive_chunk(manifest);
        let mut next_index = last_missing_chunk.map_or(0, |index| index + 1);

        let mut fold = Fold::default();
        let mut changes = Vec::new();
        let mut feed_floor = 0;
        let first_offset = manifest.id.max(self.offsets.start);
        let mut scan = Scan::new(log, first_offset..self.offsets.end).await?;
        while next_index < manifest.piece_count
            && let Some(records) = scan.next_batch().await?
        {
            for found in records {
                if !is_chunk(&found, manifest.id, next_index) {
                    continue;
                }
                next_index += 1;
                match content_of(&found)? {
                    Content::Changes(more_changes) => changes.extend(more_changes),
                    content => {
                        if let Some(floor_in_summary) = fold.restore(content) {
                            feed_floor = floor_in_summary;
                        }
                    }
                }
            }
        }

        let feed_end = fold.book.counters.changes;
        if last_missing_chunk.is_some() {
            feed_floor = changes.first().map_or(feed_end, |first| first.position);
        }
        let mut loader = ArchiveLoader::new(feed_floor, feed_end);
        loader.take_changes(changes, &fold.book, &self.archive);
        fold.restore_feed(loader.changes, loader.floor, feed_end);
        Ok(fold)
    }
}
