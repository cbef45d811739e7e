//! Gets out of one segment's bytes all that can be proved right.

use std::ops::Range;

use super::{
    frame::{self, HEAD_BYTES, Head, Tail},
    segment::HEADER_BYTES,
};

/// CRC-32's, reflected.
const POLYNOMIAL: u32 = 0xedb8_8320;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Damage {
    /// The record is known to the last bit all the same.
    Mendable { offset: u64, cause: &'static str },
    /// Empty records take their places, so that all others keep their offsets.
    Lost { offsets: Range<u64> },
}

pub struct Salvage {
    pub frames: Vec<u8>,
    pub damage: Vec<Damage>,
    next_offset: u64,
}

impl Salvage {
    /// The segment is known to have held the records in `offsets`. If it `is_last` it may hold more, or a torn tail.
    pub fn of(bytes: &[u8], offsets: Range<u64>, is_last: bool) -> Self {
        let mut salvage = Self {
            frames: Vec::with_capacity(bytes.len()),
            damage: Vec::new(),
            next_offset: offsets.start,
        };
        let mut position = bytes.len().min(HEADER_BYTES as usize);
        while position < bytes.len() && (is_last || salvage.next_offset < offsets.end) {
            let rest = &bytes[position..];
            let offset = salvage.next_offset;
            if let Some(stored) = sound_payload(rest, offset) {
                position += HEAD_BYTES + stored.len();
                salvage.keep(stored);
                continue;
            }
            let may_be_torn = is_last && offset >= offsets.end;
            if may_be_torn
                && (Tail {
                    bytes: rest,
                    position: position as u64,
                    offset,
                })
                .is_torn()
            {
                break;
            }
            position += salvage.pass_damage(rest);
        }
        salvage.lose_until(offsets.end);
        salvage
    }

    /// Deals with all up to the next sound head, and returns how many bytes that is.
    fn pass_damage(&mut self, rest: &[u8]) -> usize {
        let offset = self.next_offset;
        let plausible = offset..=offset + (rest.len() / HEAD_BYTES) as u64;
        let head_at = |at: usize| {
            Some((
                at,
                Head::parse(&rest[at..]).filter(|head| plausible.contains(&head.offset))?,
            ))
        };
        let next = (1..rest.len()).find_map(head_at);
        let length = next.map_or(rest.len(), |(at, _)| at);
        match mended(&rest[..length], offset) {
            Some((stored, cause)) => {
                self.damage.push(Damage::Mendable { offset, cause });
                self.keep(&stored);
                HEAD_BYTES + stored.len()
            }
            None => {
                self.lose_until(next.map_or(offset + 1, |(_, head)| head.offset));
                self.damage
                    .extend((self.next_offset == offset).then_some(Damage::Mendable {
                        offset,
                        cause: "other bytes come before it",
                    }));
                length
            }
        }
    }

    fn keep(&mut self, stored: &[u8]) {
        frame::write(&mut self.frames, self.next_offset, stored);
        self.next_offset += 1;
    }

    fn lose_until(&mut self, end: u64) {
        if self.next_offset < end {
            self.damage.push(Damage::Lost {
                offsets: self.next_offset..end,
            });
            (self.next_offset..end).for_each(|_| self.keep(&[]));
        }
    }
}

fn sound_payload(bytes: &[u8], offset: u64) -> Option<&[u8]> {
    let head = Head::parse(bytes).filter(|head| head.offset == offset)?;
    bytes[HEAD_BYTES..]
        .get(..head.length)
        .filter(|stored| crc32fast::hash(stored) == head.payload_crc)
}

/// The payload of the frame at the start of `bytes`, if its checksums still tell it, and what was wrong.
fn mended(bytes: &[u8], offset: u64) -> Option<(Vec<u8>, &'static str)> {
    let stated = Head::parse_unchecked(bytes)?;
    let rest = &bytes[HEAD_BYTES..];
    if Head::parse(bytes).is_some() {
        let stored = rest
            .get(..stated.length)
            .filter(|_| stated.offset == offset)?;
        return with_one_bit_flipped(stored, stated.payload_crc)
            .map(|stored| (stored, "one bit of it is flipped"));
    }
    let agrees_with_a_checksum = |stored: &&[u8]| {
        let mut right = Vec::new();
        frame::write(&mut right, offset, stored);
        !stored.is_empty()
            && (right[12..16] == bytes[12..16] || right[16..HEAD_BYTES] == bytes[16..HEAD_BYTES])
    };
    let stored = [rest.get(..stated.length), Some(rest)]
        .into_iter()
        .flatten()
        .find(agrees_with_a_checksum)?;
    Some((stored.to_vec(), "its head is spoiled"))
}

/// A CRC is linear, so its difference from the wanted one names the bit.
fn with_one_bit_flipped(bytes: &[u8], wanted_crc: u32) -> Option<Vec<u8>> {
    let difference = crc32fast::hash(bytes) ^ wanted_crc;
    let one_bit_earlier =
        |effect: &u32| Some((effect >> 1) ^ if effect & 1 == 1 { POLYNOMIAL } else { 0 });
    let mut effects =
        std::iter::successors(Some(POLYNOMIAL), one_bit_earlier).take(8 * bytes.len());
    let from_end = effects.position(|effect| effect == difference)?;
    let mut mended = bytes.to_vec();
    mended[bytes.len() - 1 - from_end / 8] ^= 0x80 >> (from_end % 8);
    Some(mended)
}
