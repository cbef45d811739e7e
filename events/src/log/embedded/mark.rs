//! A note of how far the log is durable. It tells an acknowledged record that is gone from an append that was cut short.

use std::{
    fs::{self, File},
    os::unix::fs::{FileExt, MetadataExt},
    path::Path,
};

use super::segment;

const NAME: &str = "durable";

/// It is written after each fsync and never synced itself, so it may lag but cannot be ahead.
pub struct Mark(Option<File>);

impl Mark {
    /// A full disk is no reason to stop.
    pub fn open(dir: &Path) -> Self {
        Self(
            File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(dir.join(NAME))
                .ok(),
        )
    }

    pub fn set(&self, segment_inode: u64, first_offset: u64, end_offset: u64) {
        let Some(file) = &self.0 else { return };
        let own_inode = file.metadata().map_or(0, |own| own.ino());
        let mut bytes = [own_inode, segment_inode, first_offset, end_offset]
            .map(u64::to_be_bytes)
            .concat();
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        let _ = file.write_all_at(&bytes, 0);
    }

    /// 0 when nothing is known. The mark in a copy of the folder says nothing, since it may be newer than the segments.
    pub fn read(dir: &Path) -> u64 {
        let inode = |path: &Path| fs::metadata(path).ok().map(|file| file.ino());
        let bytes = fs::read(dir.join(NAME)).unwrap_or_default();
        let (numbers @ [_, _, _, _], crc) = bytes.as_chunks::<8>() else {
            return 0;
        };
        let [own_inode, segment_inode, first_offset, end_offset] =
            [0, 1, 2, 3].map(|at| u64::from_be_bytes(numbers[at]));
        let is_sound = crc == crc32fast::hash(numbers.as_flattened()).to_be_bytes();
        let is_original = inode(&dir.join(NAME)) == Some(own_inode)
            && inode(&segment::path(dir, first_offset)).is_none_or(|found| found == segment_inode);
        if is_sound && is_original {
            end_offset
        } else {
            0
        }
    }
}
