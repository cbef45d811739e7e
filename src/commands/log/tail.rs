//! `log tail`: prints the log's events as JSON Lines.

use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde_json::json;
use sra_events::{
    Assembler,
    log::{Record, next_records},
    record,
};

use crate::{
    config::Config,
    output::print_line,
    storage::log::{Access, open_log},
};

/// Runs the command. It starts at the offset `from`, or at the log's first record if that is later.
///
/// With `follow` it waits for new events for ever, and otherwise it stops at the log's end.
pub async fn run(config: &Config, network_id: u64, from: u64, follow: bool) -> Result<ExitCode> {
    let log = open_log(config, network_id, Access::Read).await?;
    let start_offset = log.start_offset().await?;
    let end_offset = log.end_offset().await?;
    ensure!(from <= end_offset, "the log ends at offset {end_offset}");

    // The default of 0 only means "from the start", and needs no remark.
    if from > 0 && from < start_offset {
        eprintln!("the log has been compacted, and starts at offset {start_offset}");
    }

    let mut next_offset = from.max(start_offset);
    let mut reader = log.read_from(next_offset).await?;
    let mut assembler = Assembler::default();
    while follow || next_offset < end_offset {
        let batch = if follow {
            reader.next_batch().await?
        } else {
            next_records(reader.as_mut()).await?
        };
        for log_record in batch {
            print_event(&mut assembler, &log_record)?;
            next_offset = log_record.offset + 1;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Prints the event that a record completes, if it completes one.
fn print_event(assembler: &mut Assembler, log_record: &Record) -> Result<()> {
    let offset = log_record.offset;
    match assembler.push(log_record) {
        Ok(Some(event)) => {
            let event = json!(event);
            print_line(format!(r#"{{"offset":{offset},"event":{event}}}"#))?;
        }
        Ok(None) => {}
        Err(_) if record::is_stray(&log_record.payload) => {
            eprintln!("the record at offset {offset} is not ours");
        }
        Err(error) => return Err(error.into()),
    }
    Ok(())
}
