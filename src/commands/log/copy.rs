//! `log copy`. Records keep their offsets, so stores and sync tokens stay valid on the copy.

use anyhow::{Result, ensure};
use sra_events::{
    find_genesis,
    log::{Log, next_records, record_at},
    record,
};
use sra_projector::snapshot::find_seal;

use crate::{
    commands::progress::{Progress, say},
    config::Config,
    logs::{self, Access, LogKind},
};

pub async fn copy(config: &Config, network_id: u64, to: LogKind) -> Result<()> {
    let from = if to == LogKind::Kafka { LogKind::Embedded } else { LogKind::Kafka };
    let source = logs::open_kind(config, from, network_id, Access::Read).await?;
    let target = logs::open_kind(config, to, network_id, Access::Create).await?;
    let (start, end, target_end) =
        (source.start_offset().await?, source.end_offset().await?, target.end_offset().await?);
    check_same_log(&*source, &*target, start..end).await?;
    if target_end < start {
        target.skip_to(start, record::GAP.into()).await?;
    }

    let first = target_end.max(start);
    let (mut reader, mut progress, mut done) = (source.read_from(first).await?, Progress::new("copying", end), first);
    while done < end {
        let records = next_records(&mut *reader).await?;
        done += records.len() as u64;
        let payloads = records.iter().map(|found| found.payload.slice_ref(record::as_copied(&found.payload))).collect();
        ensure!(
            target.append_copied(payloads).await? + 1 == done,
            "something else is writing to the target, which is now no copy"
        );
        progress.set(done, end.max(done));
    }
    drop_up_to_gap(&*target, start).await?;
    Ok(say(format!("{} records copied; the target has {}", done - first, done - target.start_offset().await?))?)
}

async fn check_same_log(source: &dyn Log, target: &dyn Log, in_source: std::ops::Range<u64>) -> Result<()> {
    const DIFFERS: &str = "the target holds another log, or has grown by itself";
    let (target_start, Some(last)) = (target.start_offset().await?, target.end_offset().await?.checked_sub(1)) else {
        return Ok(());
    };
    // An earlier copy into an empty target may have been cut short before its first real record.
    if record_at(target, target_start).await?.payload != record::GAP {
        ensure!(find_genesis(source).await? == find_genesis(target).await?, "{DIFFERS}: they differ in their genesis");
    }
    if last >= in_source.start {
        let fingerprint = async |log| record_at(log, last).await.map(|found| record::fingerprint(&found.payload));
        let is_same = last < in_source.end && fingerprint(source).await? == fingerprint(target).await?;
        ensure!(is_same, "{DIFFERS}: they differ at offset {last}");
    }
    Ok(())
}

/// What lies before a gap goes only now that a snapshot follows it. A target with no gap keeps its whole history.
async fn drop_up_to_gap(target: &dyn Log, source_start: u64) -> Result<()> {
    if target.start_offset().await? < source_start && record_at(target, source_start - 1).await?.payload == record::GAP
    {
        let has_snapshot = find_seal(target).await?.is_some_and(|seal| seal.needs_from() >= source_start);
        ensure!(
            has_snapshot,
            "the source has lost its events before offset {source_start}; the target keeps what it had"
        );
        target.drop_before(source_start).await?;
    }
    Ok(())
}
