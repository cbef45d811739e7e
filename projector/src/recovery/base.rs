//! Chooses and loads the whole state that a recovery starts from.

use std::cmp::Reverse;

use sra_events::{
    log::{Log, Scan},
    record,
    snapshot::{Content, SnapshotManifest},
};

use super::{Loss, RecoveryError, Source, Survey};
use crate::{
    fold::Fold,
    snapshot::{archive_loader::ArchiveLoader, chunks::content_of},
    state::position::LogPosition,
};

/// A state that lacks nothing of the live book at its position.
#[derive(Clone, Copy)]
pub(super) enum Base {
    /// The state before the log's first record.
    Empty,
    Snapshot(SnapshotManifest),
    Store(LogPosition),
}

impl Base {
    pub fn position(&self) -> LogPosition {
        match self {
            Self::Empty => LogPosition::default(),
            Self::Snapshot(seal) => LogPosition::of(seal),
            Self::Store(position) => *position,
        }
    }

    pub fn source(&self) -> Source {
        match self {
            Self::Empty => Source::Records,
            Self::Snapshot(_) => Source::Snapshot,
            Self::Store(_) => Source::Store,
        }
    }
}

impl Survey {
    /// Returns the base that lacks the fewest records. Of those it prefers one with all its past, and then the newest.
    pub(super) fn best_base(&self) -> Base {
        let snapshots = self
            .snapshots
            .values()
            .filter_map(|found| found.usable_seal())
            .map(Base::Snapshot);
        let store = self.store.as_ref().map(|store| Base::Store(store.position));
        let rank = |base: &Base| {
            let position = base.position();
            let dropped = self.offsets.start.saturating_sub(position.resume_offset);
            let lacking = dropped + self.lost.range(position.resume_offset..).count() as u64;
            let lacks_past = matches!(base, Base::Snapshot(seal) if self.last_missing_past_index(seal).is_some());
            // A store may have dropped orders that the log can give back.
            (
                lacking,
                lacks_past,
                matches!(base, Base::Store(_)),
                Reverse(position.next_offset),
            )
        };
        snapshots
            .chain(store)
            .chain([Base::Empty])
            .min_by_key(rank)
            .unwrap_or(Base::Empty)
    }

    /// Loads the base, and notes in `loss` what its past lacks.
    pub(super) async fn load(
        &mut self,
        base: Base,
        log: &dyn Log,
        loss: &mut Loss,
    ) -> Result<Fold, RecoveryError> {
        match base {
            Base::Empty => Ok(Fold::default()),
            Base::Store(_) => Ok(self
                .store
                .take()
                .map(|store| store.fold)
                .unwrap_or_default()),
            Base::Snapshot(seal) => {
                loss.most_finished_orders = self.snapshots[&seal.id].most_missing_finished_orders();
                loss.ends_tokens = self.last_missing_past_index(&seal).is_some();
                self.load_snapshot(&seal, log).await
            }
        }
    }

    fn last_missing_past_index(&self, seal: &SnapshotManifest) -> Option<u64> {
        self.snapshots[&seal.id]
            .missing(0..seal.core_index)
            .next_back()
    }

    async fn load_snapshot(
        &self,
        seal: &SnapshotManifest,
        log: &dyn Log,
    ) -> Result<Fold, RecoveryError> {
        // The feed may have no hole, so only the changes after the last missing piece count.
        let last_missing = self.last_missing_past_index(seal);
        let mut next_index = last_missing.map_or(0, |index| index + 1);
        let mut fold = Fold::default();
        let mut changes = Vec::new();
        let mut floor = 0;
        let mut scan = Scan::new(log, seal.id.max(self.offsets.start)..self.offsets.end).await?;
        while next_index < seal.piece_count
            && let Some(records) = scan.next_batch().await?
        {
            for found in records {
                if record::piece_of(&found.payload) != Some((seal.id, next_index)) {
                    continue;
                }
                next_index += 1;
                match content_of(&found)? {
                    Content::Changes(more) => changes.extend(more),
                    content => floor = fold.restore(content).unwrap_or(floor),
                }
            }
        }
        let end = fold.book.counters.changes;
        if last_missing.is_some() {
            floor = changes.first().map_or(end, |change| change.position);
        }
        let mut past = ArchiveLoader::new(floor, end);
        past.take_changes(changes, &fold.book, &self.archive);
        fold.restore_feed(past.changes, past.floor, end);
        Ok(fold)
    }
}
