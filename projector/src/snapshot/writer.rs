//! Writes a snapshot while the fold goes on: the finished orders, then the state of one view, and last the seal.

use std::{sync::Arc, time::Duration};

use sra_events::{
    Event, Journal,
    snapshot::{Content, SnapshotChunk, SnapshotManifest},
};
use sra_protocol::Rules;
use tokio::time::{Instant, sleep};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    SnapshotError,
    chunks::{ChunkReader, content_of},
    contents,
};
use crate::{
    clock::unix_now_ms,
    query::{projection::Projection, view::View},
};

const FINISHED_AT_ONCE: usize = 1_000;
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(120);
/// A reorg can put the block time back while the finished orders are read.
const BLOCK_TIME_MARGIN: u64 = 60;

/// It computes on the caller's thread, a millisecond or so at a time, and rests as long again.
pub async fn write(
    journal: &Journal,
    projection: &Projection,
) -> Result<SnapshotManifest, SnapshotError> {
    if projection.view().rules() == Rules::Inferred {
        return Err(SnapshotError::OldRules);
    }
    // Nothing is begun that a lack of finished orders would stop.
    projection.archived_after(&projection.view(), None, 0)?;
    journal.log().begin_segment().await?;
    let id = journal.append(&[Event::Genesis(journal.genesis())]).await?;
    let mut writer = Writer {
        journal,
        projection,
        id,
        last_offset: id,
        hashes: Vec::new(),
        past_items: 0,
        rested_at: Instant::now(),
    };

    // The finished orders come first, so that no view is held for as long as they take.
    let began_at = writer.level_view().await?.book.timestamp();
    writer.put_finished().await?;
    let view = writer.level_view().await?;
    writer
        .put_finished_since(
            &view,
            began_at
                .min(view.book.timestamp())
                .saturating_sub(BLOCK_TIME_MARGIN),
        )
        .await?;
    writer
        .insert_all(contents::changes(&view.book, projection.archive()))
        .await?;
    let core_index = writer.hashes.len() as u64;
    let core_offset = writer.last_offset + 1;
    let position = view.position;
    writer.insert_all(contents::core(&view.book)).await?;
    drop(view);

    writer.read_back().await?;
    let seal = SnapshotManifest {
        id,
        genesis: journal.genesis(),
        created_at_ms: unix_now_ms(),
        next_offset: position.next_offset,
        resume_offset: position.resume_offset,
        last_record: position.last_record_xxh3,
        core_index,
        core_offset,
        piece_count: writer.hashes.len() as u64,
        past_items: writer.past_items,
    };
    writer.last_offset = journal
        .append_records(vec![journal.encode_whole(&Event::Snapshot(seal))?])
        .await?;
    writer.level_view().await.map(|_| seal)
}

struct Writer<'a> {
    journal: &'a Journal,
    projection: &'a Projection,
    id: u64,
    last_offset: u64,
    /// Of each piece's record.
    hashes: Vec<u64>,
    past_items: u64,
    rested_at: Instant,
}

impl Writer<'_> {
    /// A view that has all that was written so far.
    async fn level_view(&self) -> Result<Arc<View>, SnapshotError> {
        self.projection
            .wait_for_offset(self.last_offset, PROJECTION_TIMEOUT)
            .await
            .ok_or(SnapshotError::ProjectionBehind)
    }

    async fn put_finished(&mut self) -> Result<(), SnapshotError> {
        let mut after = None;
        loop {
            let page = self.projection.archive().kept_page(
                &self.projection.view().book,
                after,
                FINISHED_AT_ONCE,
            )?;
            let Some(last) = page.last() else {
                return Ok(());
            };
            after = Some(last.hash);
            self.insert_all(contents::finished(page)).await?;
        }
    }

    /// Those that left memory while the others were read.
    async fn put_finished_since(&mut self, view: &View, time: u64) -> Result<(), SnapshotError> {
        let archive = self.projection.archive();
        for hashes in archive
            .left_since(&view.book, time)?
            .chunks(FINISHED_AT_ONCE)
        {
            let orders = hashes
                .iter()
                .filter_map(|hash| archive.get_kept(&view.book, hash).transpose());
            self.insert_all(contents::finished(orders.collect::<Result<_, _>>()?))
                .await?;
        }
        Ok(())
    }

    async fn insert_all(
        &mut self,
        contents: impl Iterator<Item = Content>,
    ) -> Result<(), SnapshotError> {
        for content in contents {
            self.past_items += contents::past_items(&content);
            let record = self.encode(self.hashes.len() as u64, content)?;
            self.hashes.push(xxh3_64(&record));
            self.rest().await;
            self.last_offset = self.journal.append_records(vec![record]).await?;
            self.rested_at = Instant::now();
        }
        Ok(())
    }

    /// Each piece must be in the log, and give what it was made from.
    async fn read_back(&mut self) -> Result<(), SnapshotError> {
        let count = self.hashes.len() as u64;
        let mut pieces = ChunkReader::new(self.id, 0..count, self.id..self.last_offset + 1);
        let mut index = 0;
        while index < count {
            for piece in pieces.next(&**self.journal.log()).await? {
                let content = content_of(&piece).map_err(|_| SnapshotError::Differs(index))?;
                if xxh3_64(&self.encode(index, content)?) != self.hashes[index as usize] {
                    return Err(SnapshotError::Differs(index));
                }
                index += 1;
                self.rest().await;
            }
        }
        Ok(())
    }

    fn encode(&self, index: u64, content: Content) -> Result<bytes::Bytes, SnapshotError> {
        Ok(self
            .journal
            .encode_whole(&Event::SnapshotPiece(Box::new(SnapshotChunk {
                id: self.id,
                index,
                content,
            })))?)
    }

    async fn rest(&mut self) {
        const LONGEST_REST: Duration = Duration::from_millis(20);
        sleep(self.rested_at.elapsed().min(LONGEST_REST)).await;
        self.rested_at = Instant::now();
    }
}
