//! Writes a snapshot into the event log while the relayer goes on applying events.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use sra_events::{
    Event, Journal,
    log::LogError,
    snapshot::{Content, SnapshotChunk, SnapshotManifest},
};
use sra_protocol::Rules;
use tokio::time::{Instant, sleep};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    chunks::{ChunkReader, content_of},
    contents,
    error::SnapshotError,
    find::find_manifest,
};
use crate::{
    clock::unix_now_ms,
    query::{projection::Projection, view::View},
};

/// How many finished orders are read from the archive at a time.
const FINISHED_ORDERS_AT_ONCE: usize = 1_000;

/// How long the writer waits for the projection to fold what it has written.
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(120);

/// A reorg can put the block time back while the finished orders are read. Those that have left
/// memory meanwhile are therefore looked for from this many seconds earlier.
const BLOCK_TIME_MARGIN_SECONDS: u64 = 60;

/// The longest pause between two chunks.
const MAX_PAUSE: Duration = Duration::from_millis(20);

/// Writes a snapshot, and drops the records that it does not need.
pub async fn compact(
    journal: &Journal,
    projection: &Projection,
) -> Result<SnapshotManifest, SnapshotError> {
    let log = &**journal.log();
    let end_before_snapshot = log.end_offset().await?;

    match write(journal, projection).await {
        Ok(manifest) => {
            log.drop_before(manifest.first_needed_offset()).await?;
            Ok(manifest)
        }
        Err(error) => {
            // Another compaction may have begun later, finished sooner, and dropped this one's
            // chunks. Its snapshot then serves in place of this one.
            let was_overtaken = log.start_offset().await? > end_before_snapshot;
            if !was_overtaken {
                return Err(error);
            }
            match find_manifest(log).await? {
                Some(manifest) => Ok(manifest),
                None => Err(LogError::lost_before(end_before_snapshot).into()),
            }
        }
    }
}

/// Writes a snapshot of the projection's state into the log, and returns its manifest.
///
/// It computes on the caller's thread, for a millisecond or so at a time, and then pauses for as
/// long again.
pub async fn write(
    journal: &Journal,
    projection: &Projection,
) -> Result<SnapshotManifest, SnapshotError> {
    if projection.view().rules() == Rules::Inferred {
        return Err(SnapshotError::OldRules);
    }
    // Asking for no orders fails if the archive is incomplete, before anything has been written.
    projection.archived_after(&projection.view(), None, 0)?;

    let mut writer = Writer::begin(journal, projection).await?;

    // The finished orders come first, because they take long, and holding a view all that time
    // would keep its memory from being freed.
    let time_at_start = writer.caught_up_view().await?.book.timestamp();
    writer.append_finished_orders().await?;

    // This view is the state that the snapshot holds.
    let view = writer.caught_up_view().await?;
    let position = view.position;
    let earliest_time = time_at_start.min(view.book.timestamp());
    let left_since = earliest_time.saturating_sub(BLOCK_TIME_MARGIN_SECONDS);
    writer.append_orders_left_since(&view, left_since).await?;

    let changes = contents::changes(&view.book, projection.archive());
    writer.append_chunks(changes).await?;

    let core_index = writer.chunk_count();
    let core_offset = writer.last_offset + 1;
    writer.append_chunks(contents::core(&view.book)).await?;
    drop(view);

    writer.verify_chunks().await?;
    let manifest = SnapshotManifest {
        id: writer.snapshot_id,
        genesis: journal.genesis(),
        created_at_ms: unix_now_ms(),
        next_offset: position.next_offset,
        resume_offset: position.resume_offset,
        last_record: position.last_record_xxh3,
        core_index,
        core_offset,
        piece_count: writer.chunk_count(),
        past_items: writer.archive_items,
    };
    writer.append_manifest(manifest).await?;
    Ok(manifest)
}

/// Appends the records of one snapshot, and keeps count of them.
struct Writer<'a> {
    journal: &'a Journal,
    projection: &'a Projection,
    snapshot_id: u64,
    /// The offset of the last record that this writer has appended.
    last_offset: u64,
    /// The hash of each chunk's record, by the chunk's index.
    chunk_hashes: Vec<u64>,
    /// How many finished orders and changes the chunks hold.
    archive_items: u64,
    /// When the writer last began to compute.
    busy_since: Instant,
}

impl<'a> Writer<'a> {
    /// Opens a snapshot with a copy of the genesis, which may one day be the log's first record.
    async fn begin(
        journal: &'a Journal,
        projection: &'a Projection,
    ) -> Result<Self, SnapshotError> {
        journal.log().begin_segment().await?;
        let snapshot_id = journal.append(&[Event::Genesis(journal.genesis())]).await?;
        Ok(Self {
            journal,
            projection,
            snapshot_id,
            last_offset: snapshot_id,
            chunk_hashes: Vec::new(),
            archive_items: 0,
            busy_since: Instant::now(),
        })
    }

    fn chunk_count(&self) -> u64 {
        self.chunk_hashes.len() as u64
    }

    /// Waits for a view that has folded all that this writer has appended.
    async fn caught_up_view(&self) -> Result<Arc<View>, SnapshotError> {
        self.projection
            .wait_for_offset(self.last_offset, PROJECTION_TIMEOUT)
            .await
            .ok_or(SnapshotError::ProjectionBehind)
    }

    /// Appends all the orders in the archive.
    async fn append_finished_orders(&mut self) -> Result<(), SnapshotError> {
        let archive = self.projection.archive();
        let mut after = None;
        loop {
            let view = self.projection.view();
            let page = archive.kept_page(&view.book, after, FINISHED_ORDERS_AT_ONCE)?;
            drop(view);

            let Some(last) = page.last() else {
                return Ok(());
            };
            after = Some(last.hash);
            self.append_chunks(contents::finished_orders(page)).await?;
        }
    }

    /// Appends the orders that left memory at this block time or later. Reading the archive may
    /// have missed those, since the fold went on meanwhile.
    async fn append_orders_left_since(
        &mut self,
        view: &View,
        time: u64,
    ) -> Result<(), SnapshotError> {
        let archive = self.projection.archive();
        let hashes = archive.hashes_left_since(&view.book, time)?;
        for page_of_hashes in hashes.chunks(FINISHED_ORDERS_AT_ONCE) {
            let mut page = Vec::new();
            for hash in page_of_hashes {
                if let Some(kept) = archive.get_kept(&view.book, hash)? {
                    page.push(kept);
                }
            }
            self.append_chunks(contents::finished_orders(page)).await?;
        }
        Ok(())
    }

    /// Appends a chunk for each of the contents.
    async fn append_chunks(
        &mut self,
        chunks: impl Iterator<Item = Content>,
    ) -> Result<(), SnapshotError> {
        for content in chunks {
            self.archive_items += contents::count_archive_items(&content);
            let record = self.encode_chunk(self.chunk_count(), content)?;
            self.chunk_hashes.push(xxh3_64(&record));
            self.pause().await;

            self.last_offset = self.journal.append_records(vec![record]).await?;
            // The wait for the log must not count as computing time in the next pause.
            self.busy_since = Instant::now();
        }
        Ok(())
    }

    /// Checks that each chunk is in the log, and decodes to what it was made from.
    async fn verify_chunks(&mut self) -> Result<(), SnapshotError> {
        let log = &**self.journal.log();
        let chunk_count = self.chunk_count();
        let offsets = self.snapshot_id..self.last_offset + 1;
        let mut reader = ChunkReader::new(self.snapshot_id, 0..chunk_count, offsets);

        let mut index = 0;
        while index < chunk_count {
            for chunk in reader.next(log).await? {
                let content = content_of(&chunk).map_err(|_| SnapshotError::Differs(index))?;
                let encoded_again = self.encode_chunk(index, content)?;
                if xxh3_64(&encoded_again) != self.chunk_hashes[index as usize] {
                    return Err(SnapshotError::Differs(index));
                }
                index += 1;
                self.pause().await;
            }
        }
        Ok(())
    }

    /// Appends the manifest, which makes the snapshot valid, and waits until the projection has it.
    async fn append_manifest(&mut self, manifest: SnapshotManifest) -> Result<(), SnapshotError> {
        let record = self.journal.encode_whole(&Event::Snapshot(manifest))?;
        self.last_offset = self.journal.append_records(vec![record]).await?;
        self.caught_up_view().await?;
        Ok(())
    }

    fn encode_chunk(&self, index: u64, content: Content) -> Result<Bytes, SnapshotError> {
        let chunk = SnapshotChunk {
            id: self.snapshot_id,
            index,
            content,
        };
        let event = Event::SnapshotPiece(Box::new(chunk));
        Ok(self.journal.encode_whole(&event)?)
    }

    /// Sleeps for as long as the writer has just computed, to leave the thread to other tasks.
    async fn pause(&mut self) {
        sleep(self.busy_since.elapsed().min(MAX_PAUSE)).await;
        self.busy_since = Instant::now();
    }
}
