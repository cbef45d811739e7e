//! Opens the embedded log, and implements [`Log`] for it.

use std::{
    fs,
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
};

use async_trait::async_trait;
use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::{
    check, compression,
    cursor::Cursor,
    folder,
    reader::Reader,
    salvage::Damage,
    segment::{self, Format},
    writer::{AppendRequest, Writer},
};
use crate::log::{
    backend::{check_sizes, parse_backup_note, run_blocking},
    error::{LogError, OpenError},
    traits::{Log, LogReader},
};

/// An append fails at once if this many others already wait for the disk.
const MAX_WAITING_APPENDS: usize = 8_192;

/// The file that holds the time of the last backup.
const BACKUP_NOTE_FILE: &str = "last-backup";

/// A [`Log`] that keeps its records in the files of one folder.
///
/// Only one process at a time can open it for writing. An append returns once it is fsynced.
pub struct EmbeddedLog {
    dir: PathBuf,
    /// This is `None` if the log is open for reading only.
    writer: Option<WriterHandle>,
}

/// The log's connection to the thread that runs its [`Writer`].
struct WriterHandle {
    format: Format,
    requests: mpsc::Sender<AppendRequest>,
    /// The offset after the last durable record.
    durable_end: watch::Receiver<u64>,
    thread: JoinHandle<()>,
}

impl WriterHandle {
    fn spawn(writer: Writer) -> Result<Self, LogError> {
        let format = writer.format;
        let (request_sender, request_receiver) = mpsc::channel(MAX_WAITING_APPENDS);
        let (end_sender, end_receiver) = watch::channel(writer.end_offset);

        let thread = thread::Builder::new()
            .name("log-writer".into())
            .spawn(move || writer.run(request_receiver, end_sender))?;
        Ok(Self {
            format,
            requests: request_sender,
            durable_end: end_receiver,
            thread,
        })
    }
}

impl EmbeddedLog {
    /// Opens the log in `dir` for writing, and creates it if there is none.
    ///
    /// An existing log keeps its format. A new log gets format 1, which is not compressed.
    pub fn open(dir: &Path) -> Result<Self, LogError> {
        Self::open_for_writing(dir, Format::Plain)
    }

    /// Opens the log in `dir` for writing, and creates it if there is none.
    ///
    /// New records are stored in format 2, which is compressed, whatever the older ones have.
    pub fn open_compressing(dir: &Path) -> Result<Self, LogError> {
        Self::open_for_writing(dir, Format::Compressed)
    }

    /// Opens the log in `dir` for writing, and fails if there is none.
    ///
    /// New records are stored in format 2, which is compressed, whatever the older ones have.
    pub fn reopen(dir: &Path) -> Result<Self, OpenError> {
        require_log_in(dir)?;
        Ok(Self::open_compressing(dir)?)
    }

    /// Opens a log that another process may be writing.
    ///
    /// Its readers can see a record just before that record is durable.
    pub fn open_read_only(dir: &Path) -> Result<Self, LogError> {
        require_log_in(dir)?;
        Ok(Self {
            dir: dir.into(),
            writer: None,
        })
    }

    /// Reads every frame of the log in `dir`, and returns the damage that it finds.
    ///
    /// It changes nothing, so a relayer may be running.
    pub fn check(dir: &Path) -> Result<Vec<Damage>, LogError> {
        check::check_segments(dir, |_segment| Ok(()))
    }

    fn open_for_writing(dir: &Path, least_format: Format) -> Result<Self, LogError> {
        folder::finish_replacement(dir)?;

        let writer = match Writer::open(dir, least_format) {
            Ok(writer) => writer,
            // An I/O error at this point, such as a missing permission, needs an operator.
            Err(LogError::Unavailable(cause)) => {
                return Err(LogError::Unusable(format!("{}: {cause}", dir.display())));
            }
            Err(error) => return Err(error),
        };
        Ok(Self {
            dir: dir.into(),
            writer: Some(WriterHandle::spawn(writer)?),
        })
    }

    fn require_writer(&self) -> Result<&WriterHandle, LogError> {
        match &self.writer {
            Some(writer) => Ok(writer),
            None => Err(LogError::Unusable("it is open for reading only".into())),
        }
    }

    /// Hands an [`AppendRequest`] to the writer's thread, and waits for its reply.
    ///
    /// [`AppendRequest::new_segment_at`] explains that parameter. `None` is a plain append.
    async fn write(
        &self,
        new_segment_at: Option<u64>,
        mut records: Vec<Bytes>,
    ) -> Result<u64, LogError> {
        let writer = self.require_writer()?;

        // The caller's task does the compression, so that a large append holds up no other.
        if writer.format == Format::Compressed {
            let compressed = records.into_iter().map(compression::compress);
            records = compressed.collect::<Result<_, _>>()?;
        }

        let (reply_sender, reply_receiver) = oneshot::channel();
        let request = AppendRequest {
            new_segment_at,
            records,
            reply: reply_sender,
        };
        if writer.requests.try_send(request).is_err() {
            let cause = "too many appends wait for the disk";
            return Err(LogError::Unavailable(cause.into()));
        }

        match reply_receiver.await {
            Ok(result) => result,
            Err(_) => Err(LogError::Unusable("its writer has stopped".into())),
        }
    }
}

/// Fails unless `dir` holds a log.
fn require_log_in(dir: &Path) -> Result<(), OpenError> {
    folder::finish_replacement(dir).map_err(LogError::from)?;

    let has_segments = segment::list(dir).is_ok_and(|segments| !segments.is_empty());
    if !has_segments {
        let cause = format!("{} holds no log", dir.display());
        return Err(OpenError::Missing(LogError::Unusable(cause)));
    }
    Ok(())
}

impl Drop for EmbeddedLog {
    /// Waits for the writer's thread to end, so that the log's lock is free afterwards.
    fn drop(&mut self) {
        if let Some(writer) = self.writer.take() {
            drop(writer.requests);
            let _ = writer.thread.join();
        }
    }
}

#[async_trait]
impl Log for EmbeddedLog {
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        check_sizes(&records)?;
        self.write(None, records).await
    }

    /// Always returns `true`, since files can be put back in ways that leave no trace, such as
    /// from a snapshot of the disk.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        Ok(true)
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        if let Some(writer) = &self.writer {
            return Ok(*writer.durable_end.borrow());
        }

        let dir = self.dir.clone();
        let end = run_blocking(move || Cursor::seek(&dir, u64::MAX)).await?;
        Ok(end.next_offset)
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        let dir = self.dir.clone();
        let cursor = run_blocking(move || Cursor::seek(&dir, offset)).await?;
        if cursor.next_offset != offset {
            let cause = format!(
                "the log cannot be read from here to offset {offset}; see `sra-relayer log check`"
            );
            return Err(LogError::Damaged {
                offset: cursor.next_offset,
                cause,
            });
        }

        let writer = self.writer.as_ref();
        let durable_end = writer.map(|writer| writer.durable_end.clone());
        Ok(Box::new(Reader::new(self.dir.clone(), cursor, durable_end)))
    }

    async fn start_offset(&self) -> Result<u64, LogError> {
        let dir = self.dir.clone();
        let first_offsets = run_blocking(move || Ok(segment::list(&dir)?)).await?;
        Ok(first_offsets.first().copied().unwrap_or(0))
    }

    async fn drop_before(&self, offset: u64) -> Result<(), LogError> {
        self.require_writer()?;
        let dir = self.dir.clone();
        run_blocking(move || Ok(segment::delete_before(&dir, offset)?)).await
    }

    async fn begin_segment(&self) -> Result<(), LogError> {
        // A new segment never begins before the end of the log, so offset 0 asks for one there.
        self.write(Some(0), Vec::new()).await?;
        Ok(())
    }

    /// Writes a filler only at the first and the last of the skipped offsets.
    async fn skip_to(&self, offset: u64, filler: Bytes) -> Result<(), LogError> {
        if self.end_offset().await? < offset {
            self.write(None, vec![filler.clone()]).await?;
        }
        if self.end_offset().await? < offset {
            let last_skipped = offset - 1;
            self.write(Some(last_skipped), vec![filler]).await?;
        }
        self.begin_segment().await
    }

    async fn size_in_bytes(&self) -> Result<Option<u64>, LogError> {
        let dir = self.dir.clone();
        let bytes = run_blocking(move || Ok(segment::total_bytes(&dir)?)).await?;
        Ok(Some(bytes))
    }

    async fn note_backup(&self, finished_at: u64) -> Result<(), LogError> {
        let path = self.dir.join(BACKUP_NOTE_FILE);
        let note = format!("{finished_at}\n");
        run_blocking(move || Ok(fs::write(path, note)?)).await
    }

    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        let path = self.dir.join(BACKUP_NOTE_FILE);
        let note = run_blocking(move || Ok(fs::read(path).ok())).await?;
        Ok(note.as_deref().and_then(parse_backup_note))
    }
}
