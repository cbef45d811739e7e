//! One stored record with its head, and how an interrupted append differs from damage.

use crate::log::MAX_RECORD_BYTES;

/// The length (4), the offset (8), the payload's CRC (4) and the CRC of those three (4), big-endian.
pub const HEAD_BYTES: usize = 20;
/// A disk writes at least this much at once.
const SECTOR_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub struct Head {
    pub length: usize,
    pub offset: u64,
    pub payload_crc: u32,
}

impl Head {
    /// `None` unless its own checksum holds.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let head = Self::parse_unchecked(bytes).filter(|head| head.length <= MAX_RECORD_BYTES)?;
        (bytes[16..HEAD_BYTES] == crc32fast::hash(&bytes[..16]).to_be_bytes()).then_some(head)
    }

    pub fn parse_unchecked(bytes: &[u8]) -> Option<Self> {
        let (length, rest) = bytes.get(..HEAD_BYTES)?.split_first_chunk()?;
        let (offset, rest) = rest.split_first_chunk()?;
        Some(Self {
            length: u32::from_be_bytes(*length) as usize,
            offset: u64::from_be_bytes(*offset),
            payload_crc: u32::from_be_bytes(*rest.first_chunk()?),
        })
    }
}

pub fn write(out: &mut Vec<u8>, offset: u64, payload: &[u8]) {
    let start = out.len();
    out.extend((payload.len() as u32).to_be_bytes());
    out.extend(offset.to_be_bytes());
    out.extend(crc32fast::hash(payload).to_be_bytes());
    out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
    out.extend_from_slice(payload);
}

/// Returns the stored payloads of frames that are known to be sound.
pub fn payloads(mut frames: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let head = Head::parse(frames)?;
        frames
            .split_off(..HEAD_BYTES + head.length)
            .map(|frame| &frame[HEAD_BYTES..])
    })
}

/// What follows a segment's last good frame.
pub struct Tail<'a> {
    pub bytes: &'a [u8],
    /// Where in the file it starts, and the offset that a frame there would have.
    pub position: u64,
    pub offset: u64,
}

impl Tail<'_> {
    /// Whether it is what an interrupted append leaves, and not a spoiled record.
    pub fn is_torn(&self) -> bool {
        // A file can grow before its data reaches the disk, which leaves zeros.
        let written = self
            .bytes
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(0, |last| last + 1);
        if written < HEAD_BYTES || self.lacks_its_first_sector() {
            return true;
        }
        let has_later_frame = self
            .bytes
            .windows(HEAD_BYTES)
            .skip(1)
            .any(|head| Head::parse(head).is_some());
        let is_a_whole_frame = match (Head::parse(self.bytes), Head::parse_unchecked(self.bytes)) {
            (Some(head), _) => written >= HEAD_BYTES + head.length,
            (None, spoiled) => spoiled.is_some_and(|head| {
                head.offset == self.offset || HEAD_BYTES + head.length == written
            }),
        };
        !has_later_frame && !is_a_whole_frame
    }

    /// The pages of one append reach the disk in any order.
    fn lacks_its_first_sector(&self) -> bool {
        let to_boundary = SECTOR_BYTES - self.position as usize % SECTOR_BYTES;
        self.bytes
            .get(..to_boundary.max(HEAD_BYTES))
            .is_some_and(|start| start.iter().all(|byte| *byte == 0))
    }
}
