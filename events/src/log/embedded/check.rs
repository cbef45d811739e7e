//! Goes through all segments of a log, finds their damage, and works out their repaired contents.

use std::{fs, io, path::Path};

use bytes::Bytes;

use super::{
    compression, durable_mark, frame,
    salvage::{Damage, Salvage},
    segment::{self, Format},
};
use crate::{log::error::LogError, record::stray::is_stray};

/// The result of checking one segment.
pub struct CheckedSegment {
    /// The offset of the segment's first record.
    pub first_offset: u64,
    /// The bytes of a valid file that can take the segment's place, or `None` if it has no damage.
    pub repaired: Option<Vec<u8>>,
}

/// Checks each segment in `dir`, hands the result to `visit`, and returns all the damage.
pub fn check_segments(
    dir: &Path,
    mut visit: impl FnMut(CheckedSegment) -> io::Result<()>,
) -> Result<Vec<Damage>, LogError> {
    // The durable mark is read before the segments. Otherwise a running writer could acknowledge
    // records after their segment was read here, and they would be reported as lost.
    let acknowledged_end = durable_mark::acknowledged_end(dir);
    let first_offsets = segment::list(dir)?;

    let mut all_damage = Vec::new();
    for (index, &first_offset) in first_offsets.iter().enumerate() {
        let bytes = fs::read(segment::path(dir, first_offset))?;
        let mut salvage = match first_offsets.get(index + 1) {
            Some(&end_offset) => Salvage::of_closed_segment(&bytes, first_offset..end_offset),
            None => Salvage::of_last_segment(&bytes, first_offset..acknowledged_end),
        };
        let format = check_header(&bytes, first_offset, &mut salvage)?;

        let repaired = if salvage.damage.is_empty() {
            None
        } else {
            Some([format.header(), salvage.frames].concat())
        };
        visit(CheckedSegment {
            first_offset,
            repaired,
        })?;
        all_damage.extend(salvage.damage);
    }
    Ok(all_damage)
}

/// Returns the format for the repaired segment, and adds a corrupt header to the salvage's damage.
fn check_header(
    bytes: &[u8],
    first_offset: u64,
    salvage: &mut Salvage,
) -> Result<Format, LogError> {
    let error = match Format::from_header(bytes, first_offset) {
        Ok(format) => return Ok(format),
        Err(error) => error,
    };

    // A header with an unknown version is either corrupt, or from a newer release. It counts as
    // corrupt only if this release can read all the segment's records.
    let names_newer_format = matches!(error, LogError::Unusable(_));
    if names_newer_format && !holds_only_own_records(&salvage.frames) {
        return Err(error);
    }

    let damage = Damage::Mendable {
        offset: first_offset,
        cause: "its segment's header is spoiled",
    };
    salvage.damage.insert(0, damage);

    // This format is right whatever the segment had, because it allows plain records too.
    Ok(Format::Compressed)
}

/// Returns whether the frames hold at least one record, and a relayer has written all of them.
fn holds_only_own_records(frames: &[u8]) -> bool {
    let mut has_records = false;
    for stored in frame::payloads(frames) {
        // An empty record is the placeholder for a lost one, and says nothing about the format.
        if stored.is_empty() {
            continue;
        }
        match compression::decompress(Bytes::copy_from_slice(stored)) {
            Ok(payload) if !is_stray(&payload) => has_records = true,
            _ => return false,
        }
    }
    has_records
}
