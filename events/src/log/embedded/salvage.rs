//! Recovers from the bytes of one segment every record that its checksums can prove right.

use std::ops::Range;

use super::{
    frame::{self, FrameHeader},
    segment,
    torn_write::Tail,
};

/// The polynomial of CRC-32, in reflected bit order.
const CRC_POLYNOMIAL: u32 = 0xedb8_8320;

/// One damaged place in an embedded log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Damage {
    /// The file is damaged, but every bit of the record is still known.
    Mendable {
        /// The offset of the record.
        offset: u64,
        /// What is wrong, in words for the operator.
        cause: &'static str,
    },
    /// Records cannot be recovered.
    ///
    /// A repair puts empty records in their places, so that all others keep their offsets.
    Lost {
        /// The offsets of the lost records.
        offsets: Range<u64>,
    },
}

/// What could be recovered from one segment.
pub struct Salvage {
    /// A valid frame for every offset of the segment. Those of lost records are empty.
    pub frames: Vec<u8>,
    /// The damage that was found, in the order of the log.
    pub damage: Vec<Damage>,
    /// The offset of the next frame to add.
    next_offset: u64,
}

/// A valid frame header that was found after some damage.
struct NextHeader {
    /// The number of bytes from the start of the damage to the header.
    distance: usize,
    /// The offset that the header states.
    offset: u64,
}

/// The payload of a damaged frame, which its checksums have confirmed.
struct RepairedPayload {
    payload: Vec<u8>,
    /// What was wrong with the frame.
    cause: &'static str,
}

impl Salvage {
    /// Salvages a segment that is not the last. The next segment's name shows that it held exactly
    /// the records in `offsets`.
    pub fn of_closed_segment(bytes: &[u8], offsets: Range<u64>) -> Self {
        Self::of_segment(bytes, offsets, false)
    }

    /// Salvages the last segment. After the `acknowledged` records it may hold more, and it may
    /// end in a torn write.
    pub fn of_last_segment(bytes: &[u8], acknowledged: Range<u64>) -> Self {
        Self::of_segment(bytes, acknowledged, true)
    }

    fn of_segment(bytes: &[u8], known_offsets: Range<u64>, is_last_segment: bool) -> Self {
        let mut salvage = Self {
            frames: Vec::with_capacity(bytes.len()),
            damage: Vec::new(),
            next_offset: known_offsets.start,
        };

        let mut position = segment::HEADER_BYTES;
        while position < bytes.len() {
            let rest = &bytes[position..];
            let offset = salvage.next_offset;
            let is_past_known_records = offset >= known_offsets.end;
            if is_past_known_records && !is_last_segment {
                break;
            }

            if let Some(payload) = valid_payload(rest, offset) {
                salvage.add_frame(payload);
                position += frame::HEADER_BYTES + payload.len();
                continue;
            }

            let tail = Tail {
                bytes: rest,
                file_position: position as u64,
                offset,
            };
            if is_past_known_records && tail.is_torn() {
                break;
            }

            position += salvage.handle_damage(rest);
        }

        salvage.mark_lost_until(known_offsets.end);
        salvage
    }

    /// Repairs or gives up the damage at the start of `rest`, and returns how many bytes that was.
    fn handle_damage(&mut self, rest: &[u8]) -> usize {
        let offset = self.next_offset;
        let next_header = find_next_header(rest, offset);
        let damaged_length = match &next_header {
            Some(header) => header.distance,
            None => rest.len(),
        };

        let damaged_bytes = &rest[..damaged_length];
        if let Some(RepairedPayload { payload, cause }) = repair_frame(damaged_bytes, offset) {
            self.damage.push(Damage::Mendable { offset, cause });
            self.add_frame(&payload);
            return frame::HEADER_BYTES + payload.len();
        }

        match next_header {
            // The expected record comes after the damaged bytes, so nothing is lost.
            Some(header) if header.offset == offset => self.damage.push(Damage::Mendable {
                offset,
                cause: "other bytes come before it",
            }),
            Some(header) => self.mark_lost_until(header.offset),
            None => self.mark_lost_until(offset + 1),
        }
        damaged_length
    }

    fn add_frame(&mut self, payload: &[u8]) {
        frame::write(&mut self.frames, self.next_offset, payload);
        self.next_offset += 1;
    }

    /// Reports the records that are still missing before `end_offset`, and adds empty ones.
    fn mark_lost_until(&mut self, end_offset: u64) {
        if self.next_offset >= end_offset {
            return;
        }
        self.damage.push(Damage::Lost {
            offsets: self.next_offset..end_offset,
        });
        while self.next_offset < end_offset {
            self.add_frame(&[]);
        }
    }
}

/// Returns the payload of the frame at the start of `bytes`, if it is valid and has this offset.
fn valid_payload(bytes: &[u8], offset: u64) -> Option<&[u8]> {
    let header = FrameHeader::parse(bytes)?;
    if header.offset != offset {
        return None;
    }
    let payload = bytes.get(frame::HEADER_BYTES..header.frame_length())?;
    header.matches(payload).then_some(payload)
}

/// Finds the first valid header after the start of `bytes`, where `expected_offset` was due.
fn find_next_header(bytes: &[u8], expected_offset: u64) -> Option<NextHeader> {
    // A header belongs here only if the frames before it could have fitted into these bytes.
    let max_frames = (bytes.len() / frame::HEADER_BYTES) as u64;
    let plausible_offsets = expected_offset..=expected_offset + max_frames;

    for distance in 1..bytes.len() {
        if let Some(header) = FrameHeader::parse(&bytes[distance..])
            && plausible_offsets.contains(&header.offset)
        {
            return Some(NextHeader {
                distance,
                offset: header.offset,
            });
        }
    }
    None
}

/// Recovers the payload of the damaged frame at the start of `bytes`, if a checksum confirms it.
fn repair_frame(bytes: &[u8], offset: u64) -> Option<RepairedPayload> {
    let header = FrameHeader::parse_unchecked(bytes)?;
    let after_header = &bytes[frame::HEADER_BYTES..];

    let is_header_valid = FrameHeader::parse(bytes).is_some();
    if !is_header_valid {
        let payload = payload_after_corrupt_header(header, after_header, offset)?;
        return Some(RepairedPayload {
            payload: payload.to_vec(),
            cause: "its head is spoiled",
        });
    }

    if header.offset != offset {
        return None;
    }
    let corrupt_payload = after_header.get(..header.payload_length)?;
    Some(RepairedPayload {
        payload: correct_single_bit(corrupt_payload, header.payload_crc)?,
        cause: "one bit of it is flipped",
    })
}

/// Returns the payload that follows a corrupt header, if one of the header's checksums fits it.
fn payload_after_corrupt_header(
    corrupt_header: FrameHeader,
    after_header: &[u8],
    offset: u64,
) -> Option<&[u8]> {
    let is_confirmed = |payload: &[u8]| {
        let right_header = FrameHeader::new(offset, payload);
        let fits_payload_crc = right_header.payload_crc == corrupt_header.payload_crc;
        let fits_header_crc = right_header.header_crc == corrupt_header.header_crc;
        !payload.is_empty() && (fits_payload_crc || fits_header_crc)
    };

    if let Some(payload) = after_header.get(..corrupt_header.payload_length)
        && is_confirmed(payload)
    {
        return Some(payload);
    }

    // The length may be the field that is corrupt. The payload then reaches to the next frame.
    is_confirmed(after_header).then_some(after_header)
}

/// Returns `bytes` with the one bit flipped that gives them `wanted_crc`, if there is such a bit.
///
/// A CRC is linear: flipping a bit changes it by a value that depends only on how far that bit is
/// from the end. So the difference between the two checksums names the bit.
fn correct_single_bit(bytes: &[u8], wanted_crc: u32) -> Option<Vec<u8>> {
    let difference = crc32fast::hash(bytes) ^ wanted_crc;

    // Flipping the very last bit changes the checksum by the polynomial itself.
    let mut effect_of_flip = CRC_POLYNOMIAL;
    for bits_from_end in 0..8 * bytes.len() {
        if effect_of_flip == difference {
            let byte_index = bytes.len() - 1 - bits_from_end / 8;
            let bit_mask = 0x80 >> (bits_from_end % 8);
            let mut corrected = bytes.to_vec();
            corrected[byte_index] ^= bit_mask;
            return Some(corrected);
        }

        // The bit before this one goes through one more step of the CRC's shift register.
        let shifts_out_a_one = effect_of_flip & 1 == 1;
        effect_of_flip >>= 1;
        if shifts_out_a_one {
            effect_of_flip ^= CRC_POLYNOMIAL;
        }
    }
    None
}
