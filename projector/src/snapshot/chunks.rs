//! Reads a snapshot's chunks from among the event log's other records. A *chunk* is one record of a
//! snapshot. Messages and some released names call it a "piece".

use std::ops::Range;

use sra_events::{
    Assembler, DecodeError, Event,
    log::{Log, LogError, LogReader, Record, next_records},
    record::{self, ChunkId},
    snapshot::Content,
};

/// Reads a range of one snapshot's chunks, each once and in order.
pub(crate) struct ChunkReader {
    /// Every record before this offset has been looked at.
    pub offset: u64,
    /// The chunks all lie before this offset.
    end_offset: u64,
    snapshot_id: u64,
    /// The indexes of the chunks that are yet to be found.
    indexes: Range<u64>,
    /// A reader whose next record is at `offset`. It is `None` at first, and after a read that
    /// failed or was cancelled.
    reader: Option<Box<dyn LogReader>>,
}

impl ChunkReader {
    /// Prepares to read the chunks with these `indexes`, which must lie within `offsets`.
    pub fn new(snapshot_id: u64, indexes: Range<u64>, offsets: Range<u64>) -> Self {
        Self {
            offset: offsets.start,
            end_offset: offsets.end,
            snapshot_id,
            indexes,
            reader: None,
        }
    }

    /// Returns the records of the next chunks, and none after the last.
    ///
    /// After an error, or if the call is cancelled, the next call goes on at the same place.
    pub async fn next(&mut self, log: &dyn Log) -> Result<Vec<Record>, LogError> {
        let mut chunks = Vec::new();
        while chunks.is_empty() && !self.indexes.is_empty() {
            if self.offset >= self.end_offset {
                return Err(self.missing_chunk_error());
            }

            let mut reader = match self.reader.take() {
                Some(reader) => reader,
                None => log.read_from(self.offset).await?,
            };
            for found in next_records(&mut *reader).await? {
                self.offset = found.offset + 1;
                let wants_more = !self.indexes.is_empty();
                if wants_more && is_chunk(&found, self.snapshot_id, self.indexes.start) {
                    self.indexes.start += 1;
                    chunks.push(found);
                }
            }
            self.reader = Some(reader);
        }
        Ok(chunks)
    }

    fn missing_chunk_error(&self) -> LogError {
        let index = self.indexes.start;
        LogError::Damaged {
            offset: self.snapshot_id,
            cause: format!("piece {index} of the snapshot here is missing"),
        }
    }
}

/// Returns whether the record is this chunk of this snapshot, without decoding it.
pub(crate) fn is_chunk(found: &Record, snapshot_id: u64, index: u64) -> bool {
    record::chunk_id(&found.payload) == Some(ChunkId::new(snapshot_id, index))
}

/// Decodes the record of a chunk.
pub(crate) fn content_of(found: &Record) -> Result<Content, DecodeError> {
    match Assembler::default().push(found)? {
        Some(Event::SnapshotPiece(chunk)) => Ok(chunk.content),
        _ => Err(DecodeError::Malformed {
            offset: found.offset,
            cause: "it is no piece of a snapshot".into(),
        }),
    }
}
