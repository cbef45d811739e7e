//! The log as files in a folder, for one process.

mod check;
mod compat;
mod draft;
mod frame;
mod mark;
mod packing;
mod reader;
mod salvage;
mod segment;
mod writer;

use std::{
    fs,
    path::{Path, PathBuf},
    thread::JoinHandle,
};

use async_trait::async_trait;
use bytes::Bytes;
pub use draft::Draft;
use reader::{Reader, seek};
pub use salvage::Damage;
use segment::Format;
use tokio::sync::{mpsc, oneshot, watch};
use writer::{Append, Writer};

use super::{Log, LogError, LogReader, blocking, check_sizes, parse_backup_note};

const MAX_WAITING_APPENDS: usize = 8_192;
/// The file that notes the last backup.
const BACKUP_NOTE: &str = "last-backup";

pub struct EmbeddedLog {
    dir: PathBuf,
    writing: Option<Writing>,
}

struct Writing {
    format: Format,
    appends: mpsc::Sender<Append>,
    durable_end: watch::Receiver<u64>,
    thread: JoinHandle<()>,
}

impl EmbeddedLog {
    /// Creates the log if there is none, and locks it against other writers. It keeps to the format that it finds, and
    /// a new log gets format 1.
    pub fn open(dir: &Path) -> Result<Self, LogError> {
        Self::open_as(dir, Format::Plain)
    }

    /// The same, but it goes on in format 2, which is compressed.
    pub fn open_compressing(dir: &Path) -> Result<Self, LogError> {
        Self::open_as(dir, Format::Packed)
    }

    fn open_as(dir: &Path, format: Format) -> Result<Self, LogError> {
        draft::finish_replacement(dir)?;
        let writer = Writer::open(dir, format).map_err(|error| match error {
            LogError::Unavailable(cause) => {
                LogError::Unusable(format!("{}: {cause}", dir.display()))
            }
            other => other,
        })?;
        let (appends, queue) = mpsc::channel(MAX_WAITING_APPENDS);
        let (publish, durable_end) = watch::channel(writer.end_offset);
        let format = writer.format;
        let thread = std::thread::Builder::new()
            .name("log-writer".into())
            .spawn(move || writer.run(queue, publish))?;
        Ok(Self {
            dir: dir.into(),
            writing: Some(Writing {
                format,
                appends,
                durable_end,
                thread,
            }),
        })
    }

    /// Follows a log that another process may be writing. It can see a record just before that is durable.
    pub fn open_read_only(dir: &Path) -> Result<Self, LogError> {
        draft::finish_replacement(dir)?;
        match segment::list(dir) {
            Ok(segments) if !segments.is_empty() => Ok(Self {
                dir: dir.into(),
                writing: None,
            }),
            _ => Err(LogError::Unusable(format!(
                "{} holds no log",
                dir.display()
            ))),
        }
    }

    fn writing(&self) -> Result<&Writing, LogError> {
        self.writing
            .as_ref()
            .ok_or(LogError::Unusable("it is open for reading only".into()))
    }

    async fn write(
        &self,
        new_segment: Option<u64>,
        mut records: Vec<Bytes>,
    ) -> Result<u64, LogError> {
        let writing = self.writing()?;
        let (done, outcome) = oneshot::channel();
        // Here, so that a large append does not hold up the others.
        if writing.format == Format::Packed {
            records = records
                .into_iter()
                .map(packing::pack)
                .collect::<Result<_, _>>()?;
        }
        let queued = writing.appends.try_send(Append {
            new_segment,
            records,
            done,
        });
        queued.map_err(|_| LogError::Unavailable("too many appends wait for the disk".into()))?;
        outcome
            .await
            .map_err(|_| LogError::Unusable("its writer has stopped".into()))?
    }
}

impl Drop for EmbeddedLog {
    fn drop(&mut self) {
        // The lock is free once this returns.
        if let Some(Writing {
            appends, thread, ..
        }) = self.writing.take()
        {
            drop(appends);
            let _ = thread.join();
        }
    }
}

#[async_trait]
impl Log for EmbeddedLog {
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        check_sizes(&records)?;
        self.write(None, records).await
    }

    /// Files can be put back in ways that leave no trace, such as a snapshot of the disk.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        Ok(true)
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
            let cause = format!(
                "the log cannot be read from here to offset {offset}; see `sra-relayer log check`"
            );
            return Err(LogError::Damaged {
                offset: cursor.next_offset,
                cause,
            });
        }
        let durable_end = self
            .writing
            .as_ref()
            .map(|writing| writing.durable_end.clone());
        Ok(Box::new(Reader::new(dir, cursor, durable_end)))
    }

    async fn start_offset(&self) -> Result<u64, LogError> {
        let dir = self.dir.clone();
        blocking(move || Ok(segment::list(&dir)?.first().copied().unwrap_or(0))).await
    }

    async fn drop_before(&self, offset: u64) -> Result<(), LogError> {
        let dir = self.writing().map(|_| self.dir.clone())?;
        blocking(move || Ok(segment::drop_before(&dir, offset)?)).await
    }

    async fn begin_segment(&self) -> Result<(), LogError> {
        self.write(Some(0), Vec::new()).await.map(drop)
    }

    async fn size_in_bytes(&self) -> Result<Option<u64>, LogError> {
        let dir = self.dir.clone();
        blocking(move || {
            let files = segment::list(&dir)?
                .into_iter()
                .flat_map(|first| fs::metadata(segment::path(&dir, first)));
            Ok(Some(files.map(|file| file.len()).sum()))
        })
        .await
    }

    async fn note_backup(&self, finished_at: u64) -> Result<(), LogError> {
        let path = self.dir.join(BACKUP_NOTE);
        blocking(move || Ok(fs::write(path, format!("{finished_at}\n"))?)).await
    }

    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        let path = self.dir.join(BACKUP_NOTE);
        blocking(move || {
            Ok(fs::read(path)
                .ok()
                .and_then(|note| parse_backup_note(&note)))
        })
        .await
    }

    /// Only the first and the last of those offsets get a record.
    async fn skip_to(&self, offset: u64, filler: Bytes) -> Result<(), LogError> {
        for new_segment in [None, offset.checked_sub(1)] {
            if self.end_offset().await? < offset {
                self.write(new_segment, vec![filler.clone()]).await?;
            }
        }
        self.begin_segment().await
    }
}
