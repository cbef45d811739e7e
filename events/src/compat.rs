//! Names that earlier releases made public, and that today's code no longer uses.

use std::{fs, io, path::Path};

use bytes::Bytes;
use sra_protocol::{StateQuery, U256};

use crate::{
    codec::encode::encode_for,
    event::Event,
    log::{
        Damage, EmbeddedLog, KafkaLog, KafkaSettings, LogError,
        embedded::{self, check::check_segments, compression, frame, segment},
    },
    payload::{activity::Activity, chain::QueryResult, genesis::Genesis},
    record::peek::{chunk_id, is_manifest, log_id_of},
    snapshot::{
        chunk::SnapshotChunk,
        items::{KeptQueryResult, UnreadQuery},
        manifest::SnapshotManifest,
    },
};

/// The earlier name of [`QueryResult`].
#[deprecated(note = "use `QueryResult`")]
pub type Reading = QueryResult;

/// The earlier name of [`SnapshotManifest`].
#[deprecated(note = "use `SnapshotManifest`")]
pub type Seal = SnapshotManifest;

/// The earlier name of [`SnapshotChunk`].
#[deprecated(note = "use `SnapshotChunk`")]
pub type Piece = SnapshotChunk;

/// The earlier name of [`UnreadQuery`].
#[deprecated(note = "use `UnreadQuery`")]
pub type UnreadProbe = UnreadQuery;

impl KafkaLog {
    /// Opens a network's log, whose topic must exist already.
    #[deprecated(note = "use `reopen`")]
    pub async fn open_existing(
        settings: &KafkaSettings,
        network_id: u64,
    ) -> Result<Self, LogError> {
        Ok(Self::reopen(settings, network_id).await?)
    }
}

impl EmbeddedLog {
    /// Rewrites each damaged segment in place, and keeps the old file beside it.
    ///
    /// No relayer may be running. Nothing checks whether the repaired log can be folded.
    #[deprecated(note = "mend the log in a `Draft`, and fold that before it takes the log's place")]
    pub fn repair(dir: &Path, network_id: u64) -> Result<Vec<Damage>, LogError> {
        let _lock = embedded::lock(dir)?;
        check_segments(dir, |checked| {
            let Some(mut repaired) = checked.repaired else {
                return Ok(());
            };
            if checked.first_offset == 0 {
                restore_genesis(&mut repaired, network_id);
            }
            keep_damaged_file(&segment::path(dir, checked.first_offset))?;
            segment::write_atomically(dir, checked.first_offset, &repaired)
        })
    }
}

/// Keeps a segment's file under the extension `damaged`.
fn keep_damaged_file(path: &Path) -> io::Result<()> {
    let kept_path = path.with_extension("damaged");
    match fs::hard_link(path, &kept_path) {
        Ok(()) => Ok(()),
        // The file that an earlier repair has kept is closer to the original.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Err(_) => fs::copy(path, kept_path).map(drop),
    }
}

/// Writes a new genesis into the log's first segment, if its first record is lost.
fn restore_genesis(first_segment: &mut Vec<u8>, network_id: u64) {
    let frames = &first_segment[segment::HEADER_BYTES..];
    let is_genesis_lost = frame::payloads(frames).next().is_some_and(<[u8]>::is_empty);
    if !is_genesis_lost {
        return;
    }

    // The other records are stamped with the id that the genesis had.
    let stamped_id = frame::payloads(frames).find_map(|stored| {
        let payload = compression::decompress(Bytes::copy_from_slice(stored)).ok()?;
        log_id_of(&payload)
    });
    let log_id = stamped_id.unwrap_or_else(|| fastrand::u32(..));
    let genesis = Event::Genesis(Genesis { network_id, log_id });

    let mut genesis_frame = Vec::new();
    for payload in encode_for(Some(log_id), &genesis, usize::MAX).unwrap_or_default() {
        frame::write(&mut genesis_frame, 0, &payload);
    }
    let empty_frame = segment::HEADER_BYTES..segment::HEADER_BYTES + frame::HEADER_BYTES;
    first_segment.splice(empty_frame, genesis_frame);
}

/// The earlier name of [`KeptQueryResult`].
#[deprecated(note = "use `KeptQueryResult`")]
pub type KeptReading = KeptQueryResult;

/// Returns the result of [`chunk_id`] as a pair of the snapshot's id and the index.
#[deprecated(note = "use `chunk_id`, which returns a struct")]
pub fn piece_of(payload: &[u8]) -> Option<(u64, u64)> {
    let chunk = chunk_id(payload)?;
    Some((chunk.snapshot_id, chunk.index))
}

/// The earlier name of [`is_manifest`].
#[deprecated(note = "use `is_manifest`")]
pub fn is_seal(payload: &[u8]) -> bool {
    is_manifest(payload)
}

/// The earlier name of [`log_id_of`].
#[deprecated(note = "use `log_id_of`")]
pub fn stamp_of(payload: &[u8]) -> Option<u32> {
    log_id_of(payload)
}

impl SnapshotManifest {
    /// The earlier name of [`SnapshotManifest::first_needed_offset`].
    #[deprecated(note = "use `first_needed_offset`")]
    pub fn needs_from(&self) -> u64 {
        self.first_needed_offset()
    }
}

impl Activity {
    /// Returns the result of [`Activity::bulk_cancel`] as a pair.
    #[deprecated(note = "use `bulk_cancel`, which returns a struct")]
    pub fn new_epoch(&self) -> Option<(StateQuery, U256)> {
        let cancel = self.bulk_cancel()?;
        Some((cancel.query, cancel.min_salt))
    }
}
