//! `log check`: reads the whole log, and changes nothing.

use std::process::ExitCode;

use anyhow::Result;
use sra_events::{
    Assembler, Decoded, Event, find_genesis,
    log::{Damage, EmbeddedLog, Log, LogError, next_records},
};

use crate::{
    commands::{
        exit_code,
        progress::{Progress, say},
    },
    config::Config,
    logs::{self, Access},
};

pub async fn check(config: &Config, network_id: u64) -> Result<ExitCode> {
    let log = logs::open(config, network_id, Access::Read).await?;
    let damage = if config.kafka.is_none() { EmbeddedLog::check(&config.log_dir(network_id))? } else { Vec::new() };
    damage.iter().try_for_each(|damage| say(describe(damage)))?;
    if !damage.is_empty() {
        say("the log is damaged: stop the relayer and run `sra-relayer log repair`")?;
        return Ok(exit_code(false));
    }
    log.risks().await?.iter().try_for_each(|risk| say(format!("at risk: {}", risk.advice)))?;
    let (verdict, is_sound) = match read_all(&*log).await {
        Ok(summary) => (summary, true),
        Err(error @ LogError::Unavailable(_)) => return Err(error.into()),
        Err(error) => (error.to_string(), false),
    };
    say(verdict)?;
    Ok(exit_code(is_sound))
}

pub(super) fn describe(damage: &Damage) -> String {
    match damage {
        Damage::Mendable { offset, cause } => format!("offset {offset} is damaged but can be mended: {cause}"),
        Damage::Lost { offsets } if offsets.end == offsets.start + 1 => {
            format!("offset {} is damaged beyond repair", offsets.start)
        }
        Damage::Lost { offsets } => {
            format!("offsets {} to {} are damaged beyond repair", offsets.start, offsets.end - 1)
        }
    }
}

async fn read_all(log: &dyn Log) -> Result<String, LogError> {
    let Some(genesis) = find_genesis(log).await? else { return Ok("the log is empty".into()) };
    let (start, end) = (log.start_offset().await?, log.end_offset().await?);
    let (mut reader, mut assembler, mut progress) =
        (log.read_from(start).await?, Assembler::default(), Progress::new("checking", end));
    let (mut offset, mut strays, mut snapshots) = (start, 0, 0);
    while offset < end {
        for found in next_records(&mut *reader).await? {
            match assembler.follow(&found, genesis.log_id).map_err(|error| LogError::Unusable(error.to_string()))? {
                Decoded::Stray => strays += 1,
                Decoded::Event(Event::Snapshot(seal)) if seal.needs_from() >= start => snapshots += 1,
                _ => {}
            }
            offset = found.offset + 1;
        }
        progress.set(offset, end.max(offset));
    }
    if start > 0 && snapshots == 0 {
        return Err(LogError::lost_before(start));
    }
    Ok(format!(
        "the log is sound: offsets {start} to {}, {snapshots} snapshots, {strays} records that are not ours",
        offset - 1
    ))
}
