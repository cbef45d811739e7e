//! The files of the embedded log. A segment is named after its first offset, and holds a header and then frames.

use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use super::{LogError, MAX_RECORD_BYTES, Record};

const MAGIC: &[u8; 6] = b"SRALOG";
const FORMAT_VERSION: u16 = 1;
pub const HEADER_BYTES: u64 = 8;
/// The length (4), the offset (8), the payload's CRC (4) and the CRC of those three (4), big-endian.
const FRAME_HEAD_BYTES: usize = 20;
const READ_BUFFER_BYTES: usize = 256 << 10;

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
        offsets.extend(file?.file_name().to_str().and_then(|name| name.strip_suffix(".log")?.parse::<u64>().ok()));
    }
    offsets.sort_unstable();
    Ok(offsets)
}

/// A segment appears with its header or not at all.
pub fn create(dir: &Path, first_offset: u64) -> io::Result<()> {
    let draft = dir.join("next.tmp");
    let mut file = File::create(&draft)?;
    file.write_all(&[&MAGIC[..], &FORMAT_VERSION.to_be_bytes()].concat())?;
    file.sync_all()?;
    fs::rename(draft, path(dir, first_offset))?;
    File::open(dir)?.sync_all()
}

pub fn frame(out: &mut Vec<u8>, offset: u64, payload: &[u8]) {
    let start = out.len();
    out.extend((payload.len() as u32).to_be_bytes());
    out.extend(offset.to_be_bytes());
    out.extend(crc32fast::hash(payload).to_be_bytes());
    out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
    out.extend_from_slice(payload);
}

/// The length, the offset and the payload's CRC.
fn parse_head(head: &[u8]) -> Option<(usize, u64, u32)> {
    let (length, rest) = head.split_first_chunk()?;
    let (offset, rest) = rest.split_first_chunk()?;
    let (payload_crc, rest) = rest.split_first_chunk()?;
    let length = u32::from_be_bytes(*length) as usize;
    let is_sound =
        length <= MAX_RECORD_BYTES && u32::from_be_bytes(*rest.first_chunk()?) == crc32fast::hash(&head[..16]);
    is_sound.then(|| (length, u64::from_be_bytes(*offset), u32::from_be_bytes(*payload_crc)))
}

/// Whether `tail`, which follows the last good frame, is what an interrupted append leaves and not a spoiled record.
pub fn is_torn(tail: &[u8]) -> bool {
    let has_later_frame = tail.windows(FRAME_HEAD_BYTES).skip(1).any(|head| parse_head(head).is_some());
    // A file can grow before its data reaches the disk, which leaves zeros.
    let is_complete = parse_head(tail)
        .and_then(|(length, ..)| tail.get(FRAME_HEAD_BYTES + length - 1))
        .is_some_and(|last| *last != 0);
    !has_later_frame && !is_complete
}

/// Reads one segment's frames in order.
pub struct Cursor {
    file: BufReader<File>,
    pub first_offset: u64,
    pub next_offset: u64,
    /// Just past the last good frame.
    pub position: u64,
}

impl Cursor {
    pub fn open(dir: &Path, first_offset: u64) -> Result<Self, LogError> {
        let mut file = File::open(path(dir, first_offset))?;
        let mut header = [0; HEADER_BYTES as usize];
        if !fill(&mut file, &mut header)? || !header.starts_with(MAGIC) {
            return Err(LogError::Damaged { offset: first_offset, cause: "its segment has no header".into() });
        }
        let version = u16::from_be_bytes([header[6], header[7]]);
        if version != FORMAT_VERSION {
            return Err(LogError::Unusable(format!(
                "its files have format version {version}; this release reads up to {FORMAT_VERSION}"
            )));
        }
        Ok(Self {
            file: BufReader::with_capacity(READ_BUFFER_BYTES, file),
            first_offset,
            next_offset: first_offset,
            position: HEADER_BYTES,
        })
    }

    /// `None` where no sound frame follows. A later call tries the same place again.
    pub fn next(&mut self) -> io::Result<Option<Record>> {
        let record = self.read_frame();
        match &record {
            Ok(Some(record)) => {
                self.position += (FRAME_HEAD_BYTES + record.payload.len()) as u64;
                self.next_offset += 1;
            }
            _ => self.drop_read_ahead()?,
        }
        record
    }

    /// Bytes past the durable end may yet be taken back and written anew.
    pub fn drop_read_ahead(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.position)).map(drop)
    }

    /// All that follows the last good frame.
    pub fn tail(&mut self) -> io::Result<Vec<u8>> {
        let mut tail = Vec::new();
        self.file.read_to_end(&mut tail)?;
        self.drop_read_ahead().map(|()| tail)
    }

    fn read_frame(&mut self) -> io::Result<Option<Record>> {
        let mut head = [0; FRAME_HEAD_BYTES];
        let head = if fill(&mut self.file, &mut head)? { parse_head(&head) } else { None };
        let Some((length, offset, crc)) = head.filter(|(_, offset, _)| *offset == self.next_offset) else {
            return Ok(None);
        };
        let mut payload = vec![0; length];
        let is_sound = fill(&mut self.file, &mut payload)? && crc32fast::hash(&payload) == crc;
        Ok(is_sound.then(|| Record { offset, payload: payload.into() }))
    }
}

/// False when the file ends first.
fn fill(file: &mut impl Read, buffer: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(buffer) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
