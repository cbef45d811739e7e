//! Reads the embedded log in batches, from one segment to the next.

use std::{path::PathBuf, sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use tokio::{sync::watch, time::timeout};

use super::{cursor::Cursor, segment};
use crate::log::{
    backend::{IDLE_WAIT, MAX_BATCH_BYTES, memory_size, run_blocking},
    error::LogError,
    traits::LogReader,
};
use crate::record::model::Record;

/// A read-only log is not told of another process's appends, so its readers poll this often.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The embedded log's [`LogReader`].
pub struct Reader {
    /// The offset of the next record to hand to the caller.
    next_offset: u64,
    /// The offset after the last durable record. Only the process that writes the log knows it.
    durable_end: Option<watch::Receiver<u64>>,
    /// This is shared with a blocking task, which runs on even if the caller stops waiting for it.
    file_reader: Arc<Mutex<FileReader>>,
}

impl Reader {
    /// Returns a reader of the log in `dir` that starts where `cursor` stands.
    pub fn new(dir: PathBuf, cursor: Cursor, durable_end: Option<watch::Receiver<u64>>) -> Self {
        Self {
            next_offset: cursor.next_offset,
            durable_end,
            file_reader: Arc::new(Mutex::new(FileReader { dir, cursor })),
        }
    }
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let offset = self.next_offset;

        let mut end_offset = None;
        if let Some(durable_end) = &mut self.durable_end {
            let wait_for_next_record = durable_end.wait_for(|end| *end > offset);
            match timeout(IDLE_WAIT, wait_for_next_record).await {
                Ok(Ok(end)) => end_offset = Some(*end),
                Ok(Err(_closed)) => return Err(LogError::Unusable("it has been closed".into())),
                Err(_timed_out) => return Ok(Vec::new()),
            }
        }

        let file_reader = self.file_reader.clone();
        let records =
            run_blocking(move || file_reader.lock().read_batch(offset, end_offset)).await?;
        self.next_offset += records.len() as u64;

        if records.is_empty() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        Ok(records)
    }
}

/// The part of a [`Reader`] that touches the files, and so may block.
struct FileReader {
    dir: PathBuf,
    cursor: Cursor,
}

impl FileReader {
    /// Reads one batch of records from `start_offset` on.
    ///
    /// If `durable_end` is known, the batch ends there, and every record before it must exist.
    fn read_batch(
        &mut self,
        start_offset: u64,
        durable_end: Option<u64>,
    ) -> Result<Vec<Record>, LogError> {
        if self.cursor.next_offset != start_offset {
            // An earlier call moved the cursor, and then failed or was cancelled.
            self.cursor = Cursor::seek(&self.dir, start_offset)?;
        }
        self.cursor.discard_read_ahead()?;

        let mut records = Vec::new();
        let mut batch_bytes = 0;
        while batch_bytes < MAX_BATCH_BYTES {
            let offset = self.cursor.next_offset;
            if durable_end.is_some_and(|end| offset >= end) {
                break;
            }

            if let Some(record) = self.cursor.next_record()? {
                batch_bytes += memory_size(&record);
                records.push(record);
                continue;
            }

            if self.is_at_start_of_next_segment() {
                self.cursor = Cursor::open(&self.dir, offset)?;
                continue;
            }

            // The records before any damage are handed over first, and the next call reports it.
            if !records.is_empty() {
                break;
            }

            let record_must_exist = durable_end.is_some();
            if record_must_exist || self.is_at_damage()? {
                let cause =
                    "the record is missing or fails its checksum; see `sra-relayer log check`";
                return Err(LogError::Damaged {
                    offset,
                    cause: cause.into(),
                });
            }
            break;
        }
        Ok(records)
    }

    /// Returns whether another segment starts at the offset that the cursor has reached.
    fn is_at_start_of_next_segment(&self) -> bool {
        let offset = self.cursor.next_offset;
        offset > self.cursor.first_offset && segment::path(&self.dir, offset).exists()
    }

    /// Returns whether the cursor has stopped at damage, and not just at the end of the log.
    fn is_at_damage(&mut self) -> Result<bool, LogError> {
        if !self.log_continues_past_cursor()? {
            return Ok(false);
        }
        // The writer may have finished the record in the meantime, so it is damage only if a second
        // read fails too.
        Ok(!self.can_read(self.cursor.next_offset))
    }

    fn log_continues_past_cursor(&mut self) -> Result<bool, LogError> {
        let last_segment = segment::list(&self.dir)?.pop();
        if last_segment.is_some_and(|first_offset| first_offset > self.cursor.next_offset) {
            return Ok(true);
        }

        let mut buffer = Vec::new();
        let tail = self.cursor.read_tail(&mut buffer)?;
        Ok(!tail.is_torn())
    }

    /// Returns whether a new cursor finds a valid frame at `offset`.
    fn can_read(&self, offset: u64) -> bool {
        let Ok(mut cursor) = Cursor::seek(&self.dir, offset) else {
            return false;
        };
        cursor.next_offset == offset && matches!(cursor.next_frame(), Ok(Some(_)))
    }
}
