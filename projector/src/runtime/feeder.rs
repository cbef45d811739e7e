//! Reads the log for one replica: from where it stands, or from the newest snapshot if it is new or has fallen behind.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use sra_events::{
    Genesis, Journal,
    log::{Log, LogError, Record},
    record,
    snapshot::SnapshotManifest,
};
use tokio::sync::mpsc::Sender;

use crate::{
    runtime::replica::Replica,
    snapshot::{chunks::ChunkReader, find_seal},
    state::position::{LogPosition, matches_fingerprint},
};

const RETRY_AFTER: Duration = Duration::from_millis(500);
/// A past of this many items is loaded before anything else, so that a replica which is ready has all of it.
const SMALL_PAST: u64 = 50_000;

/// What a replica is to do next.
pub enum Work {
    Records(Vec<Record>),
    /// ChunkReader of a snapshot's core follow.
    BeginRestore,
    Core(Vec<Record>),
    /// The core is whole, and takes the place of the state.
    Install(SnapshotManifest),
    Past(Record),
    PastEnds,
}

enum Stop {
    /// The replica has stopped.
    Closed,
    Failed(LogError),
}

impl From<LogError> for Stop {
    fn from(error: LogError) -> Self {
        Self::Failed(error)
    }
}

pub struct Feeder {
    link: Link,
    tail: Tail,
    past: Option<PastReader>,
    wants_snapshot: bool,
    /// The log's start when the present attempt began.
    start: u64,
}

struct Link {
    log: Arc<dyn Log>,
    genesis: Genesis,
    work: Sender<Work>,
}

impl Link {
    async fn send(&self, work: Work) -> Result<(), Stop> {
        self.work.send(work).await.map_err(|_| Stop::Closed)
    }
}

impl Feeder {
    pub fn new(journal: &Journal, replica: &Replica, work: Sender<Work>) -> Self {
        let link = Link {
            log: journal.log().clone(),
            genesis: journal.genesis(),
            work,
        };
        let position = replica.position();
        Self {
            link,
            tail: Tail::at(position),
            past: None,
            wants_snapshot: position.next_offset == 0,
            start: 0,
        }
    }

    /// Folds every record of a log that has them all.
    pub fn without_shortcut(self) -> Self {
        Self {
            wants_snapshot: false,
            ..self
        }
    }

    /// Ends when the receiver does, or when the log is not the replica's or has lost what it needs.
    pub async fn run(mut self) -> Result<(), LogError> {
        loop {
            let Err(Stop::Failed(error)) = self.attempt().await else {
                return Ok(());
            };
            let may_pass = match &error {
                LogError::Unavailable(_) => true,
                // A compaction may have overtaken the reader.
                LogError::Damaged { .. } => self
                    .link
                    .log
                    .start_offset()
                    .await
                    .ok()
                    .is_none_or(|start| start > self.start),
                LogError::Unusable(_) => false,
            };
            if !may_pass {
                return Err(error);
            }
            tracing::warn!(%error, "cannot read the log; trying again");
            tokio::time::sleep(RETRY_AFTER).await;
        }
    }

    async fn attempt(&mut self) -> Result<(), Stop> {
        self.start = self.link.log.start_offset().await?;
        let needed_from = self
            .past
            .as_ref()
            .map_or(u64::MAX, |past| past.pieces.offset)
            .min(self.tail.offset);
        // Without the last record that was folded, nothing shows that the log goes on from this replica's state.
        let is_cut_off = self
            .tail
            .last
            .is_some_and(|(offset, _)| offset < self.start);
        if self.wants_snapshot || is_cut_off || needed_from < self.start {
            match find_seal(&*self.link.log).await? {
                Some(seal) => self.restore(seal).await?,
                None if self.start > 0 => return Err(LogError::lost_before(self.start).into()),
                None => {}
            }
            self.wants_snapshot = false;
        }
        let Self {
            link,
            tail,
            past,
            start,
            ..
        } = self;
        if past.as_ref().is_some_and(|past| past.is_small) {
            PastReader::load(past, link).await?;
        }
        tokio::try_join!(biased; tail.follow(link, *start), PastReader::load(past, link)).map(drop)
    }

    async fn restore(&mut self, seal: SnapshotManifest) -> Result<(), Stop> {
        let link = &self.link;
        if seal.genesis != link.genesis {
            return Err(replaced(seal.id).into());
        }
        tracing::info!(
            network = link.genesis.network_id,
            offset = seal.next_offset,
            "starting from a snapshot"
        );
        let mut core = ChunkReader::new(
            seal.id,
            seal.core_index..seal.piece_count,
            seal.core_offset..link.log.end_offset().await?,
        );
        link.send(Work::BeginRestore).await?;
        while let pieces = core.next(&*link.log).await?
            && !pieces.is_empty()
        {
            link.send(Work::Core(pieces)).await?;
        }
        link.send(Work::Install(seal)).await?;
        let pieces = ChunkReader::new(seal.id, 0..seal.core_index, seal.id..seal.core_offset);
        self.past = Some(PastReader {
            pieces,
            unsent: VecDeque::new(),
            is_small: seal.past_items <= SMALL_PAST,
        });
        self.tail = Tail::at(LogPosition::of(&seal));
        Ok(())
    }
}

fn replaced(offset: u64) -> LogError {
    LogError::Unusable(format!(
        "it has been replaced by another log, which differs at offset {offset}"
    ))
}

struct PastReader {
    pieces: ChunkReader,
    unsent: VecDeque<Record>,
    is_small: bool,
}

impl PastReader {
    /// One piece at a time, so that the log's new records come between. Dropping it loses none.
    async fn load(reader: &mut Option<Self>, link: &Link) -> Result<(), Stop> {
        while let Some(past) = reader {
            if past.unsent.is_empty() {
                past.unsent = past.pieces.next(&*link.log).await?.into();
            }
            let room = link.work.reserve().await.map_err(|_| Stop::Closed)?;
            match past.unsent.pop_front() {
                Some(piece) => room.send(Work::Past(piece)),
                None => {
                    room.send(Work::PastEnds);
                    *reader = None;
                }
            }
        }
        Ok(())
    }
}

/// Follows the log's end. Each new reader begins with the last record that was read before, to see that the log is
/// still the same one.
struct Tail {
    offset: u64,
    /// The offset and the fingerprint of the furthest record that is known.
    last: Option<(u64, u64)>,
    /// Records of another log before this offset are known to be strays in ours.
    strays_until: u64,
}

impl Tail {
    fn at(position: LogPosition) -> Self {
        let last = position
            .next_offset
            .checked_sub(1)
            .map(|offset| (offset, position.last_record_xxh3));
        Self {
            offset: position.resume_offset,
            last,
            strays_until: 0,
        }
    }

    async fn follow(&mut self, link: &Link, start: u64) -> Result<(), Stop> {
        'reader: loop {
            let known = self.last.filter(|(offset, _)| *offset >= start);
            let mut expected = known.map_or(self.offset, |(offset, _)| offset.min(self.offset));
            let mut reader = link.log.read_from(expected).await?;
            loop {
                let mut records = reader.next_batch().await?;
                check_sequence(&records, &mut expected, known)?;
                records.retain(|found| found.offset >= self.offset);
                if self.meets_another_log(&records, link.genesis.log_id) {
                    continue 'reader;
                }
                let Some(last) = records
                    .last()
                    .map(|last| (last.offset, record::fingerprint(&last.payload)))
                else {
                    continue;
                };
                link.send(Work::Records(records)).await?;
                (self.offset, self.last) = (last.0 + 1, self.last.max(Some(last)));
                // Waiting for room first lets records gather, so that a busy fold gets larger batches.
                drop(link.work.reserve().await);
            }
        }
    }

    /// Whether the records must be read again, by a new reader.
    fn meets_another_log(&mut self, records: &[Record], log_id: u32) -> bool {
        let is_foreign =
            |found: &&Record| record::stamp_of(&found.payload).is_some_and(|stamp| stamp != log_id);
        let is_new = records
            .iter()
            .filter(is_foreign)
            .any(|found| found.offset >= self.strays_until);
        if is_new {
            self.strays_until = records.last().map_or(0, |last| last.offset + 1);
        }
        is_new
    }
}

fn check_sequence(
    records: &[Record],
    expected: &mut u64,
    known: Option<(u64, u64)>,
) -> Result<(), LogError> {
    for found in records {
        if found.offset != *expected {
            return Err(LogError::Damaged {
                offset: *expected,
                cause: "the record is missing".into(),
            });
        }
        if known.is_some_and(|(offset, fingerprint)| {
            offset == found.offset && !matches_fingerprint(found, fingerprint)
        }) {
            return Err(replaced(found.offset));
        }
        *expected += 1;
    }
    Ok(())
}
