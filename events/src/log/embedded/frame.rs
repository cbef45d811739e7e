//! The frame, which is how one record is laid out in a segment.
//!
//! A frame is a header and then the payload. The header's numbers are big-endian.
//!
//! | Bytes | Content |
//! |---|---|
//! | 4 | The length of the payload |
//! | 8 | The offset of the record |
//! | 4 | The CRC-32 of the payload |
//! | 4 | The CRC-32 of those 16 bytes |
//!
//! The payload of a frame is the record as it is stored, which may be compressed.

use crate::log::traits::MAX_RECORD_BYTES;

/// The size of a frame's header.
pub const HEADER_BYTES: usize = 20;

/// The header's own checksum covers this many bytes at its start.
const CHECKED_HEADER_BYTES: usize = 16;

/// The header of a frame.
#[derive(Clone, Copy)]
pub struct FrameHeader {
    /// The size of the payload in bytes.
    pub payload_length: usize,
    /// The offset of the record in the log.
    pub offset: u64,
    /// The checksum of the payload.
    pub payload_crc: u32,
    /// The checksum of the three other fields.
    pub header_crc: u32,
}

impl FrameHeader {
    /// Returns the header of the frame that holds `payload` at `offset`.
    pub fn new(offset: u64, payload: &[u8]) -> Self {
        let mut header = Self {
            payload_length: payload.len(),
            offset,
            payload_crc: crc32fast::hash(payload),
            header_crc: 0,
        };
        header.header_crc = crc32fast::hash(&header.to_bytes()[..CHECKED_HEADER_BYTES]);
        header
    }

    /// Reads the header at the start of `bytes`, or returns `None` if no valid header is there.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = Self::parse_unchecked(bytes)?;
        if header.payload_length > MAX_RECORD_BYTES {
            return None;
        }
        let actual_crc = crc32fast::hash(&bytes[..CHECKED_HEADER_BYTES]);
        (actual_crc == header.header_crc).then_some(header)
    }

    /// Reads the start of `bytes` as a header, even if it is corrupt.
    ///
    /// Returns `None` only if there are too few bytes.
    pub fn parse_unchecked(bytes: &[u8]) -> Option<Self> {
        let (payload_length, rest) = bytes.split_first_chunk()?;
        let (offset, rest) = rest.split_first_chunk()?;
        let (payload_crc, rest) = rest.split_first_chunk()?;
        let header_crc = rest.first_chunk()?;
        Some(Self {
            payload_length: u32::from_be_bytes(*payload_length) as usize,
            offset: u64::from_be_bytes(*offset),
            payload_crc: u32::from_be_bytes(*payload_crc),
            header_crc: u32::from_be_bytes(*header_crc),
        })
    }

    /// Returns the size of the whole frame, with its header.
    pub fn frame_length(&self) -> usize {
        HEADER_BYTES + self.payload_length
    }

    /// Returns whether `payload` has the checksum that this header states.
    pub fn matches(&self, payload: &[u8]) -> bool {
        crc32fast::hash(payload) == self.payload_crc
    }

    fn to_bytes(self) -> [u8; HEADER_BYTES] {
        let mut bytes = [0; HEADER_BYTES];
        bytes[0..4].copy_from_slice(&(self.payload_length as u32).to_be_bytes());
        bytes[4..12].copy_from_slice(&self.offset.to_be_bytes());
        bytes[12..16].copy_from_slice(&self.payload_crc.to_be_bytes());
        bytes[16..20].copy_from_slice(&self.header_crc.to_be_bytes());
        bytes
    }
}

/// Appends to `out` the frame that holds `payload` at `offset`.
pub fn write(out: &mut Vec<u8>, offset: u64, payload: &[u8]) {
    out.extend_from_slice(&FrameHeader::new(offset, payload).to_bytes());
    out.extend_from_slice(payload);
}

/// Returns the payloads of consecutive frames that are known to be valid.
pub fn payloads(mut frames: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let header = FrameHeader::parse(frames)?;
        let (frame, later_frames) = frames.split_at_checked(header.frame_length())?;
        frames = later_frames;
        Some(&frame[HEADER_BYTES..])
    })
}
