//! Reads the embedded log from segment to segment.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use async_trait::async_trait;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::segment::{self, Cursor};
use crate::log::{BATCH_BYTES, IDLE_WAIT, LogError, LogReader, Record, blocking};

/// Another process's appends announce nothing.
const READ_ONLY_POLL: Duration = Duration::from_millis(100);

/// A cursor at `offset`, or as near as there are sound records.
pub fn seek(dir: &Path, offset: u64) -> Result<Cursor, LogError> {
    let first_offset = segment::list(dir)?
        .into_iter()
        .rfind(|first| *first <= offset);
    let dropped = || LogError::Damaged {
        offset,
        cause: "the log no longer has this offset".into(),
    };
    let mut cursor = Cursor::open(dir, first_offset.ok_or_else(dropped)?)?;
    while cursor.next_offset < offset && cursor.next_stored()?.is_some() {}
    Ok(cursor)
}

pub struct Reader {
    offset: u64,
    durable_end: Option<watch::Receiver<u64>>,
    files: Arc<Mutex<Files>>,
}

impl Reader {
    pub fn new(dir: PathBuf, cursor: Cursor, durable_end: Option<watch::Receiver<u64>>) -> Self {
        Self {
            offset: cursor.next_offset,
            durable_end,
            files: Arc::new(Mutex::new(Files { dir, cursor })),
        }
    }
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let offset = self.offset;
        let mut end = None;
        if let Some(durable_end) = &mut self.durable_end {
            match tokio::time::timeout(IDLE_WAIT, durable_end.wait_for(|end| *end > offset)).await {
                Ok(Ok(durable)) => end = Some(*durable),
                Ok(Err(_)) => return Err(LogError::Unusable("it has been closed".into())),
                Err(_) => return Ok(Vec::new()),
            }
        }
        let files = self.files.clone();
        let records = blocking(move || files.lock().read(offset, end)).await?;
        self.offset += records.len() as u64;
        if records.is_empty() {
            tokio::time::sleep(READ_ONLY_POLL).await;
        }
        Ok(records)
    }
}

struct Files {
    dir: PathBuf,
    cursor: Cursor,
}

impl Files {
    /// `end` is how far the log is known to be durable.
    fn read(&mut self, offset: u64, end: Option<u64>) -> Result<Vec<Record>, LogError> {
        if self.cursor.next_offset != offset {
            // An earlier call was dropped, or failed, after it had read.
            self.cursor = seek(&self.dir, offset)?;
        }
        self.cursor.drop_read_ahead()?;
        let mut records = Vec::new();
        let mut bytes = 0;
        while bytes < BATCH_BYTES && end.is_none_or(|end| self.cursor.next_offset < end) {
            let offset = self.cursor.next_offset;
            if let Some(record) = self.cursor.next()? {
                bytes += record.payload.len() + size_of::<Record>();
                records.push(record);
            } else if offset > self.cursor.first_offset && segment::path(&self.dir, offset).exists()
            {
                self.cursor = Cursor::open(&self.dir, offset)?;
            } else if records.is_empty() && (end.is_some() || self.is_stuck()?) {
                return Err(LogError::Damaged {
                    offset,
                    cause:
                        "the record is missing or fails its checksum; see `sra-relayer log check`"
                            .into(),
                });
            } else {
                break;
            }
        }
        Ok(records)
    }

    /// Whether more of the log lies past the place where reading stopped, and that place is still unreadable.
    fn is_stuck(&mut self) -> Result<bool, LogError> {
        let offset = self.cursor.next_offset;
        let goes_on = segment::list(&self.dir)?
            .last()
            .is_some_and(|last| *last > offset)
            || !self.cursor.tail()?.1;
        Ok(goes_on && !self.can_read(offset))
    }

    fn can_read(&self, offset: u64) -> bool {
        seek(&self.dir, offset).is_ok_and(|mut cursor| {
            cursor.next_offset == offset && matches!(cursor.next_stored(), Ok(Some(_)))
        })
    }
}
