//! The repair in place that an earlier release offers. It does not try whether the result can be folded.

use std::{fs, io, path::Path};

use super::{
    Damage, EmbeddedLog,
    check::each_segment,
    frame::{self, HEAD_BYTES},
    packing, segment, writer,
};
use crate::{Event, Genesis, codec::encode_for, log::LogError, record};

impl EmbeddedLog {
    /// Writes each damaged segment anew, and keeps the old one beside it. No relayer may be running.
    #[deprecated(note = "mend the log in a `Draft`, and fold that before it takes the log's place")]
    pub fn repair(dir: &Path, network_id: u64) -> Result<Vec<Damage>, LogError> {
        let _lock = writer::lock(dir)?;
        each_segment(dir, |first_offset, mended| {
            let Some(mut bytes) = mended else {
                return Ok(());
            };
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

/// If the first record is lost, the others' stamps tell what it said.
fn restore_genesis(segment: &mut Vec<u8>, network_id: u64) {
    let (header, frames) = segment.split_at(segment::HEADER_BYTES as usize);
    let mut stored = frame::payloads(frames);
    if stored.next() != Some(&[]) {
        return;
    }
    let stamp =
        stored.find_map(|stored| record::stamp_of(&packing::unpack(stored.to_vec().into()).ok()?));
    drop(stored);
    let genesis = Genesis {
        network_id,
        log_id: stamp.unwrap_or_else(|| fastrand::u32(..)),
    };
    let mut start = header.to_vec();
    for payload in
        encode_for(Some(genesis.log_id), &Event::Genesis(genesis), usize::MAX).unwrap_or_default()
    {
        frame::write(&mut start, 0, &payload);
    }
    segment.splice(..segment::HEADER_BYTES as usize + HEAD_BYTES, start);
}
