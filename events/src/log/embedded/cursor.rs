//! Reads the frames of one segment in order.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom},
    path::Path,
};

use bytes::Bytes;

use super::{
    compression,
    frame::{self, FrameHeader},
    segment::{self, Format},
    torn_write::Tail,
};
use crate::log::error::LogError;
use crate::record::model::Record;

const READ_BUFFER_BYTES: usize = 256 << 10;

/// A place in a segment. It moves forward over valid frames only.
pub struct Cursor {
    file: BufReader<File>,
    /// The format that the segment's header states.
    pub format: Format,
    /// The offset of the segment's first record.
    pub first_offset: u64,
    /// The offset of the next record to read.
    pub next_offset: u64,
    /// The position in the file just past the last valid frame that was read.
    pub file_position: u64,
}

impl Cursor {
    /// Opens the segment that starts at `first_offset`, at its first record.
    pub fn open(dir: &Path, first_offset: u64) -> Result<Self, LogError> {
        let mut file = File::open(segment::path(dir, first_offset))?;

        // If the file is too short, the header is left incomplete and does not parse.
        let mut header = [0; segment::HEADER_BYTES];
        try_read_exact(&mut file, &mut header)?;
        let format = Format::from_header(&header, first_offset)?;

        Ok(Self {
            file: BufReader::with_capacity(READ_BUFFER_BYTES, file),
            format,
            first_offset,
            next_offset: first_offset,
            file_position: segment::HEADER_BYTES as u64,
        })
    }

    /// Returns a cursor at `offset`, or where the valid frames of its segment end before that.
    pub fn seek(dir: &Path, offset: u64) -> Result<Self, LogError> {
        let first_offsets = segment::list(dir)?;
        let Some(&first_offset) = first_offsets.iter().rfind(|first| **first <= offset) else {
            return Err(LogError::Damaged {
                offset,
                cause: "the log no longer has this offset".into(),
            });
        };

        let mut cursor = Self::open(dir, first_offset)?;
        cursor.advance_to(offset)?;
        Ok(cursor)
    }

    /// Moves forward until the next record is the one at `offset`, or no valid frame follows.
    pub fn advance_to(&mut self, offset: u64) -> io::Result<()> {
        while self.next_offset < offset {
            if self.next_frame()?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Reads and decompresses the next record.
    ///
    /// Returns `None` if no valid frame follows. A later call tries the same place again.
    pub fn next_record(&mut self) -> Result<Option<Record>, LogError> {
        let offset = self.next_offset;
        let Some(stored) = self.next_frame()? else {
            return Ok(None);
        };

        // One wrong byte in the header can make a compressed segment look plain. So decompression
        // is always tried, and the format only decides whether its failure is an error.
        let payload = match compression::decompress(stored.clone()) {
            Ok(payload) => payload,
            Err(_) if self.format == Format::Plain => stored,
            Err(error) => {
                let cause = error.to_string();
                return Err(LogError::Damaged { offset, cause });
            }
        };
        Ok(Some(Record { offset, payload }))
    }

    /// Reads the payload of the next frame as it is stored.
    ///
    /// Returns `None` if no valid frame follows. A later call tries the same place again.
    pub fn next_frame(&mut self) -> io::Result<Option<Bytes>> {
        let result = self.read_frame();
        if let Ok(Some(stored)) = &result {
            self.file_position += (frame::HEADER_BYTES + stored.len()) as u64;
            self.next_offset += 1;
        } else {
            self.discard_read_ahead()?;
        }
        result
    }

    /// Forgets all that was read past the last valid frame.
    ///
    /// The writer may still take back bytes that are not durable, and write others in their place.
    pub fn discard_read_ahead(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.file_position))?;
        Ok(())
    }

    /// Reads the rest of the file into `buffer`, without moving the cursor.
    pub fn read_tail<'a>(&mut self, buffer: &'a mut Vec<u8>) -> io::Result<Tail<'a>> {
        self.file.read_to_end(buffer)?;
        self.discard_read_ahead()?;
        Ok(Tail {
            bytes: buffer,
            file_position: self.file_position,
            offset: self.next_offset,
        })
    }

    fn read_frame(&mut self) -> io::Result<Option<Bytes>> {
        let mut header_bytes = [0; frame::HEADER_BYTES];
        if !try_read_exact(&mut self.file, &mut header_bytes)? {
            return Ok(None);
        }
        let Some(header) = FrameHeader::parse(&header_bytes) else {
            return Ok(None);
        };
        if header.offset != self.next_offset {
            return Ok(None);
        }

        let mut stored = vec![0; header.payload_length];
        if !try_read_exact(&mut self.file, &mut stored)? {
            return Ok(None);
        }
        if !header.matches(&stored) {
            return Ok(None);
        }
        Ok(Some(stored.into()))
    }
}

/// Fills `buffer` from `file`. Returns `false` if the file ends first.
fn try_read_exact(file: &mut impl Read, buffer: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(buffer) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(error),
    }
}
