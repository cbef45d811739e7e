//! Finds damage in the embedded log's files.

use std::{fs, io, path::Path};

use super::{
    EmbeddedLog, frame,
    mark::Mark,
    packing,
    salvage::{Damage, Salvage},
    segment::{self, Format},
};
use crate::{log::LogError, record};

impl EmbeddedLog {
    /// Reads every frame and changes nothing. A relayer may be running.
    pub fn check(dir: &Path) -> Result<Vec<Damage>, LogError> {
        each_segment(dir, |_, _| Ok(()))
    }
}

/// Calls `visit` with each segment's first offset, and with its mended bytes if it is damaged.
pub(super) fn each_segment(
    dir: &Path,
    mut visit: impl FnMut(u64, Option<Vec<u8>>) -> io::Result<()>,
) -> Result<Vec<Damage>, LogError> {
    // The mark is read first, so that a running writer cannot be ahead of the segments with it.
    let acknowledged_end = Mark::read(dir);
    let segments = segment::list(dir)?;
    let mut all = Vec::new();
    for (index, first_offset) in segments.iter().copied().enumerate() {
        let bytes = fs::read(segment::path(dir, first_offset))?;
        let next = segments.get(index + 1).copied();
        let mut salvage = Salvage::of(
            &bytes,
            first_offset..next.unwrap_or(acknowledged_end),
            next.is_none(),
        );
        let format = match Format::of(&bytes, first_offset) {
            Ok(format) => format,
            Err(newer @ LogError::Unusable(_)) if !is_readable(&salvage) => return Err(newer),
            Err(_) => {
                salvage.damage.insert(
                    0,
                    Damage::Mendable {
                        offset: first_offset,
                        cause: "its segment's header is spoiled",
                    },
                );
                // It takes plain records too.
                Format::Packed
            }
        };
        let is_damaged = !salvage.damage.is_empty();
        visit(
            first_offset,
            is_damaged.then(|| [format.header(), salvage.frames].concat()),
        )?;
        all.extend(salvage.damage);
    }
    Ok(all)
}

/// Whether the segment has records, and all of them are ours. Its header is then wrong to name a newer format.
fn is_readable(salvage: &Salvage) -> bool {
    let is_ours = |stored: &[u8]| {
        packing::unpack(stored.to_vec().into()).is_ok_and(|payload| !record::is_stray(&payload))
    };
    let mut stored = frame::payloads(&salvage.frames)
        .filter(|stored| !stored.is_empty())
        .peekable();
    stored.peek().is_some() && stored.all(is_ours)
}
