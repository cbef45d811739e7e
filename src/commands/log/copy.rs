//! `log copy`: makes a backup, restores one, or moves the log between files and Kafka.
//!
//! A second run copies only what is new. The copy counts as done only after it has been loaded in
//! memory, as a new replica would load it.

use std::{
    ops::Range,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use sra_events::{
    log::{Damage, Draft, EmbeddedLog, Log, offsets_of},
    record,
};
use sra_projector::{snapshot::find_manifest, unix_now_ms};

use super::{
    damage::describe_damage,
    load::{LoadResult, LogSummary, MAX_READ_ATTEMPTS, try_loading},
    transfer::{copy_records, ensure_target_is_prefix, foldable_offsets, is_gap_at},
};
use crate::{
    config::{Config, log_dir_in},
    output::{exit_code, report},
    storage::log::{Access, LogKind, open_log_of_kind},
};

/// Where the operator wants the log copied to.
pub enum CopyTarget {
    /// The configured log of this kind. The source is the one of the other kind.
    Kind(LogKind),
    /// The embedded log in another data folder. The source is the log that `serve` would use.
    DataDir(PathBuf),
}

/// The log that is written.
enum Destination {
    /// The embedded log in this folder.
    Folder(PathBuf),
    /// The network's Kafka topic.
    Topic,
}

/// A copy that has been made and loaded.
struct FinishedCopy {
    /// How many records this run has copied.
    copied_records: u64,
    /// What the target holds now.
    summary: LogSummary,
}

/// Runs the command. The exit code is 1 if the copy loses orders when it is folded.
pub async fn run(config: &Config, network_id: u64, target: CopyTarget) -> Result<ExitCode> {
    let source_kind = match target {
        CopyTarget::Kind(LogKind::Kafka) => LogKind::Embedded,
        CopyTarget::Kind(LogKind::Embedded) => LogKind::Kafka,
        CopyTarget::DataDir(_) => LogKind::configured_in(config),
    };
    let destination = match target {
        CopyTarget::Kind(LogKind::Kafka) => Destination::Topic,
        CopyTarget::Kind(LogKind::Embedded) => Destination::Folder(config.log_dir(network_id)),
        CopyTarget::DataDir(data_dir) => Destination::Folder(log_dir_in(&data_dir, network_id)),
    };
    let copier = Copier {
        config,
        network_id,
        source: open_log_of_kind(config, source_kind, network_id, Access::Read).await?,
        source_kind,
        destination,
    };

    let FinishedCopy {
        copied_records,
        summary,
    } = copier.copy_despite_compactions().await?;
    let target_records = summary.record_count();
    report(format!(
        "{copied_records} records copied; the target has {target_records}\n{summary}"
    ));

    if summary.keeps_every_order() {
        copier.note_backup().await;
    } else {
        report(
            "the copy loses orders when it is folded, as its source does: see `sra-relayer log \
             check`",
        );
    }
    if source_kind == LogKind::Embedded {
        report(
            "If this restores a backup, orders that were cancelled without gas or removed since \
             then are live again.",
        );
    }
    Ok(exit_code(summary.keeps_every_order()))
}

struct Copier<'a> {
    config: &'a Config,
    network_id: u64,
    source: Arc<dyn Log>,
    source_kind: LogKind,
    destination: Destination,
}

impl Copier<'_> {
    /// Makes the copy, and starts again if a compaction of the source has made it fail.
    async fn copy_despite_compactions(&self) -> Result<FinishedCopy> {
        let mut attempts = 0;
        loop {
            let start_before = self.source.start_offset().await?;
            let error = match self.copy_once().await {
                Ok(finished) => return Ok(finished),
                Err(error) => error,
            };
            attempts += 1;

            let start_after = self.source.start_offset().await;
            let was_compacted_meanwhile = start_after.is_ok_and(|start| start > start_before);
            if !was_compacted_meanwhile || attempts == MAX_READ_ATTEMPTS {
                return Err(error);
            }
        }
    }

    async fn copy_once(&self) -> Result<FinishedCopy> {
        if self.source_kind == LogKind::Embedded {
            self.check_source_files().await?;
        }
        match &self.destination {
            Destination::Folder(dir) => self
                .copy_to_folder(dir)
                .await
                .with_context(|| format!("{} is not replaced", dir.display())),
            Destination::Topic => self.copy_to_topic().await,
        }
    }

    /// Records the time of this backup beside the source, for the metric, if the copy went to a
    /// folder.
    async fn note_backup(&self) {
        if matches!(self.destination, Destination::Topic) {
            return;
        }
        if let Err(error) = self.source.note_backup(unix_now_ms() / 1000).await {
            tracing::warn!(
                %error,
                "the copy is done, but cannot be noted for sra_log_backup_timestamp_seconds"
            );
        }
    }

    /// Refuses an embedded source that is the destination itself, or that is damaged.
    ///
    /// A reader would take damage near the end for the end, and leave the rest out of the copy.
    async fn check_source_files(&self) -> Result<()> {
        let source_dir = self.config.log_dir(self.network_id);
        let real_source_dir = source_dir.canonicalize()?;
        if let Destination::Folder(dir) = &self.destination {
            let is_same_folder = dir.canonicalize().is_ok_and(|real| real == real_source_dir);
            ensure!(
                !is_same_folder,
                "the source and the target are the same folder"
            );
        }

        for damage in EmbeddedLog::check(&source_dir)? {
            // The offsets within a gap have no records, and the copy leaves them out.
            if let Damage::Lost { offsets } = &damage
                && is_gap_at(self.source.as_ref(), offsets.end).await
            {
                continue;
            }
            bail!(
                "in {}, {}: run `sra-relayer log repair` on it first",
                source_dir.display(),
                describe_damage(&damage)
            );
        }
        Ok(())
    }

    async fn try_loading(&self, log: Arc<dyn Log>) -> Result<LoadResult> {
        try_loading(self.config, self.network_id, log).await
    }

    /// Builds the new copy in a draft, which replaces the earlier copy once it has been loaded.
    async fn copy_to_folder(&self, dir: &Path) -> Result<FinishedCopy> {
        let source = self.source.as_ref();

        // The draft starts with the records of the earlier copy, if there is one.
        let draft = Draft::begin(dir)?;
        let damage = draft.copy_records()?;
        let mut is_earlier_damaged = damage.iter().any(|it| matches!(it, Damage::Lost { .. }));
        let earlier = draft.open()?;
        let earlier_offsets = offsets_of(&earlier).await?;

        let offsets = foldable_offsets(source, earlier_offsets.end).await?;
        ensure_target_is_prefix(source, &earlier, &offsets).await?;

        // After a compaction of the source the copy starts anew, so that the backup does not keep
        // growing with records that the source has dropped.
        let can_extend = earlier_offsets.start == offsets.start && !is_earlier_damaged;
        if can_extend {
            let missing = earlier_offsets.end..offsets.end;
            copy_records(source, &earlier, missing.clone()).await?;
            if let LoadResult::Loads(summary) = self.try_loading(Arc::new(earlier)).await? {
                draft.commit()?;
                return Ok(FinishedCopy::of(missing, summary));
            }
            is_earlier_damaged = true;
        } else {
            drop(earlier);
        }

        let fresh = draft.open_empty(offsets.start)?;
        copy_records(source, &fresh, offsets.clone()).await?;
        let load_result = self.try_loading(Arc::new(fresh)).await?;
        let summary = load_result.require_loads("the source")?;

        if is_earlier_damaged {
            let old_dir = draft.commit_keeping_old_files()?;
            let old_dir = old_dir.display();
            report(format!(
                "the earlier copy was damaged, and is now in {old_dir}"
            ));
        } else {
            draft.commit()?;
        }
        Ok(FinishedCopy::of(offsets, summary))
    }

    async fn copy_to_topic(&self) -> Result<FinishedCopy> {
        let source = self.source.as_ref();
        let offsets = foldable_offsets(source, 0).await?;

        // Nothing can be taken out of a topic again, so the source is loaded first as a check. That
        // is skipped for a source with a gap, which cannot be loaded as a whole.
        let has_gap = offsets != offsets_of(source).await?;
        if !has_gap {
            let load_result = self.try_loading(self.source.clone()).await?;
            load_result.require_loads("the source")?;
        }

        let topic =
            open_log_of_kind(self.config, LogKind::Kafka, self.network_id, Access::Create).await?;
        ensure_target_is_prefix(source, topic.as_ref(), &offsets).await?;

        topic.skip_to(offsets.start, record::GAP.into()).await?;
        let missing = topic.end_offset().await?..offsets.end;
        copy_records(source, topic.as_ref(), missing.clone()).await?;
        drop_records_before(topic.as_ref(), offsets.start).await?;

        let summary = self.try_loading(topic).await?.require_loads("the topic")?;
        Ok(FinishedCopy::of(missing, summary))
    }
}

impl FinishedCopy {
    fn of(copied_offsets: Range<u64>, summary: LogSummary) -> Self {
        Self {
            copied_records: copied_offsets.end - copied_offsets.start,
            summary,
        }
    }
}

/// Makes the topic start where the source does, provided that a snapshot covers the dropped
/// records.
async fn drop_records_before(topic: &dyn Log, source_start: u64) -> Result<()> {
    if topic.start_offset().await? >= source_start {
        return Ok(());
    }

    let snapshot = find_manifest(topic).await?;
    let is_covered =
        snapshot.is_some_and(|manifest| manifest.first_needed_offset() >= source_start);
    ensure!(
        is_covered,
        "the source has lost its events before offset {source_start}; the topic keeps what it had"
    );
    topic.drop_before(source_start).await?;
    Ok(())
}
