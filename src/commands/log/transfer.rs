//! Copies records from one log to another.
//!
//! Records keep their offsets, so that stores and sync tokens stay valid on the copy. Where the
//! source has dropped records that the target lacks, the target gets *gap* records in their place.

use std::ops::Range;

use anyhow::{Result, ensure};
use sra_events::{
    Genesis, find_genesis,
    log::{Log, LogError, Scan, offsets_of, record_at},
    record,
};
use sra_projector::snapshot::find_manifest;

use crate::output::Progress;

/// The start of each error of [`ensure_target_is_prefix`].
const LOGS_DIFFER: &str = "the target holds another log, or has grown by itself";

/// Returns the source's offsets whose events a replica can apply, and which so are worth copying.
///
/// Those are all of its offsets, unless it has a gap at `search_from` or later. A source has one if
/// it is itself a copy, and the last copy into it was cut short after a compaction.
pub async fn foldable_offsets(source: &dyn Log, search_from: u64) -> Result<Range<u64>> {
    let offsets = offsets_of(source).await?;
    let to_search = search_from.max(offsets.start)..offsets.end;
    let Some(gap_offset) = find_gap(source, to_search).await? else {
        return Ok(offsets);
    };

    // What follows the gap can be folded only if a complete snapshot covers all before it.
    match find_manifest(source).await {
        Ok(Some(manifest)) if manifest.first_needed_offset() > gap_offset => {
            Ok(manifest.first_needed_offset()..offsets.end)
        }
        Err(error @ LogError::Unavailable(_)) => Err(error.into()),
        Ok(_) | Err(_) => Ok(offsets.start..gap_offset),
    }
}

/// Returns the first of `offsets` that holds a gap record.
async fn find_gap(log: &dyn Log, offsets: Range<u64>) -> Result<Option<u64>> {
    let mut scan = Scan::new(log, offsets).await?;
    while let Some(batch) = scan.next_batch().await? {
        if let Some(gap) = batch.iter().find(|read| read.payload == record::GAP) {
            return Ok(Some(gap.offset));
        }
    }
    Ok(None)
}

/// Returns whether the log has a record at `offset`, and that is a gap record.
pub async fn is_gap_at(log: &dyn Log, offset: u64) -> bool {
    let Ok(offsets) = offsets_of(log).await else {
        return false;
    };
    if !offsets.contains(&offset) {
        return false;
    }
    let read = record_at(log, offset).await;
    read.is_ok_and(|read| read.payload == record::GAP)
}

/// Fails unless the target is empty, or is an earlier state of the source.
pub async fn ensure_target_is_prefix(
    source: &dyn Log,
    target: &dyn Log,
    source_offsets: &Range<u64>,
) -> Result<()> {
    let target_offsets = offsets_of(target).await?;
    if target_offsets.is_empty() {
        return Ok(());
    }

    if let Some(target_genesis) = genesis_if_readable(target).await? {
        let source_genesis = find_genesis(source).await?;
        ensure!(
            source_genesis == Some(target_genesis),
            "{LOGS_DIFFER}: they differ in their genesis"
        );
    }

    let last_offset = target_offsets.end - 1;
    ensure!(
        last_offset < source_offsets.end,
        "{LOGS_DIFFER}: it goes on to offset {last_offset}, which the source lacks"
    );
    if last_offset >= source_offsets.start {
        let is_same = have_same_record(source, target, last_offset).await?;
        ensure!(
            is_same,
            "{LOGS_DIFFER}: they differ at offset {last_offset}"
        );
    }
    Ok(())
}

async fn have_same_record(source: &dyn Log, target: &dyn Log, offset: u64) -> Result<bool> {
    let in_target = record_at(target, offset).await?.payload;
    // An empty record is the placeholder for a lost one. It cannot be compared, so it counts as
    // equal.
    if in_target.is_empty() {
        return Ok(true);
    }
    let in_source = record_at(source, offset).await?.payload;
    Ok(record::fingerprint(&in_target) == record::fingerprint(&in_source))
}

/// Returns a log's genesis, or `None` if the log has lost it or a copy stopped short of it.
async fn genesis_if_readable(log: &dyn Log) -> Result<Option<Genesis>> {
    match find_genesis(log).await {
        Ok(genesis) => Ok(genesis),
        Err(LogError::Unusable(_)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Appends the source's records at `offsets` to a target that ends where those start.
pub async fn copy_records(source: &dyn Log, target: &dyn Log, offsets: Range<u64>) -> Result<()> {
    let mut scan = Scan::new(source, offsets.clone()).await?;
    let mut progress = Progress::new("copying", offsets.end);
    while let Some(batch) = scan.next_batch().await? {
        let mut payloads = Vec::with_capacity(batch.len());
        for read in batch {
            let to_copy = record::as_copied(&read.payload);
            payloads.push(read.payload.slice_ref(to_copy));
        }

        let last_offset = target.append_copied(payloads).await?;
        ensure!(
            last_offset + 1 == scan.offset(),
            "something else is writing to the target, which is now no copy"
        );
        progress.set(scan.offset(), offsets.end);
    }
    Ok(())
}
