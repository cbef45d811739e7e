//! Copies records from one log to another. They keep their offsets, so stores and sync tokens stay valid on the copy.

use std::ops::Range;

use anyhow::{Result, ensure};
use sra_events::{
    Genesis, find_genesis,
    log::{Log, LogError, Scan, offsets_of, record_at},
    record,
};
use sra_projector::snapshot::find_seal;

use crate::commands::progress::Progress;

/// Returns the offsets of the source's last finished state. It looks for gaps from the offset `from` on.
///
/// A source that is itself a copy can have a gap, if the copy into it was cut short after a compaction.
pub(super) async fn finished_part(source: &dyn Log, from: u64) -> Result<Range<u64>> {
    let offsets = offsets_of(source).await?;
    let mut scan = Scan::new(source, from.max(offsets.start)..offsets.end).await?;
    while let Some(records) = scan.next_batch().await? {
        let Some(gap) = records.iter().find(|found| found.payload == record::GAP) else {
            continue;
        };
        return match find_seal(source).await {
            Ok(Some(seal)) if seal.needs_from() > gap.offset => Ok(seal.needs_from()..offsets.end),
            Err(error @ LogError::Unavailable(_)) => Err(error.into()),
            _ => Ok(offsets.start..gap.offset),
        };
    }
    Ok(offsets)
}

/// Refuses a target whose records are not an earlier part of the source's.
pub(super) async fn check_same_log(
    source: &dyn Log,
    target: &dyn Log,
    in_source: &Range<u64>,
) -> Result<()> {
    const DIFFERS: &str = "the target holds another log, or has grown by itself";
    let Some(last) = offsets_of(target).await?.next_back() else {
        return Ok(());
    };
    if let Some(genesis) = readable_genesis(target).await? {
        ensure!(
            find_genesis(source).await? == Some(genesis),
            "{DIFFERS}: they differ in their genesis"
        );
    }
    ensure!(
        last < in_source.end,
        "{DIFFERS}: it goes on to offset {last}, which the source lacks"
    );
    if last >= in_source.start {
        let in_target = record_at(target, last).await?.payload;
        // An empty record stands for one that is lost.
        let is_same = in_target.is_empty()
            || record::fingerprint(&in_target)
                == record::fingerprint(&record_at(source, last).await?.payload);
        ensure!(is_same, "{DIFFERS}: they differ at offset {last}");
    }
    Ok(())
}

/// Returns `None` for a log that has lost its genesis, or that a copy was cut short in before it had one.
async fn readable_genesis(log: &dyn Log) -> Result<Option<Genesis>> {
    match find_genesis(log).await {
        Err(LogError::Unusable(_)) => Ok(None),
        found => Ok(found?),
    }
}

/// Appends the source's records at `offsets` to a target that ends where they start.
pub(super) async fn transfer(
    source: &dyn Log,
    target: &dyn Log,
    offsets: Range<u64>,
) -> Result<()> {
    let mut scan = Scan::new(source, offsets.clone()).await?;
    let mut progress = Progress::new("copying", offsets.end);
    while let Some(records) = scan.next_batch().await? {
        let payloads = records
            .iter()
            .map(|found| found.payload.slice_ref(record::as_copied(&found.payload)))
            .collect();
        let last_offset = target.append_copied(payloads).await?;
        ensure!(
            last_offset + 1 == scan.offset(),
            "something else is writing to the target, which is now no copy"
        );
        progress.set(scan.offset(), offsets.end);
    }
    Ok(())
}

/// Whether the log has a record at `offset`, and that record stands for a gap.
pub(super) async fn is_gap_at(log: &dyn Log, offset: u64) -> bool {
    let is_in_log = offsets_of(log)
        .await
        .is_ok_and(|offsets| offsets.contains(&offset));
    is_in_log
        && record_at(log, offset)
            .await
            .is_ok_and(|found| found.payload == record::GAP)
}
