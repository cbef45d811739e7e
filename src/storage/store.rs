//! Handles the folder of a sled store from outside, without opening the store.

use std::{
    fs::{self, File},
    path::Path,
};

use anyhow::{Context, Result, ensure};

/// Fails if a relayer has the store in `dir` open.
pub fn ensure_not_in_use(dir: &Path) -> Result<()> {
    // sled holds a lock on this file while the store is open.
    let is_in_use = match File::open(dir.join("db")) {
        Ok(file) => file.try_lock().is_err(),
        Err(_) => false,
    };
    ensure!(
        !is_in_use,
        "{} is in use: stop the relayer first",
        dir.display()
    );
    Ok(())
}

/// Deletes the store in `dir`, if there is one.
pub fn delete(dir: &Path) -> Result<()> {
    if dir.exists() {
        fs::remove_dir_all(dir).with_context(|| format!("cannot delete {}", dir.display()))?;
    }
    Ok(())
}
