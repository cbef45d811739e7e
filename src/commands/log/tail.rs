//! `log tail`.

use anyhow::{Result, ensure};
use serde_json::json;
use sra_events::{Assembler, log::next_records, record};

use crate::{
    commands::progress::say,
    config::Config,
    logs::{self, Access},
};

/// It starts at the log's first record if `from` lies before that.
pub async fn tail(config: &Config, network_id: u64, from: u64, follow: bool) -> Result<()> {
    let log = logs::open(config, network_id, Access::Read).await?;
    let start = log.start_offset().await?;
    let end = log.end_offset().await?;
    ensure!(from <= end, "the log ends at offset {end}");
    if (1..start).contains(&from) {
        eprintln!("the log has been compacted, and starts at offset {start}");
    }
    let mut offset = from.max(start);
    let mut assembler = Assembler::default();
    let mut reader = log.read_from(offset).await?;
    while follow || offset < end {
        for found in if follow {
            reader.next_batch().await?
        } else {
            next_records(&mut *reader).await?
        } {
            match assembler.push(&found) {
                Ok(Some(event)) => say(format!(
                    r#"{{"offset":{},"event":{}}}"#,
                    found.offset,
                    json!(event)
                ))?,
                Ok(None) => {}
                Err(_) if record::is_stray(&found.payload) => {
                    eprintln!("the record at offset {} is not ours", found.offset)
                }
                Err(error) => return Err(error.into()),
            }
            offset = found.offset + 1;
        }
    }
    Ok(())
}
