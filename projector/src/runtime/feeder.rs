//! Reads the event log for one replica (one process's copy of the state), and loads a snapshot
//! first where that is quicker or necessary.

use std::{collections::VecDeque, time::Duration};

use sra_events::{
    Journal,
    log::{LogError, Record},
    snapshot::SnapshotManifest,
};
use tokio::sync::mpsc::Sender;

use crate::{
    runtime::{
        link::{Link, Stop, log_replaced},
        replica::Replica,
        tail::Tail,
        work::Work,
    },
    snapshot::{chunks::ChunkReader, find_manifest},
    state::position::LogPosition,
};

const RETRY_AFTER: Duration = Duration::from_millis(500);

/// A snapshot's archive of up to this many items is loaded before any new record, so that a replica
/// has all of it by the time that it is ready.
const SMALL_ARCHIVE_ITEMS: u64 = 50_000;

/// Reads the log, and sends it to one [`Replica`] as [`Work`].
///
/// It goes on from where the replica stands. If the replica is new, or compaction has dropped the
/// records that it needs, it starts from the newest snapshot.
pub struct Feeder {
    link: Link,
    tail: Tail,
    /// Set while a snapshot's archive has not been sent completely.
    archive: Option<ArchiveReader>,
    /// Whether to load a snapshot even if the log has every record that the replica needs.
    prefers_snapshot: bool,
    /// The log's start offset when the present attempt began.
    log_start: u64,
}

impl Feeder {
    /// Creates a feeder that starts at the replica's present position, and sends to `work`.
    pub fn new(journal: &Journal, replica: &Replica, work: Sender<Work>) -> Self {
        let link = Link {
            log: journal.log().clone(),
            genesis: journal.genesis(),
            to_replica: work,
        };
        let position = replica.position();
        let is_new_replica = position.next_offset == 0;
        Self {
            link,
            tail: Tail::at(position),
            archive: None,
            prefers_snapshot: is_new_replica,
            log_start: 0,
        }
    }

    /// Makes the feeder send every record. It then loads a snapshot only if the log has dropped
    /// records, and not as a shortcut.
    pub fn without_shortcut(mut self) -> Self {
        self.prefers_snapshot = false;
        self
    }

    /// Feeds the replica until its receiver is dropped, and retries for as long as the log is
    /// unavailable.
    ///
    /// It fails if the log is not the replica's, or has lost something that the replica needs.
    pub async fn run(mut self) -> Result<(), LogError> {
        loop {
            let error = match self.attempt().await {
                Ok(()) | Err(Stop::ReplicaGone) => return Ok(()),
                Err(Stop::Failed(error)) => error,
            };
            if !self.is_worth_retrying(&error).await {
                return Err(error);
            }
            tracing::warn!(%error, "cannot read the log; trying again");
            tokio::time::sleep(RETRY_AFTER).await;
        }
    }

    async fn is_worth_retrying(&mut self, error: &LogError) -> bool {
        match error {
            LogError::Unavailable(_) => true,
            LogError::Unusable(_) => false,
            // Records also go missing when a compaction overtakes the reader. Then the log's start
            // offset has moved, and a retry succeeds by loading the snapshot.
            LogError::Damaged { .. } => match self.link.log.start_offset().await {
                Ok(log_start) => log_start > self.log_start,
                Err(_) => true,
            },
        }
    }

    /// Feeds the replica until the first error.
    async fn attempt(&mut self) -> Result<(), Stop> {
        self.log_start = self.link.log.start_offset().await?;
        if self.prefers_snapshot || !self.log_has_all_that_is_needed() {
            match find_manifest(&*self.link.log).await? {
                Some(manifest) => self.send_snapshot_core(manifest).await?,
                None if self.log_start > 0 => {
                    return Err(LogError::lost_before(self.log_start).into());
                }
                None => {}
            }
            self.prefers_snapshot = false;
        }

        let is_archive_small = self.archive.as_ref().is_some_and(|reader| reader.is_small);
        if is_archive_small {
            send_archive(&mut self.archive, &self.link).await?;
        }
        // `biased` polls the tail first each time, so that new records go before the archive's
        // chunks.
        tokio::try_join!(
            biased;
            self.tail.follow(&self.link, self.log_start),
            send_archive(&mut self.archive, &self.link)
        )?;
        Ok(())
    }

    fn log_has_all_that_is_needed(&self) -> bool {
        let has_rest_of_archive = match &self.archive {
            Some(reader) => reader.chunks.offset >= self.log_start,
            None => true,
        };
        has_rest_of_archive && self.tail.can_continue(self.log_start)
    }

    /// Sends a snapshot's core, and prepares to read its archive and the records after it.
    async fn send_snapshot_core(&mut self, manifest: SnapshotManifest) -> Result<(), Stop> {
        let link = &self.link;
        if manifest.genesis != link.genesis {
            return Err(log_replaced(manifest.id).into());
        }
        tracing::info!(
            network = link.genesis.network_id,
            offset = manifest.next_offset,
            "starting from a snapshot"
        );

        let core_indexes = manifest.core_index..manifest.piece_count;
        let core_offsets = manifest.core_offset..link.log.end_offset().await?;
        let mut core = ChunkReader::new(manifest.id, core_indexes, core_offsets);
        link.send(Work::BeginRestore).await?;
        loop {
            let chunks = core.next(&*link.log).await?;
            if chunks.is_empty() {
                break;
            }
            link.send(Work::Core(chunks)).await?;
        }
        link.send(Work::Install(manifest)).await?;

        self.archive = Some(ArchiveReader::new(&manifest));
        self.tail = Tail::at(LogPosition::of(&manifest));
        Ok(())
    }
}

/// The progress of reading a snapshot's archive, which holds its finished orders and its feed.
struct ArchiveReader {
    chunks: ChunkReader,
    /// The chunks that have been read, and that the replica has not been sent yet.
    unsent: VecDeque<Record>,
    is_small: bool,
}

impl ArchiveReader {
    fn new(manifest: &SnapshotManifest) -> Self {
        // A snapshot's id is the offset from which its chunks lie: first the archive's, and then
        // the core's.
        let indexes = 0..manifest.core_index;
        let offsets = manifest.id..manifest.core_offset;
        Self {
            chunks: ChunkReader::new(manifest.id, indexes, offsets),
            unsent: VecDeque::new(),
            is_small: manifest.past_items <= SMALL_ARCHIVE_ITEMS,
        }
    }
}

/// Sends the rest of the archive, if there is one, and then sets `archive` to `None`.
///
/// It sends one chunk at a time, so that the log's new records get in between. It takes a chunk
/// only when the channel has room for it, so dropping this future loses none.
async fn send_archive(archive: &mut Option<ArchiveReader>, link: &Link) -> Result<(), Stop> {
    let Some(reader) = archive else {
        return Ok(());
    };
    loop {
        if reader.unsent.is_empty() {
            reader.unsent = reader.chunks.next(&*link.log).await?.into();
        }
        let permit = link.reserve().await?;
        let Some(chunk) = reader.unsent.pop_front() else {
            permit.send(Work::PastEnds);
            *archive = None;
            return Ok(());
        };
        permit.send(Work::Past(chunk));
    }
}
