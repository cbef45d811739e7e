//! Writes a recovered state as the first snapshot of a log.

use bytes::Bytes;
use sra_events::{
    Event, Genesis, encode_whole,
    log::{Log, LogError},
    record,
    snapshot::{Content, SnapshotChunk, SnapshotManifest},
};

use super::{error::RecoveryError, stored::StoredState};
use crate::{clock::unix_now_ms, fold::Fold, snapshot::contents, store::Archive};

/// How many records are appended to the log at a time.
const RECORDS_AT_ONCE: usize = 32;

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
    /// Prepares a state for a new log. `furthest_offset` is as far as any store is known to have
    /// come.
    pub(super) fn new(
        genesis: Genesis,
        mut fold: Fold,
        archive: Archive,
        furthest_offset: u64,
    ) -> Self {
        // Clients may have seen changes that this state lacks, so later ones get other sync tokens.
        fold.apply(Event::Timeline {
            id: fastrand::u32(..),
        });
        // The new log will have none of the old log's snapshots.
        fold.book.manifests = Default::default();
        // The snapshot holds every finished order, and a replica applies its own retention.
        archive.set_retention_seconds(u64::MAX);

        Self {
            genesis,
            fold,
            archive,
            first_offset: furthest_offset + 1,
        }
    }

    /// Returns the lowest offset that the snapshot may be written at.
    ///
    /// It lies past every known store, because a replica only replaces its store with the snapshot
    /// if the store's position is before the log's start.
    pub fn first_offset(&self) -> u64 {
        self.first_offset
    }

    /// Returns how many orders are not finished.
    pub fn live_count(&self) -> usize {
        let book = &self.fold.book;
        book.orders.len() - book.by_finish.len()
    }

    /// Appends the state as a snapshot to a log that has no other writer, and returns its manifest.
    pub async fn write_to(&self, log: &dyn Log) -> Result<SnapshotManifest, RecoveryError> {
        let book = &self.fold.book;
        let mut writer = Writer::begin(log, self.genesis).await?;

        for page in self.archive.all_pages() {
            writer.add_chunks(contents::finished_orders(page?)).await?;
        }
        let changes = contents::changes(book, &self.archive);
        writer.add_chunks(changes).await?;

        writer.begin_core();
        writer.add_chunks(contents::core(book)).await?;

        Ok(writer.finish().await?)
    }
}

/// Appends the records of one snapshot, at consecutive offsets.
struct Writer<'a> {
    log: &'a dyn Log,
    /// The manifest, with the counts of the chunks so far.
    manifest: SnapshotManifest,
    /// The records that wait to be appended.
    unwritten: Vec<Bytes>,
    /// Where the log ends, unless something else writes to it.
    expected_end: u64,
}

impl<'a> Writer<'a> {
    /// Opens a snapshot with a copy of the genesis. The manifest says that the state is at the
    /// offset right after this record.
    async fn begin(log: &'a dyn Log, genesis: Genesis) -> Result<Self, LogError> {
        let snapshot_id = log.end_offset().await?;
        let genesis_record = encode_whole(genesis.log_id, &Event::Genesis(genesis))?;
        let manifest = SnapshotManifest {
            id: snapshot_id,
            genesis,
            created_at_ms: unix_now_ms(),
            next_offset: snapshot_id + 1,
            resume_offset: snapshot_id + 1,
            last_record: record::fingerprint(&genesis_record),
            core_index: 0,
            core_offset: 0,
            piece_count: 0,
            past_items: 0,
        };
        Ok(Self {
            log,
            manifest,
            unwritten: vec![genesis_record],
            expected_end: snapshot_id,
        })
    }

    /// Adds a chunk for each of the contents.
    async fn add_chunks(&mut self, chunks: impl Iterator<Item = Content>) -> Result<(), LogError> {
        for content in chunks {
            if self.unwritten.len() >= RECORDS_AT_ONCE {
                self.flush().await?;
            }

            self.manifest.past_items += contents::count_archive_items(&content);
            let chunk = SnapshotChunk {
                id: self.manifest.id,
                index: self.manifest.piece_count,
                content,
            };
            self.add_event(&Event::SnapshotPiece(Box::new(chunk)))?;
            self.manifest.piece_count += 1;
        }
        Ok(())
    }

    /// Records in the manifest that the next chunk is the first of the core.
    fn begin_core(&mut self) {
        let first_chunk_offset = self.manifest.id + 1;
        self.manifest.core_index = self.manifest.piece_count;
        self.manifest.core_offset = first_chunk_offset + self.manifest.core_index;
    }

    /// Appends the remaining chunks and the manifest, and returns the manifest.
    async fn finish(mut self) -> Result<SnapshotManifest, LogError> {
        self.add_event(&Event::Snapshot(self.manifest))?;
        self.flush().await?;
        Ok(self.manifest)
    }

    fn add_event(&mut self, event: &Event) -> Result<(), LogError> {
        let record = encode_whole(self.manifest.genesis.log_id, event)?;
        self.unwritten.push(record);
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), LogError> {
        let records = std::mem::take(&mut self.unwritten);
        self.expected_end += records.len() as u64;

        let last_offset = self.log.append(records).await?;
        if last_offset + 1 != self.expected_end {
            return Err(LogError::Unusable(
                "something else is writing to it; stop every relayer".into(),
            ));
        }
        Ok(())
    }
}
