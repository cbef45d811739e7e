//! `log check`: reads and folds the whole log, and changes nothing.

use std::process::ExitCode;

use anyhow::Result;
use sra_events::log::{Damage, EmbeddedLog};

use super::{
    report,
    trial::{Verdict, try_log},
};
use crate::{
    commands::exit_code,
    config::Config,
    logs::{self, Access},
};

pub async fn check(config: &Config, network_id: u64) -> Result<ExitCode> {
    let log = logs::open(config, network_id, Access::Read).await?;
    let is_embedded = config.kafka.is_none();
    let advice = if is_embedded {
        "stop the relayer and run `sra-relayer log repair`"
    } else {
        "restore it from a replica's store or from a backup"
    };
    let damage = if is_embedded {
        EmbeddedLog::check(&config.log_dir(network_id))?
    } else {
        Vec::new()
    };
    damage.iter().map(describe).for_each(report);
    if !damage.is_empty() {
        report(format!("the log is damaged: {advice}"));
        return Ok(exit_code(false));
    }
    log.risks()
        .await?
        .iter()
        .for_each(|risk| report(format!("at risk: {}", risk.advice)));
    let (verdict, is_sound) = match try_log(config, network_id, log).await? {
        Verdict::Empty => ("the log is empty".into(), true),
        Verdict::Loads(contents) if contents.is_sound() => {
            (format!("the log is sound\n{contents}"), true)
        }
        Verdict::Loads(contents) => (
            format!("the log loses orders when it is folded: {advice}\n{contents}"),
            false,
        ),
        Verdict::Fails(reason) => (
            format!("{reason}\nno new replica can start from the log: {advice}"),
            false,
        ),
    };
    report(verdict);
    Ok(exit_code(is_sound))
}

pub(super) fn describe(damage: &Damage) -> String {
    match damage {
        Damage::Mendable { offset, cause } => {
            format!("offset {offset} is damaged but can be mended: {cause}")
        }
        Damage::Lost { offsets } if offsets.end == offsets.start + 1 => {
            format!("offset {} is damaged beyond repair", offsets.start)
        }
        Damage::Lost { offsets } => {
            format!(
                "offsets {} to {} are damaged beyond repair",
                offsets.start,
                offsets.end - 1
            )
        }
    }
}
