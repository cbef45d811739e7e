//! The segments, which are the files that hold the embedded log's records.
//!
//! A segment is named after the offset of its first record. It starts with a header, which is
//! `SRALOG` and a 2-byte big-endian format version, and the frames follow.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::folder;
use crate::log::error::LogError;

const MAGIC: &[u8; 6] = b"SRALOG";

/// The size of a segment's header.
pub const HEADER_BYTES: usize = 8;

/// How a segment stores its records. A later format compares as greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    /// Each record is stored as it is.
    Plain = 1,
    /// A record is compressed if that makes it shorter.
    Compressed = 2,
}

impl Format {
    /// Returns the header of a segment that has this format.
    pub fn header(self) -> Vec<u8> {
        let version = self as u16;
        [MAGIC.as_slice(), &version.to_be_bytes()].concat()
    }

    /// Reads the format from the first bytes of the segment that starts at `first_offset`.
    pub fn from_header(bytes: &[u8], first_offset: u64) -> Result<Self, LogError> {
        match version_in_header(bytes) {
            Some(1) => Ok(Self::Plain),
            Some(2) => Ok(Self::Compressed),
            Some(version @ 3..=255) => Err(LogError::Unusable(format!(
                "its files have format version {version}; this release reads up to 2"
            ))),
            _ => Err(LogError::Damaged {
                offset: first_offset,
                cause: "its segment has no header".into(),
            }),
        }
    }
}

fn version_in_header(bytes: &[u8]) -> Option<u16> {
    let after_magic = bytes.strip_prefix(MAGIC)?;
    let version = after_magic.first_chunk()?;
    Some(u16::from_be_bytes(*version))
}

/// Returns the path of the segment that starts at `first_offset`.
pub fn path(dir: &Path, first_offset: u64) -> PathBuf {
    dir.join(format!("{first_offset:020}.log"))
}

/// Returns the first offset of each segment in `dir`, in ascending order.
pub fn list(dir: &Path) -> io::Result<Vec<u64>> {
    let mut first_offsets = Vec::new();
    for entry in fs::read_dir(dir)? {
        let file_name = entry?.file_name();
        if let Some(first_offset) = file_name.to_str().and_then(parse_file_name) {
            first_offsets.push(first_offset);
        }
    }
    first_offsets.sort_unstable();
    Ok(first_offsets)
}

/// Returns the first offset that a file's name states, or `None` if the file is no segment.
fn parse_file_name(file_name: &str) -> Option<u64> {
    file_name.strip_suffix(".log")?.parse().ok()
}

/// Creates or replaces a segment durably. After a crash it is there in full or not at all.
pub fn write_atomically(dir: &Path, first_offset: u64, bytes: &[u8]) -> io::Result<()> {
    let temporary_path = dir.join("next.tmp");
    let mut file = File::create(&temporary_path)?;
    file.write_all(bytes)?;
    file.sync_all()?;

    fs::rename(temporary_path, path(dir, first_offset))?;
    folder::sync(dir)
}

/// Deletes the segments whose records all lie before `offset`. The last segment always stays.
pub fn delete_before(dir: &Path, offset: u64) -> io::Result<()> {
    let first_offsets = list(dir)?;
    let end_offsets = first_offsets.iter().skip(1);

    // The oldest segment goes first, and each deletion is synced, so that a crash leaves no hole.
    for (&first_offset, &end_offset) in first_offsets.iter().zip(end_offsets) {
        if end_offset > offset {
            break;
        }
        if let Err(error) = fs::remove_file(path(dir, first_offset))
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(error);
        }
        folder::sync(dir)?;
    }
    Ok(())
}

/// Returns the size of all segments together.
pub fn total_bytes(dir: &Path) -> io::Result<u64> {
    let mut total = 0;
    for first_offset in list(dir)? {
        // A compaction may have deleted the segment since it was listed.
        if let Ok(metadata) = fs::metadata(path(dir, first_offset)) {
            total += metadata.len();
        }
    }
    Ok(total)
}
