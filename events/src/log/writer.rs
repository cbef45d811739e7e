//! The one thread that appends to the embedded log. Appends that wait together share one fsync.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::{
    LogError,
    segment::{self, Cursor, HEADER_BYTES},
};

/// Opening scans the last segment, and seeking scans one.
const SEGMENT_BYTES: u64 = 64 << 20;
const GROUP_BYTES: usize = 8 << 20;

pub struct Append {
    pub records: Vec<Bytes>,
    pub done: oneshot::Sender<Result<u64, LogError>>,
}

pub struct Writer {
    dir: PathBuf,
    _lock: File,
    file: File,
    length: u64,
    pub end_offset: u64,
    /// A failed write may have left bytes past `length`.
    needs_trim: bool,
}

impl Writer {
    pub fn open(dir: &Path) -> Result<Self, LogError> {
        fs::create_dir_all(dir)?;
        let lock = File::create(dir.join("lock"))?;
        lock.try_lock().map_err(|_| LogError::Unusable(format!("{} is in use by another process", dir.display())))?;
        let segments = segment::list(dir)?;
        match segments.first() {
            None => segment::create(dir, 0)?,
            Some(0) => {}
            Some(_) => return Err(LogError::Damaged { offset: 0, cause: "its segment is missing".into() }),
        }
        let mut cursor = Cursor::open(dir, segments.last().copied().unwrap_or(0))?;
        while cursor.next()?.is_some() {}
        let (tail, end_offset) = (cursor.tail()?, cursor.next_offset);
        if !segment::is_torn(&tail) {
            return Err(LogError::Damaged { offset: end_offset, cause: "the record fails its checksum".into() });
        }
        if !tail.is_empty() {
            tracing::warn!(offset = end_offset, bytes = tail.len(), "moving an interrupted append to torn.bin");
            // The copy is only for inspection, and the disk may be full.
            let _ = fs::write(dir.join("torn.bin"), &tail);
        }
        let file = File::options().write(true).open(segment::path(dir, cursor.first_offset))?;
        file.set_len(cursor.position)?;
        // What a killed process wrote may not be on the disk yet, and readers must see durable records only.
        file.sync_all()?;
        Ok(Self { dir: dir.into(), _lock: lock, file, length: cursor.position, end_offset, needs_trim: false })
    }

    pub fn run(mut self, mut appends: mpsc::Receiver<Append>, durable_end: watch::Sender<u64>) {
        while let Some(first) = appends.blocking_recv() {
            let (mut frames, mut waiting, mut end_offset) = (Vec::new(), Vec::new(), self.end_offset);
            let mut next = Some(first);
            while let Some(Append { records, done }) = next {
                for payload in records {
                    segment::frame(&mut frames, end_offset, &payload);
                    end_offset += 1;
                }
                waiting.push((done, end_offset.saturating_sub(1)));
                next = if frames.len() < GROUP_BYTES { appends.try_recv().ok() } else { None };
            }
            let outcome = self.write(&frames).map_err(LogError::from);
            if outcome.is_ok() {
                self.end_offset = end_offset;
                durable_end.send_replace(end_offset);
            }
            for (done, last_offset) in waiting {
                let _ = done.send(outcome.clone().map(|()| last_offset));
            }
        }
    }

    fn write(&mut self, frames: &[u8]) -> io::Result<()> {
        self.trim()?;
        if self.length >= SEGMENT_BYTES {
            segment::create(&self.dir, self.end_offset)?;
            self.file = File::options().write(true).open(segment::path(&self.dir, self.end_offset))?;
            self.length = HEADER_BYTES;
        }
        if let Err(error) = self.file.write_all_at(frames, self.length).and_then(|()| self.file.sync_data()) {
            self.needs_trim = true;
            let _ = self.trim();
            return Err(error);
        }
        self.length += frames.len() as u64;
        Ok(())
    }

    fn trim(&mut self) -> io::Result<()> {
        if self.needs_trim {
            self.file.set_len(self.length)?;
            self.file.sync_all()?;
            self.needs_trim = false;
        }
        Ok(())
    }
}
