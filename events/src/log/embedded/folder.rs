//! Locks a log's folder, and swaps it for another one in a way that survives a crash.
//!
//! A folder `log` is replaced in three renames. The new folder becomes `log.next`, the old folder
//! is moved away, and `log.next` becomes `log`. If a crash comes before the last rename, whoever
//! opens the log next makes that rename.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use crate::log::error::LogError;

/// Keeps every other writer out of the log in `dir` until the returned file is dropped.
pub fn lock(dir: &Path) -> Result<File, LogError> {
    let lock_file = File::create(dir.join("lock"))?;
    if lock_file.try_lock().is_err() {
        return Err(LogError::Unusable(format!(
            "{} is in use by another process",
            dir.display()
        )));
    }
    Ok(lock_file)
}

/// Returns the path that a new folder has just before it takes the place of `log_dir`.
pub fn next_path(log_dir: &Path) -> PathBuf {
    log_dir.with_added_extension("next")
}

/// Moves `log_dir` to `old_dir`, and puts `new_dir` in its place.
pub fn replace(log_dir: &Path, new_dir: &Path, old_dir: &Path) -> io::Result<()> {
    rename_durably(new_dir, &next_path(log_dir))?;
    rename_durably(log_dir, old_dir)?;
    finish_replacement(log_dir)
}

/// Makes the last rename of a replacement, if that is all that the replacement lacks.
pub fn finish_replacement(log_dir: &Path) -> io::Result<()> {
    let log_dir = follow_link(log_dir);
    let next_dir = next_path(&log_dir);
    if log_dir.exists() || !next_dir.exists() {
        return Ok(());
    }

    match rename_durably(&next_dir, &log_dir) {
        // Another process has made the rename first.
        Err(_) if !next_dir.exists() => Ok(()),
        result => result,
    }
}

/// Returns the target of `dir` if it is a symbolic link, and otherwise `dir` itself.
///
/// A log's folder may be a link to another disk, and a rename works only within one disk.
pub fn follow_link(dir: &Path) -> PathBuf {
    match fs::read_link(dir) {
        Ok(target) => dir.with_file_name(target),
        Err(_) => dir.into(),
    }
}

/// Deletes a folder with all that is in it, if it exists.
pub fn remove(dir: &Path) -> io::Result<()> {
    if dir.exists() {
        fs::remove_dir_all(dir)?;
    }
    Ok(())
}

/// Makes the entries of a folder durable.
pub fn sync(dir: &Path) -> io::Result<()> {
    File::open(dir)?.sync_all()
}

/// Makes a new folder durable. That needs a sync of its parent, which may be new too.
pub fn sync_ancestors(dir: &Path) -> io::Result<()> {
    for ancestor in dir.canonicalize()?.ancestors().skip(1) {
        // A folder that this process may not read is not one that it has just created.
        let _ = sync(ancestor);
    }
    Ok(())
}

fn rename_durably(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    sync(&to.join(".."))
}
