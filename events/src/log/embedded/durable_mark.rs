//! The file `durable`, a high-water mark: it stores the offset up to which appends have been
//! acknowledged.
//!
//! Without it, an acknowledged record that was later cut short would look like a torn write. The
//! file is written after each fsync of a segment and is never synced itself. So it may lag behind
//! the segments, but it cannot be ahead of them.

use std::{
    fs::{self, File},
    os::unix::fs::{FileExt, MetadataExt},
    path::Path,
};

use super::segment;

const FILE_NAME: &str = "durable";

/// Writes the mark. It ignores all errors, because a full disk is no reason to stop.
pub struct DurableMark {
    /// This is `None` if the file could not be opened.
    file: Option<File>,
}

impl DurableMark {
    /// Opens or creates the mark of the log in `dir`.
    pub fn open(dir: &Path) -> Self {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(dir.join(FILE_NAME));
        Self { file: file.ok() }
    }

    /// Stores that all records before `end_offset` are durable, and which segment is the last.
    pub fn set(&self, segment_inode: u64, segment_first_offset: u64, end_offset: u64) {
        let Some(file) = &self.file else {
            return;
        };
        let contents = MarkContents {
            mark_inode: file.metadata().map_or(0, |metadata| metadata.ino()),
            segment_inode,
            segment_first_offset,
            end_offset,
        };
        let _ = file.write_all_at(&contents.to_bytes(), 0);
    }
}

/// Returns the offset before which all records were acknowledged, or 0 if that is not known.
pub fn acknowledged_end(dir: &Path) -> u64 {
    let bytes = fs::read(dir.join(FILE_NAME)).unwrap_or_default();
    match MarkContents::parse(&bytes) {
        // A copy of a live folder may have a mark that is newer than its segments, which would look
        // like lost records. So the mark counts only in the original files, which their inodes
        // identify.
        Some(contents) if contents.was_written_in(dir) => contents.end_offset,
        _ => 0,
    }
}

/// What the file holds: these four numbers in big-endian order, and then their CRC-32.
struct MarkContents {
    /// The inode of the file `durable` itself.
    mark_inode: u64,
    /// The inode of the last segment.
    segment_inode: u64,
    /// The first offset of the last segment.
    segment_first_offset: u64,
    /// The offset after the last acknowledged record.
    end_offset: u64,
}

impl MarkContents {
    fn to_bytes(&self) -> Vec<u8> {
        let numbers = [
            self.mark_inode,
            self.segment_inode,
            self.segment_first_offset,
            self.end_offset,
        ];
        let mut bytes = numbers.map(u64::to_be_bytes).concat();
        let crc = crc32fast::hash(&bytes);
        bytes.extend(crc.to_be_bytes());
        bytes
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (numbers, stated_crc) = bytes.as_chunks::<8>();
        let actual_crc = crc32fast::hash(numbers.as_flattened());
        if stated_crc != actual_crc.to_be_bytes() {
            return None;
        }

        let &[mark_inode, segment_inode, segment_first_offset, end_offset] = numbers else {
            return None;
        };
        Some(Self {
            mark_inode: u64::from_be_bytes(mark_inode),
            segment_inode: u64::from_be_bytes(segment_inode),
            segment_first_offset: u64::from_be_bytes(segment_first_offset),
            end_offset: u64::from_be_bytes(end_offset),
        })
    }

    /// Returns whether the files in `dir` are those that the mark was written for, and no copies.
    fn was_written_in(&self, dir: &Path) -> bool {
        if inode_of(&dir.join(FILE_NAME)) != Some(self.mark_inode) {
            return false;
        }
        match inode_of(&segment::path(dir, self.segment_first_offset)) {
            Some(inode) => inode == self.segment_inode,
            // A missing segment is the kind of loss that the mark is there to show.
            None => true,
        }
    }
}

fn inode_of(path: &Path) -> Option<u64> {
    let metadata = fs::metadata(path).ok()?;
    Some(metadata.ino())
}
