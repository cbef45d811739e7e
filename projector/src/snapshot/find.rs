//! Finds the newest snapshot in a log, and the block that a snapshot was taken at.

use std::ops::Range;

use sra_events::{
    Assembler, Block, Event,
    log::{Log, LogError, Record, next_records},
    record,
    snapshot::{Content, SnapshotManifest},
};

use super::chunks::{ChunkReader, content_of};

/// A log can only be read forwards, so the search goes back from its end in windows. The first has
/// this many records.
const FIRST_WINDOW: u64 = 2_000;

/// Each window is this many times as long as the one before.
const WINDOW_GROWTH: u64 = 3;

/// Returns the manifest of the newest snapshot that the log holds the whole of.
pub async fn find_manifest(log: &dyn Log) -> Result<Option<SnapshotManifest>, LogError> {
    let log_start = log.start_offset().await?;
    let mut window_end = log.end_offset().await?;
    let mut window_length = FIRST_WINDOW;

    while window_end > log_start {
        let window_start = window_end.saturating_sub(window_length).max(log_start);
        let manifests = manifests_in(log, window_start..window_end).await?;
        let newest_whole = manifests
            .into_iter()
            .rfind(|manifest| manifest.first_needed_offset() >= log_start);
        if newest_whole.is_some() {
            return Ok(newest_whole);
        }

        window_end = window_start;
        window_length = window_length.saturating_mul(WINDOW_GROWTH);
    }
    Ok(None)
}

/// Returns the block that a snapshot has the state at, or `None` if it has none, is damaged or has
/// been dropped.
pub async fn tip_of(log: &dyn Log, manifest: &SnapshotManifest) -> Result<Option<Block>, LogError> {
    if manifest.core_offset < log.start_offset().await? {
        return Ok(None);
    }

    // The first chunk of the core is the summary, which has the recent blocks.
    let indexes = manifest.core_index..manifest.core_index + 1;
    let offsets = manifest.core_offset..log.end_offset().await?;
    let mut reader = ChunkReader::new(manifest.id, indexes, offsets);
    let chunks = match reader.next(log).await {
        Ok(chunks) => chunks,
        Err(LogError::Damaged { .. }) => return Ok(None),
        Err(error) => return Err(error),
    };

    let Some(chunk) = chunks.first() else {
        return Ok(None);
    };
    match content_of(chunk) {
        Ok(Content::Summary(summary)) => Ok(summary.blocks.last().copied()),
        _ => Ok(None),
    }
}

/// Returns the manifests at these offsets, oldest first. It may read on a little past them.
async fn manifests_in(
    log: &dyn Log,
    offsets: Range<u64>,
) -> Result<Vec<SnapshotManifest>, LogError> {
    let mut reader = log.read_from(offsets.start).await?;
    let mut next_offset = offsets.start;
    let mut manifests = Vec::new();
    while next_offset < offsets.end {
        for found in next_records(&mut *reader).await? {
            next_offset = found.offset + 1;
            if let Some(manifest) = manifest_in(&found) {
                manifests.push(manifest);
            }
        }
    }
    Ok(manifests)
}

/// Returns the manifest that the record holds, if it holds a valid one.
fn manifest_in(found: &Record) -> Option<SnapshotManifest> {
    // Looking at the first bytes spares decoding all the other records.
    if !record::is_manifest(&found.payload) {
        return None;
    }
    let Ok(Some(Event::Snapshot(manifest))) = Assembler::default().push(found) else {
        return None;
    };

    // A snapshot cannot have the state of an offset after its own manifest.
    if manifest.next_offset > found.offset {
        return None;
    }
    Some(manifest)
}
