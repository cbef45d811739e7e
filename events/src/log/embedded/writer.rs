//! The one thread that appends to the embedded log.
//!
//! It uses group commit: all appends that wait at the same time share one write and one fsync.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::{
    cursor::Cursor,
    durable_mark::{self, DurableMark},
    folder, frame,
    segment::{self, Format},
};
use crate::log::error::LogError;

/// A new segment begins once the last one has this size.
///
/// The size bounds the time to open the log and to seek in it, since both scan one segment.
const FULL_SEGMENT_BYTES: u64 = 64 << 20;

/// No more appends join a group once its records have this size.
const FULL_GROUP_BYTES: usize = 8 << 20;

/// A request to the writer's thread.
pub struct AppendRequest {
    /// If this is set, a new segment begins before the records. It begins at this offset, or at
    /// the end of the log if that is later.
    pub new_segment_at: Option<u64>,
    /// The records as they are to be stored, which means compressed in format 2.
    pub records: Vec<Bytes>,
    /// Gets the offset of the last record once the records are durable.
    pub reply: oneshot::Sender<Result<u64, LogError>>,
}

impl AppendRequest {
    fn payload_bytes(&self) -> usize {
        self.records.iter().map(Bytes::len).sum()
    }

    fn record_count(&self) -> u64 {
        self.records.len() as u64
    }
}

/// Takes requests from the channel in groups that can share one write.
struct RequestQueue {
    receiver: mpsc::Receiver<AppendRequest>,
    /// A request for a new segment must be the first of its group, so it waits here for the next.
    held_back: Option<AppendRequest>,
}

impl RequestQueue {
    /// Waits for a request, and returns it with those that wait behind it.
    ///
    /// Returns `None` once the log has been dropped.
    fn next_group(&mut self) -> Option<Vec<AppendRequest>> {
        let first = match self.held_back.take() {
            Some(request) => request,
            None => self.receiver.blocking_recv()?,
        };

        let mut group_bytes = first.payload_bytes();
        let mut group = vec![first];
        while group_bytes < FULL_GROUP_BYTES {
            let Ok(request) = self.receiver.try_recv() else {
                break;
            };
            if request.new_segment_at.is_some() {
                self.held_back = Some(request);
                break;
            }
            group_bytes += request.payload_bytes();
            group.push(request);
        }
        Some(group)
    }
}

/// The last segment of the log, which is the only one that is written to.
struct ActiveSegment {
    file: File,
    inode: u64,
    format: Format,
    first_offset: u64,
    /// The number of bytes up to the end of the last durable frame.
    length: u64,
}

impl ActiveSegment {
    fn open(dir: &Path, first_offset: u64, format: Format, length: u64) -> io::Result<Self> {
        let path = segment::path(dir, first_offset);
        let file = File::options().write(true).open(path)?;
        let inode = file.metadata()?.ino();
        Ok(Self {
            file,
            inode,
            format,
            first_offset,
            length,
        })
    }

    /// Writes `frames` after the last durable frame, and makes them durable too.
    fn append(&mut self, frames: &[u8]) -> io::Result<()> {
        self.file.write_all_at(frames, self.length)?;
        self.file.sync_data()?;
        self.length += frames.len() as u64;
        Ok(())
    }

    /// Cuts off all that follows the last durable frame, and syncs the file.
    fn truncate(&self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        self.file.sync_all()
    }
}

/// Appends to the log's files. It holds the log's lock for as long as it lives.
pub struct Writer {
    dir: PathBuf,
    _lock: File,
    durable_mark: DurableMark,
    segment: ActiveSegment,
    /// The format in which new records are stored.
    pub format: Format,
    /// The offset that the next record will get.
    pub end_offset: u64,
    /// Whether a failed write may have left bytes after the last durable frame.
    needs_truncation: bool,
    /// Whether the active segment must take no more records. That is so if it has an older format,
    /// or if a failed attempt to begin the next segment may have created that file already.
    needs_new_segment: bool,
}

impl Writer {
    /// Locks the log in `dir`, creates it if there is none, and recovers it from a crash.
    ///
    /// New records get `least_format`, or a later format if the log has that already.
    pub fn open(dir: &Path, least_format: Format) -> Result<Self, LogError> {
        fs::create_dir_all(dir)?;
        let lock = folder::lock(dir)?;
        let acknowledged_end = durable_mark::acknowledged_end(dir);

        let last_segment = match segment::list(dir)?.pop() {
            Some(first_offset) => first_offset,
            None if acknowledged_end > 0 => return Err(damaged(0, "its segments are missing")),
            None => {
                segment::write_atomically(dir, 0, &least_format.header())?;
                folder::sync_ancestors(dir)?;
                0
            }
        };

        let end = find_end(dir, last_segment, acknowledged_end)?;
        let segment = ActiveSegment::open(dir, last_segment, end.format, end.file_position)?;
        // This also syncs what a killed process wrote, since readers must see durable records only.
        segment.truncate()?;

        let durable_mark = DurableMark::open(dir);
        durable_mark.set(segment.inode, segment.first_offset, end.next_offset);

        let format = least_format.max(segment.format);
        let needs_new_segment = segment.format != format;
        Ok(Self {
            dir: dir.into(),
            _lock: lock,
            durable_mark,
            segment,
            format,
            end_offset: end.next_offset,
            needs_truncation: false,
            needs_new_segment,
        })
    }

    /// Serves requests until the channel closes, and tells readers of each new durable end.
    pub fn run(mut self, requests: mpsc::Receiver<AppendRequest>, durable_end: watch::Sender<u64>) {
        let mut queue = RequestQueue {
            receiver: requests,
            held_back: None,
        };
        while let Some(group) = queue.next_group() {
            let result = self.write_group(&group).map_err(LogError::from);
            durable_end.send_replace(self.end_offset);

            // A send fails only if the caller no longer waits for the reply.
            match result {
                Ok(()) => self.acknowledge(group),
                Err(error) => {
                    for request in group {
                        let _ = request.reply.send(Err(error.clone()));
                    }
                }
            }
        }
    }

    /// Tells each request of the group that was just written the offset of its last record.
    fn acknowledge(&self, group: Vec<AppendRequest>) {
        let record_count: u64 = group.iter().map(AppendRequest::record_count).sum();
        let mut end_of_request = self.end_offset - record_count;
        for request in group {
            end_of_request += request.record_count();
            let last_offset = end_of_request.saturating_sub(1);
            let _ = request.reply.send(Ok(last_offset));
        }
    }

    /// Makes the records of a group durable. Only its first request may ask for a new segment.
    fn write_group(&mut self, group: &[AppendRequest]) -> io::Result<()> {
        self.truncate_failed_write()?;

        let is_segment_full = self.segment.length >= FULL_SEGMENT_BYTES;
        if let Some(offset) = group.first().and_then(|first| first.new_segment_at) {
            self.begin_segment(offset.max(self.end_offset))?;
        } else if is_segment_full || self.needs_new_segment {
            self.begin_segment(self.end_offset)?;
        }

        let mut frames = Vec::new();
        let mut next_offset = self.end_offset;
        for stored in group.iter().flat_map(|request| &request.records) {
            frame::write(&mut frames, next_offset, stored);
            next_offset += 1;
        }

        if let Err(error) = self.segment.append(&frames) {
            self.needs_truncation = true;
            // If this fails too, the next write tries it again.
            let _ = self.truncate_failed_write();
            return Err(error);
        }

        self.end_offset = next_offset;
        self.durable_mark
            .set(self.segment.inode, self.segment.first_offset, next_offset);
        Ok(())
    }

    fn begin_segment(&mut self, first_offset: u64) -> io::Result<()> {
        // The flag stays set if one of the next steps fails.
        self.needs_new_segment = true;

        segment::write_atomically(&self.dir, first_offset, &self.format.header())?;
        let length = segment::HEADER_BYTES as u64;
        self.segment = ActiveSegment::open(&self.dir, first_offset, self.format, length)?;
        self.end_offset = first_offset;

        self.needs_new_segment = false;
        Ok(())
    }

    fn truncate_failed_write(&mut self) -> io::Result<()> {
        if self.needs_truncation {
            self.segment.truncate()?;
            self.needs_truncation = false;
        }
        Ok(())
    }
}

/// Returns a cursor just past the last valid frame of the last segment.
///
/// Only a torn write that was never acknowledged may follow there. It is copied to `torn.bin`.
fn find_end(dir: &Path, last_segment: u64, acknowledged_end: u64) -> Result<Cursor, LogError> {
    let mut cursor = Cursor::open(dir, last_segment)?;
    cursor.advance_to(u64::MAX)?;
    let end_offset = cursor.next_offset;

    let mut buffer = Vec::new();
    let tail = cursor.read_tail(&mut buffer)?;
    if !tail.is_torn() {
        return Err(damaged(end_offset, "the record fails its checksum"));
    }
    if end_offset < acknowledged_end {
        let cause = "the record was acknowledged, and is cut short or missing";
        return Err(damaged(end_offset, cause));
    }

    if !tail.bytes.is_empty() {
        tracing::warn!(
            offset = end_offset,
            bytes = tail.bytes.len(),
            "moving an interrupted append to torn.bin"
        );
        // The copy is only for inspection, and the disk may be full.
        let _ = fs::write(dir.join("torn.bin"), tail.bytes);
    }
    Ok(cursor)
}

/// Returns an error that also tells the operator which commands can help.
fn damaged(offset: u64, cause: &str) -> LogError {
    LogError::Damaged {
        offset,
        cause: format!("{cause}; see `sra-relayer log check` and `log repair`"),
    }
}
