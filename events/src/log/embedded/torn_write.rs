//! Tells a torn write from a corrupt record.
//!
//! A crash during an append can leave part of a frame at the end of the last segment. That append
//! was never acknowledged, so it is safe to cut off. Any other invalid bytes may have been an
//! acknowledged record, and must not be dropped in silence.

use super::frame::{self, FrameHeader};

/// A disk writes at least this many bytes at once.
const SECTOR_BYTES: usize = 512;

/// The bytes that follow the last valid frame of a segment.
pub struct Tail<'a> {
    /// All bytes from there to the end of the file.
    pub bytes: &'a [u8],
    /// The position in the file at which the tail starts.
    pub file_position: u64,
    /// The offset that a record at that position would have.
    pub offset: u64,
}

impl Tail<'_> {
    /// Returns whether the tail is what an interrupted append leaves. An empty tail counts too.
    pub fn is_torn(&self) -> bool {
        let written_length = self.written_length();
        if written_length < frame::HEADER_BYTES || self.lacks_first_sector() {
            return true;
        }
        !self.has_later_frame() && !self.starts_with_whole_frame(written_length)
    }

    /// Returns the length without trailing zeros.
    ///
    /// A file can grow before its data reaches the disk, and a crash then leaves zeros.
    fn written_length(&self) -> usize {
        match self.bytes.iter().rposition(|byte| *byte != 0) {
            Some(last_written) => last_written + 1,
            None => 0,
        }
    }

    /// Returns whether the tail starts with zeros up to the next sector.
    ///
    /// The pages of one append reach the disk in any order, so later ones may have been written.
    fn lacks_first_sector(&self) -> bool {
        let bytes_to_next_sector = SECTOR_BYTES - self.file_position as usize % SECTOR_BYTES;
        let checked_length = bytes_to_next_sector.max(frame::HEADER_BYTES);
        match self.bytes.get(..checked_length) {
            Some(start) => start.iter().all(|byte| *byte == 0),
            None => false,
        }
    }

    /// Returns whether a valid header lies anywhere after the first byte.
    fn has_later_frame(&self) -> bool {
        let mut candidates = self.bytes.windows(frame::HEADER_BYTES).skip(1);
        candidates.any(|candidate| FrameHeader::parse(candidate).is_some())
    }

    /// Returns whether the first frame was written to its end, although it is not valid now.
    fn starts_with_whole_frame(&self, written_length: usize) -> bool {
        if let Some(header) = FrameHeader::parse(self.bytes) {
            return written_length >= header.frame_length();
        }

        // The header is corrupt. One field that is still right shows that it once was valid.
        let Some(header) = FrameHeader::parse_unchecked(self.bytes) else {
            return false;
        };
        let has_right_offset = header.offset == self.offset;
        let has_right_length = header.frame_length() == written_length;
        has_right_offset || has_right_length
    }
}
