//! The one thread that appends to the embedded log. Appends that wait together share one fsync.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::{
    frame,
    mark::Mark,
    segment::{self, Cursor, Format, HEADER_BYTES},
};
use crate::log::LogError;

/// Opening scans the last segment, and seeking scans one.
const SEGMENT_BYTES: u64 = 64 << 20;
const GROUP_BYTES: usize = 8 << 20;

pub struct Append {
    /// If set, a new segment begins before the records: at this offset, or at the log's end if that is later.
    pub new_segment: Option<u64>,
    /// As they are stored.
    pub records: Vec<Bytes>,
    pub done: oneshot::Sender<Result<u64, LogError>>,
}

/// The segment that is being written.
struct Open {
    file: File,
    inode: u64,
    format: Format,
    first_offset: u64,
    length: u64,
}

impl Open {
    fn new(dir: &Path, first_offset: u64, format: Format, length: u64) -> io::Result<Self> {
        let file = File::options()
            .write(true)
            .open(segment::path(dir, first_offset))?;
        Ok(Self {
            inode: file.metadata()?.ino(),
            file,
            format,
            first_offset,
            length,
        })
    }
}

pub struct Writer {
    dir: PathBuf,
    _lock: File,
    mark: Mark,
    segment: Open,
    /// That of the records to come.
    pub format: Format,
    pub end_offset: u64,
    /// A failed write may have left bytes past the segment's length.
    needs_trim: bool,
    /// It has an older format, or the next one may exist already.
    is_segment_closed: bool,
}

/// Keeps out every other writer until it is dropped.
pub fn lock(dir: &Path) -> Result<File, LogError> {
    let lock = File::create(dir.join("lock"))?;
    lock.try_lock().map_err(|_| {
        LogError::Unusable(format!("{} is in use by another process", dir.display()))
    })?;
    Ok(lock)
}

impl Writer {
    /// It writes `format`, or a later one if the log has that already.
    pub fn open(dir: &Path, format: Format) -> Result<Self, LogError> {
        fs::create_dir_all(dir)?;
        let lock = lock(dir)?;
        let acknowledged_end = Mark::read(dir);
        let last = segment::list(dir)?.last().copied();
        if last.is_none() && acknowledged_end == 0 {
            segment::put(dir, 0, &format.header())?;
            // A folder is durable only once its parent has been synced. One that we may not read is not new.
            dir.canonicalize()?
                .ancestors()
                .skip(1)
                .flat_map(File::open)
                .for_each(|parent| _ = parent.sync_all());
        } else if last.is_none() {
            return Err(damaged(0, "its segments are missing"));
        }
        let mut cursor = Cursor::open(dir, last.unwrap_or(0))?;
        while cursor.next_stored()?.is_some() {}
        let (tail, is_torn) = cursor.tail()?;
        let end_offset = cursor.next_offset;
        if !is_torn {
            return Err(damaged(end_offset, "the record fails its checksum"));
        }
        if end_offset < acknowledged_end {
            return Err(damaged(
                end_offset,
                "the record was acknowledged, and is cut short or missing",
            ));
        }
        if !tail.is_empty() {
            tracing::warn!(
                offset = end_offset,
                bytes = tail.len(),
                "moving an interrupted append to torn.bin"
            );
            // The copy is only for inspection, and the disk may be full.
            let _ = fs::write(dir.join("torn.bin"), &tail);
        }
        let segment = Open::new(dir, cursor.first_offset, cursor.format, cursor.position)?;
        segment.file.set_len(segment.length)?;
        // What a killed process wrote may not be on the disk yet, and readers must see durable records only.
        segment.file.sync_all()?;
        let format = format.max(segment.format);
        let mark = Mark::open(dir);
        mark.set(segment.inode, segment.first_offset, end_offset);
        let dir = dir.into();
        let is_segment_closed = segment.format != format;
        Ok(Self {
            dir,
            _lock: lock,
            mark,
            segment,
            format,
            end_offset,
            needs_trim: false,
            is_segment_closed,
        })
    }

    pub fn run(mut self, mut appends: mpsc::Receiver<Append>, durable_end: watch::Sender<u64>) {
        let mut held_back = None;
        while let Some(first) = held_back.take().or_else(|| appends.blocking_recv()) {
            let mut bytes = size_of_append(&first);
            let mut group = vec![first];
            while bytes < GROUP_BYTES
                && held_back.is_none()
                && let Ok(next) = appends.try_recv()
            {
                bytes += size_of_append(&next);
                if next.new_segment.is_some() {
                    held_back = Some(next)
                } else {
                    group.push(next)
                }
            }
            let outcome = self.write(&group).map_err(LogError::from);
            durable_end.send_replace(self.end_offset);
            let mut later_records: u64 =
                group.iter().map(|append| append.records.len() as u64).sum();
            for Append { records, done, .. } in group {
                later_records -= records.len() as u64;
                let _ = done.send(
                    outcome
                        .clone()
                        .map(|()| (self.end_offset - later_records).saturating_sub(1)),
                );
            }
        }
    }

    /// Only the first of the group may ask for a new segment.
    fn write(&mut self, group: &[Append]) -> io::Result<()> {
        self.trim()?;
        let asked = group.first().and_then(|first| first.new_segment);
        if asked.is_some() || self.segment.length >= SEGMENT_BYTES || self.is_segment_closed {
            self.begin_segment(self.end_offset.max(asked.unwrap_or(0)))?;
        }
        let mut frames = Vec::new();
        let mut end_offset = self.end_offset;
        for stored in group.iter().flat_map(|append| &append.records) {
            frame::write(&mut frames, end_offset, stored);
            end_offset += 1;
        }
        let Open { file, length, .. } = &self.segment;
        if let Err(error) = file
            .write_all_at(&frames, *length)
            .and_then(|()| file.sync_data())
        {
            self.needs_trim = true;
            let _ = self.trim();
            return Err(error);
        }
        (self.segment.length, self.end_offset) = (length + frames.len() as u64, end_offset);
        self.mark
            .set(self.segment.inode, self.segment.first_offset, end_offset);
        Ok(())
    }

    fn begin_segment(&mut self, first_offset: u64) -> io::Result<()> {
        self.is_segment_closed = true;
        segment::put(&self.dir, first_offset, &self.format.header())?;
        (self.segment, self.end_offset) = (
            Open::new(&self.dir, first_offset, self.format, HEADER_BYTES)?,
            first_offset,
        );
        self.is_segment_closed = false;
        Ok(())
    }

    fn trim(&mut self) -> io::Result<()> {
        if self.needs_trim {
            self.segment.file.set_len(self.segment.length)?;
            self.segment.file.sync_all()?;
            self.needs_trim = false;
        }
        Ok(())
    }
}

fn size_of_append(append: &Append) -> usize {
    append.records.iter().map(Bytes::len).sum()
}

fn damaged(offset: u64, cause: &str) -> LogError {
    LogError::Damaged {
        offset,
        cause: format!("{cause}; see `sra-relayer log check` and `log repair`"),
    }
}
