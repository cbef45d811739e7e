//! The files of the embedded log. A segment is named after its first offset, and holds a header and then frames.

use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use bytes::Bytes;

use super::{
    frame::{HEAD_BYTES, Head, Tail},
    packing,
};
use crate::log::{LogError, Record};

const MAGIC: &[u8; 6] = b"SRALOG";
pub const HEADER_BYTES: u64 = 8;
const READ_BUFFER_BYTES: usize = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    Plain = 1,
    Packed = 2,
}

impl Format {
    pub fn header(self) -> Vec<u8> {
        [&MAGIC[..], &(self as u16).to_be_bytes()].concat()
    }

    /// Of the segment that starts with these bytes.
    pub fn of(bytes: &[u8], first_offset: u64) -> Result<Self, LogError> {
        match bytes
            .strip_prefix(MAGIC)
            .and_then(<[u8]>::first_chunk)
            .map(|version| u16::from_be_bytes(*version))
        {
            Some(1) => Ok(Self::Plain),
            Some(2) => Ok(Self::Packed),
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

impl From<io::Error> for LogError {
    fn from(error: io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

pub fn path(dir: &Path, first_offset: u64) -> PathBuf {
    dir.join(format!("{first_offset:020}.log"))
}

/// The first offsets, ascending.
pub fn list(dir: &Path) -> io::Result<Vec<u64>> {
    let mut offsets = Vec::new();
    for file in fs::read_dir(dir)? {
        offsets.extend(
            file?
                .file_name()
                .to_str()
                .and_then(|name| name.strip_suffix(".log")?.parse::<u64>().ok()),
        );
    }
    offsets.sort_unstable();
    Ok(offsets)
}

/// A segment appears whole or not at all.
pub fn put(dir: &Path, first_offset: u64, bytes: &[u8]) -> io::Result<()> {
    let draft = dir.join("next.tmp");
    let mut file = File::create(&draft)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(draft, path(dir, first_offset))?;
    File::open(dir)?.sync_all()
}

/// Deletes the segments that end at or before `offset`, the oldest first, so that a crash leaves no hole.
pub fn drop_before(dir: &Path, offset: u64) -> io::Result<()> {
    for pair in list(dir)?.windows(2).take_while(|pair| pair[1] <= offset) {
        match fs::remove_file(path(dir, pair[0])) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => File::open(dir)?.sync_all()?,
        }
    }
    Ok(())
}

/// Reads one segment's frames in order.
pub struct Cursor {
    file: BufReader<File>,
    pub format: Format,
    pub first_offset: u64,
    pub next_offset: u64,
    /// Just past the last good frame.
    pub position: u64,
}

impl Cursor {
    pub fn open(dir: &Path, first_offset: u64) -> Result<Self, LogError> {
        let mut file = File::open(path(dir, first_offset))?;
        let mut header = [0; HEADER_BYTES as usize];
        fill(&mut file, &mut header)?;
        let format = Format::of(&header, first_offset)?;
        let file = BufReader::with_capacity(READ_BUFFER_BYTES, file);
        Ok(Self {
            file,
            format,
            first_offset,
            next_offset: first_offset,
            position: HEADER_BYTES,
        })
    }

    /// `None` where no sound frame follows. A later call tries the same place again.
    pub fn next(&mut self) -> Result<Option<Record>, LogError> {
        let (offset, Some(stored)) = (self.next_offset, self.next_stored()?) else {
            return Ok(None);
        };
        // One wrong byte in the header can call a packed segment plain, so the header does not decide.
        let payload = packing::unpack(stored.clone());
        let payload = if self.format == Format::Plain {
            payload.or(Ok(stored))
        } else {
            payload
        };
        let payload = payload.map_err(|error| LogError::Damaged {
            offset,
            cause: error.to_string(),
        })?;
        Ok(Some(Record { offset, payload }))
    }

    /// The same, without unpacking it.
    pub fn next_stored(&mut self) -> io::Result<Option<Bytes>> {
        let stored = self.read_frame();
        match &stored {
            Ok(Some(stored)) => {
                self.position += (HEAD_BYTES + stored.len()) as u64;
                self.next_offset += 1;
            }
            _ => self.drop_read_ahead()?,
        }
        stored
    }

    /// Bytes past the durable end may yet be taken back and written anew.
    pub fn drop_read_ahead(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.position)).map(drop)
    }

    /// All that follows the last good frame, and whether that is torn.
    pub fn tail(&mut self) -> io::Result<(Vec<u8>, bool)> {
        let mut bytes = Vec::new();
        self.file.read_to_end(&mut bytes)?;
        let is_torn = Tail {
            bytes: &bytes,
            position: self.position,
            offset: self.next_offset,
        }
        .is_torn();
        self.drop_read_ahead().map(|()| (bytes, is_torn))
    }

    fn read_frame(&mut self) -> io::Result<Option<Bytes>> {
        let mut head = [0; HEAD_BYTES];
        let head = if fill(&mut self.file, &mut head)? {
            Head::parse(&head)
        } else {
            None
        };
        let Some(head) = head.filter(|head| head.offset == self.next_offset) else {
            return Ok(None);
        };
        let mut stored = vec![0; head.length];
        let is_sound =
            fill(&mut self.file, &mut stored)? && crc32fast::hash(&stored) == head.payload_crc;
        Ok(is_sound.then(|| stored.into()))
    }
}

/// False when the file ends first.
fn fill(file: &mut impl Read, buffer: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(buffer) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
