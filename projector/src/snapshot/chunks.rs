//! Finds a snapshot's seal and its pieces among the log's other records.

use std::ops::Range;

use sra_events::{
    Assembler, Block, DecodeError, Event,
    log::{Log, LogError, LogReader, Record, next_records},
    record,
    snapshot::{Content, SnapshotManifest},
};

/// The search goes back in steps that start at this many records and grow.
const FIRST_STEP: u64 = 2_000;

/// The newest snapshot that the log holds the whole of.
pub async fn find_seal(log: &dyn Log) -> Result<Option<SnapshotManifest>, LogError> {
    let start = log.start_offset().await?;
    let mut until = log.end_offset().await?;
    let mut step = FIRST_STEP;
    while until > start {
        let from = until.saturating_sub(step).max(start);
        if let Some(seal) = seals_in(log, from..until)
            .await?
            .into_iter()
            .rfind(|seal| seal.needs_from() >= start)
        {
            return Ok(Some(seal));
        }
        (until, step) = (from, step.saturating_mul(3));
    }
    Ok(None)
}

/// Returns the block that a snapshot has the state at, or `None` if it has none, is damaged or has been dropped.
pub async fn tip_of(log: &dyn Log, seal: &SnapshotManifest) -> Result<Option<Block>, LogError> {
    if seal.core_offset < log.start_offset().await? {
        return Ok(None);
    }
    let summary_index = seal.core_index..seal.core_index + 1;
    let mut pieces = ChunkReader::new(
        seal.id,
        summary_index,
        seal.core_offset..log.end_offset().await?,
    );
    let summary = match pieces.next(log).await {
        Err(LogError::Damaged { .. }) => return Ok(None),
        summary => summary?,
    };
    Ok(match summary.first().map(content_of) {
        Some(Ok(Content::Summary(summary))) => summary.blocks.last().copied(),
        _ => None,
    })
}

async fn seals_in(log: &dyn Log, offsets: Range<u64>) -> Result<Vec<SnapshotManifest>, LogError> {
    let mut reader = log.read_from(offsets.start).await?;
    let mut next_offset = offsets.start;
    let mut seals = Vec::new();
    while next_offset < offsets.end {
        for found in next_records(&mut *reader).await? {
            next_offset = found.offset + 1;
            if record::is_seal(&found.payload)
                && let Ok(Some(Event::Snapshot(seal))) = Assembler::default().push(&found)
                && seal.next_offset <= found.offset
            {
                seals.push(seal);
            }
        }
    }
    Ok(seals)
}

/// Reads some of one snapshot's pieces, each once and in order.
pub(crate) struct ChunkReader {
    id: u64,
    indexes: Range<u64>,
    /// All before this has been looked at.
    pub offset: u64,
    /// They all lie before this.
    end_offset: u64,
    reader: Option<Box<dyn LogReader>>,
}

impl ChunkReader {
    pub fn new(id: u64, indexes: Range<u64>, offsets: Range<u64>) -> Self {
        Self {
            id,
            indexes,
            offset: offsets.start,
            end_offset: offsets.end,
            reader: None,
        }
    }

    /// Empty after the last. After an error it can go on where it was.
    pub async fn next(&mut self, log: &dyn Log) -> Result<Vec<Record>, LogError> {
        let mut pieces = Vec::new();
        while pieces.is_empty() && !self.indexes.is_empty() {
            if self.offset >= self.end_offset {
                let cause = format!(
                    "piece {} of the snapshot here is missing",
                    self.indexes.start
                );
                return Err(LogError::Damaged {
                    offset: self.id,
                    cause,
                });
            }
            let mut reader = match self.reader.take() {
                Some(reader) => reader,
                None => log.read_from(self.offset).await?,
            };
            for found in next_records(&mut *reader).await? {
                self.offset = found.offset + 1;
                if record::piece_of(&found.payload) == Some((self.id, self.indexes.start))
                    && self.indexes.next().is_some()
                {
                    pieces.push(found);
                }
            }
            self.reader = Some(reader);
        }
        Ok(pieces)
    }
}

pub(crate) fn content_of(piece: &Record) -> Result<Content, DecodeError> {
    match Assembler::default().push(piece)? {
        Some(Event::SnapshotPiece(piece)) => Ok(piece.content),
        _ => Err(DecodeError::Malformed {
            offset: piece.offset,
            cause: "it is no piece of a snapshot".into(),
        }),
    }
}
