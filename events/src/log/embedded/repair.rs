//! Finds and mends damage in the embedded log's files.

use std::{fs, io, path::Path};

use super::{
    EmbeddedLog,
    frame::{self, HEAD_BYTES, Head},
    mark::Mark,
    packing,
    salvage::{Damage, Salvage},
    segment::{self, Format},
    writer,
};
use crate::{Event, Genesis, codec::encode_for, log::LogError, record};

impl EmbeddedLog {
    /// Reads every frame and changes nothing. A relayer may be running.
    pub fn check(dir: &Path) -> Result<Vec<Damage>, LogError> {
        each_damaged_segment(dir, |_, _| Ok(()))
    }

    /// Writes each damaged segment anew, and keeps the old one beside it. No relayer may be running.
    pub fn repair(dir: &Path, network_id: u64) -> Result<Vec<Damage>, LogError> {
        let _lock = writer::lock(dir)?;
        each_damaged_segment(dir, |first_offset, mut bytes| {
            if first_offset == 0 {
                restore_genesis(&mut bytes, network_id);
            }
            let path = segment::path(dir, first_offset);
            // An earlier one is closer to the original.
            match fs::hard_link(&path, path.with_extension("damaged")) {
                Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                    _ = fs::copy(&path, path.with_extension("damaged"))?
                }
                _ => {}
            }
            segment::put(dir, first_offset, &bytes)
        })
    }
}

/// Calls `visit` with the first offset and the right bytes of each.
fn each_damaged_segment(
    dir: &Path,
    mut visit: impl FnMut(u64, Vec<u8>) -> io::Result<()>,
) -> Result<Vec<Damage>, LogError> {
    // The mark is read first, so that a running writer cannot be ahead of the segments with it.
    let (acknowledged_end, segments, mut all) = (Mark::read(dir), segment::list(dir)?, Vec::new());
    for (index, first_offset) in segments.iter().copied().enumerate() {
        let (bytes, next) = (fs::read(segment::path(dir, first_offset))?, segments.get(index + 1).copied());
        let mut salvage = Salvage::of(&bytes, first_offset..next.unwrap_or(acknowledged_end), next.is_none());
        let format = match Format::of(&bytes, first_offset) {
            Err(LogError::Damaged { .. }) => {
                salvage
                    .damage
                    .insert(0, Damage::Mendable { offset: first_offset, cause: "its segment's header is spoiled" });
                // It takes plain records too.
                Format::Packed
            }
            format => format?,
        };
        if !salvage.damage.is_empty() {
            visit(first_offset, [format.header(), salvage.frames].concat())?;
        }
        all.extend(salvage.damage);
    }
    Ok(all)
}

/// If the first record is lost, the others' stamps tell what it said.
fn restore_genesis(segment: &mut Vec<u8>, network_id: u64) {
    let (header, mut frames) = segment.split_at(segment::HEADER_BYTES as usize);
    let mut stored = std::iter::from_fn(|| {
        let head = Head::parse(frames)?;
        frames.split_off(..HEAD_BYTES + head.length).map(|frame| &frame[HEAD_BYTES..])
    });
    if stored.next() != Some(&[]) {
        return;
    }
    let stamp = stored.find_map(|stored| record::stamp_of(&packing::unpack(stored.to_vec().into()).ok()?));
    let genesis = Genesis { network_id, log_id: stamp.unwrap_or_else(|| fastrand::u32(..)) };
    let mut start = header.to_vec();
    for payload in encode_for(Some(genesis.log_id), &Event::Genesis(genesis), usize::MAX).unwrap_or_default() {
        frame::write(&mut start, 0, &payload);
    }
    segment.splice(..segment::HEADER_BYTES as usize + HEAD_BYTES, start);
}
