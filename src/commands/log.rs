//! `log tail` and `log copy`.

use anyhow::{Result, ensure};
use serde_json::json;
use sra_events::{
    Assembler,
    log::{next_records, record_at},
};

use super::progress::{Progress, say};
use crate::{
    config::Config,
    logs::{self, Access, LogKind},
};

pub async fn tail(config: &Config, network_id: u64, from: u64, follow: bool) -> Result<()> {
    let log = logs::open(config, network_id, Access::Read).await?;
    let end = log.end_offset().await?;
    ensure!(from <= end, "the log ends at offset {end}");
    let (mut reader, mut assembler, mut offset) = (log.read_from(from).await?, Assembler::default(), from);
    while follow || offset < end {
        for record in if follow { reader.next_batch().await? } else { next_records(&mut *reader).await? } {
            if let Some(event) = assembler.push(&record)? {
                say(format!(r#"{{"offset":{},"event":{}}}"#, record.offset, json!(event)))?;
            }
            offset = record.offset + 1;
        }
    }
    Ok(())
}

/// Records keep their offsets, so stores and sync tokens stay valid on the copy.
pub async fn copy(config: &Config, network_id: u64, to: LogKind) -> Result<()> {
    let from = if to == LogKind::Kafka { LogKind::Embedded } else { LogKind::Kafka };
    let source = logs::open_kind(config, from, network_id, Access::Read).await?;
    let target = logs::open_kind(config, to, network_id, Access::Write).await?;
    let (start, end) = (target.end_offset().await?, source.end_offset().await?);
    for offset in start.checked_sub(1).into_iter().flat_map(|last| [0, last]) {
        let is_same = offset < end && record_at(&*source, offset).await? == record_at(&*target, offset).await?;
        ensure!(is_same, "the target holds another log, or has grown by itself: they differ at offset {offset}");
    }

    let (mut reader, mut progress, mut done) = (source.read_from(start).await?, Progress::new("copying", end), start);
    while done < end {
        let payloads: Vec<_> = next_records(&mut *reader).await?.into_iter().map(|record| record.payload).collect();
        done += payloads.len() as u64;
        ensure!(
            target.append(payloads).await? + 1 == done,
            "something else is writing to the target, which is now no copy"
        );
        progress.set(done, end.max(done));
    }
    Ok(say(format!("{} records copied; the target has {done}", done - start))?)
}
