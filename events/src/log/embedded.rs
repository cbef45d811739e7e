//! The log as files in a folder, for one process.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    thread::JoinHandle,
    time::Duration,
};

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::{
    BATCH_BYTES, IDLE_WAIT, Log, LogError, LogReader, Record, blocking, check_sizes,
    segment::{self, Cursor},
    writer::{Append, Writer},
};

const MAX_WAITING_APPENDS: usize = 8_192;
/// Another process's appends announce nothing.
const READ_ONLY_POLL: Duration = Duration::from_millis(100);

pub struct EmbeddedLog {
    dir: PathBuf,
    writing: Option<Writing>,
}

struct Writing {
    appends: mpsc::Sender<Append>,
    durable_end: watch::Receiver<u64>,
    thread: JoinHandle<()>,
}

impl EmbeddedLog {
    /// Creates the log if there is none, and locks it against other writers.
    pub fn open(dir: &Path) -> Result<Self, LogError> {
        let writer = Writer::open(dir).map_err(|error| match error {
            LogError::Unavailable(cause) => LogError::Unusable(format!("{}: {cause}", dir.display())),
            other => other,
        })?;
        let ((appends, queue), (publish, durable_end)) =
            (mpsc::channel(MAX_WAITING_APPENDS), watch::channel(writer.end_offset));
        let thread = std::thread::Builder::new().name("log-writer".into()).spawn(move || writer.run(queue, publish))?;
        Ok(Self { dir: dir.into(), writing: Some(Writing { appends, durable_end, thread }) })
    }

    /// Follows a log that another process may be writing. It can see a record just before that is durable.
    pub fn open_read_only(dir: &Path) -> Result<Self, LogError> {
        match segment::list(dir) {
            Ok(segments) if !segments.is_empty() => Ok(Self { dir: dir.into(), writing: None }),
            _ => Err(LogError::Unusable(format!("{} holds no log", dir.display()))),
        }
    }
}

impl Drop for EmbeddedLog {
    fn drop(&mut self) {
        // The lock is free once this returns.
        if let Some(Writing { appends, thread, .. }) = self.writing.take() {
            drop(appends);
            let _ = thread.join();
        }
    }
}

#[async_trait]
impl Log for EmbeddedLog {
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        check_sizes(&records)?;
        let writing = self.writing.as_ref().ok_or(LogError::Unusable("it is open for reading only".into()))?;
        let (done, outcome) = oneshot::channel();
        writing
            .appends
            .try_send(Append { records, done })
            .map_err(|_| LogError::Unavailable("too many appends wait for the disk".into()))?;
        outcome.await.map_err(|_| LogError::Unusable("its writer has stopped".into()))?
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        if let Some(writing) = &self.writing {
            return Ok(*writing.durable_end.borrow());
        }
        let dir = self.dir.clone();
        blocking(move || Ok(seek(&dir, u64::MAX)?.next_offset)).await
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        let dir = self.dir.clone();
        let (cursor, dir) = blocking(move || Ok((seek(&dir, offset)?, dir))).await?;
        if cursor.next_offset != offset {
            return Err(LogError::Damaged {
                offset: cursor.next_offset,
                cause: format!("the log ends here, before offset {offset}"),
            });
        }
        let durable_end = self.writing.as_ref().map(|writing| writing.durable_end.clone());
        Ok(Box::new(Reader { offset, durable_end, files: Arc::new(Mutex::new(Files { dir, cursor })) }))
    }
}

/// A cursor at `offset`, or as near as there are sound records.
fn seek(dir: &Path, offset: u64) -> Result<Cursor, LogError> {
    let mut cursor = Cursor::open(dir, segment::list(dir)?.into_iter().rfind(|first| *first <= offset).unwrap_or(0))?;
    while cursor.next_offset < offset && cursor.next()?.is_some() {}
    Ok(cursor)
}

struct Reader {
    offset: u64,
    durable_end: Option<watch::Receiver<u64>>,
    files: Arc<Mutex<Files>>,
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let (offset, mut end) = (self.offset, None);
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
        let (mut records, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES && end.is_none_or(|end| self.cursor.next_offset < end) {
            let offset = self.cursor.next_offset;
            if let Some(record) = self.cursor.next()? {
                bytes += record.payload.len() + size_of::<Record>();
                records.push(record);
            } else if offset > self.cursor.first_offset && segment::path(&self.dir, offset).exists() {
                self.cursor = Cursor::open(&self.dir, offset)?;
            } else if records.is_empty() && (end.is_some() || self.is_stuck()?) {
                return Err(LogError::Damaged { offset, cause: "the record is missing or fails its checksum".into() });
            } else {
                break;
            }
        }
        Ok(records)
    }

    /// Whether more of the log lies past the place where reading stopped, and that place is still unreadable.
    fn is_stuck(&mut self) -> Result<bool, LogError> {
        let offset = self.cursor.next_offset;
        let goes_on = segment::list(&self.dir)?.last().is_some_and(|last| *last > offset)
            || !segment::is_torn(&self.cursor.tail()?);
        Ok(goes_on && !self.can_read(offset))
    }

    fn can_read(&self, offset: u64) -> bool {
        seek(&self.dir, offset)
            .is_ok_and(|mut cursor| cursor.next_offset == offset && matches!(cursor.next(), Ok(Some(_))))
    }
}
