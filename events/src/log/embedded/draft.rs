//! Replaces a log's whole folder in one step.
//!
//! The new log is built in `log.draft`. When it is complete it is renamed to `log.next`, the old folder is moved away,
//! and `log.next` takes its place. Whoever opens the log finishes that last rename if a crash came before it.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use super::{
    Damage, EmbeddedLog,
    check::each_segment,
    segment::{self, Format},
    writer,
};
use crate::log::LogError;

/// A new version of an embedded log. The log itself stays as it is until [`Draft::commit`].
pub struct Draft {
    log_dir: PathBuf,
    dir: PathBuf,
    _lock: File,
}

impl Draft {
    /// Starts an empty draft, and locks the log against other writers. The log need not exist.
    pub fn begin(log_dir: &Path) -> Result<Self, LogError> {
        finish_replacement(log_dir)?;
        let log_dir = followed(log_dir);
        fs::create_dir_all(&log_dir)?;
        let draft = Self {
            _lock: writer::lock(&log_dir)?,
            dir: log_dir.with_added_extension("draft"),
            log_dir,
        };
        for leftover in ["next", "old"] {
            remove_folder(&draft.log_dir.with_added_extension(leftover))?;
        }
        draft.clear()?;
        Ok(draft)
    }

    /// Takes over all that can be read of the log, and returns its damage. Empty records stand for those that are lost.
    pub fn copy_records(&self) -> Result<Vec<Damage>, LogError> {
        let last_segment = segment::list(&self.log_dir)?.pop();
        each_segment(&self.log_dir, |first_offset, mended| {
            if let Some(bytes) = mended {
                return segment::put(&self.dir, first_offset, &bytes);
            }
            // Only the last segment is ever written to, so the two folders can share the others.
            let original = segment::path(&self.log_dir, first_offset);
            let is_last = Some(first_offset) == last_segment;
            if is_last || fs::hard_link(&original, segment::path(&self.dir, first_offset)).is_err()
            {
                segment::put(&self.dir, first_offset, &fs::read(original)?)?;
            }
            Ok(())
        })
    }

    /// Opens the draft as a log. Drop that log before the next call to the draft.
    pub fn open(&self) -> Result<EmbeddedLog, LogError> {
        EmbeddedLog::open_compressing(&self.dir)
    }

    /// Empties the draft, and opens it as a log whose first record will get `first_offset`.
    pub fn open_empty(&self, first_offset: u64) -> Result<EmbeddedLog, LogError> {
        self.clear()?;
        segment::put(&self.dir, first_offset, &Format::Packed.header())?;
        self.open()
    }

    /// Puts the draft in the place of the log, and deletes the old files.
    pub fn commit(self) -> Result<(), LogError> {
        let old = self.log_dir.with_added_extension("old");
        self.replace_log(&old)?;
        Ok(remove_folder(&old)?)
    }

    /// Puts the draft in the place of a damaged log, and returns the folder that keeps the old files.
    pub fn commit_keeping_old_files(self) -> Result<PathBuf, LogError> {
        let mut old = self.log_dir.with_added_extension("damaged");
        let mut number = 1;
        while old.exists() {
            number += 1;
            old = self
                .log_dir
                .with_added_extension(format!("{number}.damaged"));
        }
        self.replace_log(&old)?;
        Ok(old)
    }

    fn replace_log(&self, old: &Path) -> Result<(), LogError> {
        let replace = || {
            rename(&self.dir, &self.log_dir.with_added_extension("next"))?;
            rename(&self.log_dir, old)?;
            finish_replacement(&self.log_dir)
        };
        replace().map_err(|error| {
            LogError::Unusable(format!(
                "cannot replace {}: {error}",
                self.log_dir.display()
            ))
        })
    }

    fn clear(&self) -> io::Result<()> {
        remove_folder(&self.dir)?;
        fs::create_dir(&self.dir)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // A draft that failed may have filled the disk.
        let _ = remove_folder(&self.dir);
    }
}

/// Makes the last rename of a replacement, if that is all it lacks.
pub(super) fn finish_replacement(log_dir: &Path) -> io::Result<()> {
    let log_dir = followed(log_dir);
    let next = log_dir.with_added_extension("next");
    if log_dir.exists() || !next.exists() {
        return Ok(());
    }
    // Another process may be quicker.
    rename(&next, &log_dir).or_else(|error| if next.exists() { Err(error) } else { Ok(()) })
}

/// The folder may be a link to another disk, and a rename works only within one.
fn followed(dir: &Path) -> PathBuf {
    fs::read_link(dir).map_or_else(|_| dir.into(), |target| dir.with_file_name(target))
}

fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    File::open(to.join(".."))?.sync_all()
}

fn remove_folder(dir: &Path) -> io::Result<()> {
    if dir.exists() {
        fs::remove_dir_all(dir)
    } else {
        Ok(())
    }
}
