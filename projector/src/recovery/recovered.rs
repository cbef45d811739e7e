//! Writes a recovered state as the first snapshot of a log.

use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use sra_events::{
    Event, Genesis, encode_whole,
    log::{Log, LogError},
    record,
    snapshot::{Content, SnapshotChunk, SnapshotManifest},
};

use super::{RecoveryError, StoredState};
use crate::{clock::unix_now_ms, fold::Fold, snapshot::contents, store::Archive};

const PIECES_AT_ONCE: usize = 32;

/// A state that no log holds yet.
pub struct Recovered {
    genesis: Genesis,
    fold: Fold,
    archive: Archive,
    first_offset: u64,
}

impl From<StoredState> for Recovered {
    fn from(store: StoredState) -> Self {
        Self::new(
            store.genesis,
            store.fold,
            store.archive,
            store.position.next_offset,
        )
    }
}

impl Recovered {
    /// `end_offset` is as far as any store is known to have come.
    pub(super) fn new(genesis: Genesis, mut fold: Fold, archive: Archive, end_offset: u64) -> Self {
        // Clients may have seen changes that this state lacks.
        fold.apply(Event::Timeline {
            id: fastrand::u32(..),
        });
        fold.book.manifests = Default::default();
        // The snapshot holds every finished order, and a replica applies its own retention.
        archive.retention_seconds.store(u64::MAX, Relaxed);
        Self {
            genesis,
            fold,
            archive,
            first_offset: end_offset + 1,
        }
    }

    /// The lowest offset for the snapshot. A store that stands before a log's start takes up the log's snapshot.
    pub fn first_offset(&self) -> u64 {
        self.first_offset
    }

    /// How many orders are not finished.
    pub fn live_count(&self) -> usize {
        self.fold.book.orders.len() - self.fold.book.by_finish.len()
    }

    /// Appends the state to a log that has no other writer, and returns the snapshot's seal.
    pub async fn write_to(&self, log: &dyn Log) -> Result<SnapshotManifest, RecoveryError> {
        let book = &self.fold.book;
        let id = log.end_offset().await?;
        let opening = encode_whole(self.genesis.log_id, &Event::Genesis(self.genesis))?;
        let seal = SnapshotManifest {
            id,
            genesis: self.genesis,
            created_at_ms: unix_now_ms(),
            next_offset: id + 1,
            resume_offset: id + 1,
            last_record: record::fingerprint(&opening),
            core_index: 0,
            core_offset: 0,
            piece_count: 0,
            past_items: 0,
        };
        let mut writer = Writer {
            log,
            seal,
            unwritten: vec![opening],
            end_offset: id,
        };
        for page in self.archive.pages() {
            writer.insert_all(contents::finished(page?)).await?;
        }
        writer
            .insert_all(contents::changes(book, &self.archive))
            .await?;
        writer.seal.core_index = writer.seal.piece_count;
        writer.seal.core_offset = id + 1 + writer.seal.core_index;
        writer.insert_all(contents::core(book)).await?;
        writer.unwritten.push(encode_whole(
            self.genesis.log_id,
            &Event::Snapshot(writer.seal),
        )?);
        writer.flush().await?;
        Ok(writer.seal)
    }
}

struct Writer<'a> {
    log: &'a dyn Log,
    /// Counts the pieces so far.
    seal: SnapshotManifest,
    unwritten: Vec<Bytes>,
    end_offset: u64,
}

impl Writer<'_> {
    async fn insert_all(&mut self, all: impl Iterator<Item = Content>) -> Result<(), LogError> {
        for content in all {
            if self.unwritten.len() >= PIECES_AT_ONCE {
                self.flush().await?;
            }
            self.seal.past_items += contents::past_items(&content);
            let piece = SnapshotChunk {
                id: self.seal.id,
                index: self.seal.piece_count,
                content,
            };
            self.unwritten.push(encode_whole(
                self.seal.genesis.log_id,
                &Event::SnapshotPiece(Box::new(piece)),
            )?);
            self.seal.piece_count += 1;
        }
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), LogError> {
        self.end_offset += self.unwritten.len() as u64;
        let last_offset = self.log.append(std::mem::take(&mut self.unwritten)).await?;
        if last_offset + 1 != self.end_offset {
            return Err(LogError::Unusable(
                "something else is writing to it; stop every relayer".into(),
            ));
        }
        Ok(())
    }
}
