//! `log check`: reads and folds the whole log, and changes nothing.
//!
//! To fold the log is to apply its events in order, as a new replica would.

use std::process::ExitCode;

use anyhow::Result;
use sra_events::log::EmbeddedLog;

use super::{
    damage::report_damage,
    load::{LoadResult, try_loading},
};
use crate::{
    config::Config,
    output::{exit_code, report},
    storage::log::{Access, LogKind, open_log},
};

/// Runs the command. The exit code is 1 if the log is damaged, or loses orders when it is folded.
pub async fn run(config: &Config, network_id: u64) -> Result<ExitCode> {
    let log = open_log(config, network_id, Access::Read).await?;
    let kind = LogKind::configured_in(config);
    let advice = match kind {
        LogKind::Embedded => "stop the relayer and run `sra-relayer log repair`",
        LogKind::Kafka => "restore it from a replica's store or from a backup",
    };

    if kind == LogKind::Embedded {
        let damage = EmbeddedLog::check(&config.log_dir(network_id))?;
        if !damage.is_empty() {
            report_damage(&damage);
            report(format!("the log is damaged: {advice}"));
            return Ok(ExitCode::FAILURE);
        }
    }

    for risk in log.risks().await? {
        report(format!("at risk: {}", risk.advice));
    }

    let is_sound = match try_loading(config, network_id, log).await? {
        LoadResult::Empty => {
            report("the log is empty");
            true
        }
        LoadResult::Loads(summary) if summary.keeps_every_order() => {
            report(format!("the log is sound\n{summary}"));
            true
        }
        LoadResult::Loads(summary) => {
            report(format!(
                "the log loses orders when it is folded: {advice}\n{summary}"
            ));
            false
        }
        LoadResult::Fails { reason } => {
            report(format!(
                "{reason}\nno new replica can start from the log: {advice}"
            ));
            false
        }
    };
    Ok(exit_code(is_sound))
}
