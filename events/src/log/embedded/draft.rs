//! Builds a new version of an embedded log beside the old one, and then swaps the two.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use super::{
    check::check_segments,
    folder,
    log::EmbeddedLog,
    salvage::Damage,
    segment::{self, Format},
};
use crate::log::error::LogError;

/// A new version of an embedded log, which is built in the folder `<log>.draft`.
///
/// The log itself stays as it is until [`Draft::commit`] replaces it in one step. A draft that is
/// dropped before that is deleted.
pub struct Draft {
    log_dir: PathBuf,
    draft_dir: PathBuf,
    _log_lock: File,
}

impl Draft {
    /// Starts an empty draft, and locks the log against other writers. The log need not exist.
    pub fn begin(log_dir: &Path) -> Result<Self, LogError> {
        folder::finish_replacement(log_dir)?;
        let log_dir = folder::follow_link(log_dir);
        fs::create_dir_all(&log_dir)?;

        let draft = Self {
            _log_lock: folder::lock(&log_dir)?,
            draft_dir: log_dir.with_added_extension("draft"),
            log_dir,
        };

        // An earlier draft may have left any of these three folders behind in a crash.
        folder::remove(&folder::next_path(&draft.log_dir))?;
        folder::remove(&draft.old_dir())?;
        draft.clear()?;
        Ok(draft)
    }

    /// Copies all that can be read of the log into the draft, and returns the log's damage.
    ///
    /// Each lost record is replaced by an empty one, so that the others keep their offsets.
    pub fn copy_records(&self) -> Result<Vec<Damage>, LogError> {
        let last_segment = segment::list(&self.log_dir)?.pop();
        check_segments(&self.log_dir, |checked| {
            let first_offset = checked.first_offset;
            match checked.repaired {
                Some(bytes) => segment::write_atomically(&self.draft_dir, first_offset, &bytes),
                // Only the last segment is ever written to, so the folders can share the others.
                None if Some(first_offset) == last_segment => self.copy_segment(first_offset),
                None => self.share_segment(first_offset),
            }
        })
    }

    /// Opens the draft as a log. Drop that log before the next call to the draft.
    pub fn open(&self) -> Result<EmbeddedLog, LogError> {
        EmbeddedLog::open_compressing(&self.draft_dir)
    }

    /// Empties the draft, and opens it as a log whose first record will get `first_offset`.
    pub fn open_empty(&self, first_offset: u64) -> Result<EmbeddedLog, LogError> {
        self.clear()?;
        let header = Format::Compressed.header();
        segment::write_atomically(&self.draft_dir, first_offset, &header)?;
        self.open()
    }

    /// Puts the draft in the place of the log, and deletes the old files.
    pub fn commit(self) -> Result<(), LogError> {
        let old_dir = self.old_dir();
        self.replace_log(&old_dir)?;
        folder::remove(&old_dir)?;
        Ok(())
    }

    /// Puts the draft in the place of a damaged log, and returns the folder that keeps the old
    /// files. That is `<log>.damaged`, or if that exists `<log>.2.damaged`, and so on.
    pub fn commit_keeping_old_files(self) -> Result<PathBuf, LogError> {
        let mut old_dir = self.log_dir.with_added_extension("damaged");
        let mut number = 1;
        while old_dir.exists() {
            number += 1;
            let extension = format!("{number}.damaged");
            old_dir = self.log_dir.with_added_extension(extension);
        }

        self.replace_log(&old_dir)?;
        Ok(old_dir)
    }

    /// Returns the folder in which [`Draft::commit`] keeps the old files until it deletes them.
    fn old_dir(&self) -> PathBuf {
        self.log_dir.with_added_extension("old")
    }

    fn replace_log(&self, old_dir: &Path) -> Result<(), LogError> {
        folder::replace(&self.log_dir, &self.draft_dir, old_dir).map_err(|error| {
            let log_dir = self.log_dir.display();
            LogError::Unusable(format!("cannot replace {log_dir}: {error}"))
        })
    }

    /// Gives the draft a hard link to one of the log's segments, or a copy if no link can be made.
    fn share_segment(&self, first_offset: u64) -> io::Result<()> {
        let original = segment::path(&self.log_dir, first_offset);
        let link = segment::path(&self.draft_dir, first_offset);
        fs::hard_link(original, link).or_else(|_| self.copy_segment(first_offset))
    }

    fn copy_segment(&self, first_offset: u64) -> io::Result<()> {
        let bytes = fs::read(segment::path(&self.log_dir, first_offset))?;
        segment::write_atomically(&self.draft_dir, first_offset, &bytes)
    }

    fn clear(&self) -> io::Result<()> {
        folder::remove(&self.draft_dir)?;
        fs::create_dir(&self.draft_dir)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // A draft that failed may have filled the disk, so it is deleted at once. If that fails,
        // the next `begin` deletes it.
        let _ = folder::remove(&self.draft_dir);
    }
}
