//! `log copy`: makes a backup, restores one, or moves the log. The copy is folded before it is called done.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use sra_events::{
    log::{Damage, Draft, EmbeddedLog, Log, offsets_of},
    record,
};
use sra_projector::{snapshot::find_seal, unix_now_ms};

use super::{
    check::describe,
    report,
    transfer::{check_same_log, finished_part, is_gap_at, transfer},
    trial::{ATTEMPTS, Contents, Verdict, try_log},
};
use crate::{
    commands::exit_code,
    config::{Config, log_dir_in},
    logs::{self, Access, LogKind},
};

/// Where the log is copied to.
pub enum Target {
    /// The configured log of this kind. The source is the one of the other kind.
    Kind(LogKind),
    /// The embedded log in another data folder. The source is the log that `serve` would use.
    DataDir(PathBuf),
}

struct Copier<'a> {
    config: &'a Config,
    network_id: u64,
    source: Arc<dyn Log>,
    source_kind: LogKind,
}

struct Copied {
    records: u64,
    contents: Contents,
}

pub async fn copy(config: &Config, network_id: u64, target: Target) -> Result<ExitCode> {
    let (source_kind, folder) = match target {
        Target::Kind(LogKind::Kafka) => (LogKind::Embedded, None),
        Target::Kind(LogKind::Embedded) => (LogKind::Kafka, Some(config.log_dir(network_id))),
        Target::DataDir(data_dir) => (LogKind::of(config), Some(log_dir_in(&data_dir, network_id))),
    };
    let source = logs::open_kind(config, source_kind, network_id, Access::Read).await?;
    let copier = Copier {
        config,
        network_id,
        source,
        source_kind,
    };
    let Copied { records, contents } = copier.copy_despite_compactions(folder.as_deref()).await?;
    report(format!(
        "{records} records copied; the target has {}\n{contents}",
        contents.record_count()
    ));
    if !contents.is_sound() {
        report(
            "the copy loses orders when it is folded, as its source does: see `sra-relayer log check`",
        );
    } else if folder.is_some()
        && let Err(error) = copier.source.note_backup(unix_now_ms() / 1000).await
    {
        tracing::warn!(%error, "the copy is done, but cannot be noted for sra_log_backup_timestamp_seconds");
    }
    if source_kind == LogKind::Embedded {
        report(
            "If this restores a backup, orders that were cancelled without gas or removed since then are live again.",
        );
    }
    Ok(exit_code(contents.is_sound()))
}

impl Copier<'_> {
    async fn copy_despite_compactions(&self, folder: Option<&Path>) -> Result<Copied> {
        let mut attempts_left = ATTEMPTS;
        loop {
            let start = self.source.start_offset().await?;
            let outcome = self.copy_once(folder).await;
            attempts_left -= 1;
            let was_overtaken = outcome.is_err()
                && self
                    .source
                    .start_offset()
                    .await
                    .is_ok_and(|now| now > start);
            if !was_overtaken || attempts_left == 0 {
                return outcome;
            }
        }
    }

    async fn copy_once(&self, folder: Option<&Path>) -> Result<Copied> {
        if self.source_kind == LogKind::Embedded {
            self.check_source_files(folder).await?;
        }
        match folder {
            Some(folder) => self
                .to_folder(folder)
                .await
                .with_context(|| format!("{} is not replaced", folder.display())),
            None => self.to_kafka().await,
        }
    }

    /// A reader would take damage near the end for the end, and leave the rest out of the copy.
    async fn check_source_files(&self, target_folder: Option<&Path>) -> Result<()> {
        let dir = self.config.log_dir(self.network_id);
        let target = target_folder.and_then(|folder| folder.canonicalize().ok());
        ensure!(
            target != Some(dir.canonicalize()?),
            "the source and the target are the same folder"
        );
        for damage in EmbeddedLog::check(&dir)? {
            // The offsets in a gap have no records, and the copy leaves them out.
            if let Damage::Lost { offsets } = &damage
                && is_gap_at(&*self.source, offsets.end).await
            {
                continue;
            }
            bail!(
                "in {}, {}: run `sra-relayer log repair` on it first",
                dir.display(),
                describe(&damage)
            );
        }
        Ok(())
    }

    async fn try_log(&self, log: Arc<dyn Log>) -> Result<Verdict> {
        try_log(self.config, self.network_id, log).await
    }

    /// Builds the new copy beside the old one, which it replaces only once it has been folded.
    async fn to_folder(&self, folder: &Path) -> Result<Copied> {
        let source = &*self.source;
        let draft = Draft::begin(folder)?;
        let mut is_old_damaged = draft
            .copy_records()?
            .iter()
            .any(|damage| matches!(damage, Damage::Lost { .. }));
        let old = Arc::new(draft.open()?);
        let in_old = offsets_of(&*old).await?;
        let offsets = finished_part(source, in_old.end).await?;
        check_same_log(source, &*old, &offsets).await?;

        // After a compaction of the source, the copy starts anew, so that it is never larger than the source.
        if in_old.start == offsets.start && !is_old_damaged {
            transfer(source, &*old, in_old.end..offsets.end).await?;
            if let Verdict::Loads(contents) = self.try_log(old).await? {
                draft.commit()?;
                return Ok(Copied {
                    records: offsets.end - in_old.end,
                    contents,
                });
            }
            is_old_damaged = true;
        } else {
            drop(old);
        }
        let new = Arc::new(draft.open_empty(offsets.start)?);
        transfer(source, &*new, offsets.clone()).await?;
        let contents = self.try_log(new).await?.require("the source")?;
        if is_old_damaged {
            report(format!(
                "the earlier copy was damaged, and is now in {}",
                draft.commit_keeping_old_files()?.display()
            ));
        } else {
            draft.commit()?;
        }
        Ok(Copied {
            records: offsets.end - offsets.start,
            contents,
        })
    }

    async fn to_kafka(&self) -> Result<Copied> {
        let source = &*self.source;
        let offsets = finished_part(source, 0).await?;
        // Nothing can be taken out of a topic, so the source is tried first. One with a gap cannot be tried as a whole.
        if offsets == offsets_of(source).await? {
            self.try_log(self.source.clone())
                .await?
                .require("the source")?;
        }
        let target =
            logs::open_kind(self.config, LogKind::Kafka, self.network_id, Access::Create).await?;
        check_same_log(source, &*target, &offsets).await?;
        target.skip_to(offsets.start, record::GAP.into()).await?;
        let lacking = target.end_offset().await?..offsets.end;
        transfer(source, &*target, lacking.clone()).await?;
        if target.start_offset().await? < offsets.start {
            let has_snapshot = find_seal(&*target)
                .await?
                .is_some_and(|seal| seal.needs_from() >= offsets.start);
            ensure!(
                has_snapshot,
                "the source has lost its events before offset {}; the topic keeps what it had",
                offsets.start
            );
            target.drop_before(offsets.start).await?;
        }
        let contents = self.try_log(target).await?.require("the topic")?;
        Ok(Copied {
            records: lacking.end - lacking.start,
            contents,
        })
    }
}
