//! Follows the end of the log, and sends each new batch of records to the replica.

use sra_events::{
    log::{LogError, Record},
    record,
};

use crate::{
    runtime::{
        link::{Link, Stop, log_replaced},
        work::Work,
    },
    state::position::{LogPosition, matches_fingerprint},
};

/// A record that has been read before. The greater of two is the later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct KnownRecord {
    offset: u64,
    fingerprint: u64,
}

/// The feeder's place at the end of the log.
///
/// Each new reader starts with the last record that was read before, and so checks that the log is
/// still the same one.
pub(super) struct Tail {
    /// The offset of the next record to send to the replica.
    next_offset: u64,
    /// The furthest record that has been read.
    last_known: Option<KnownRecord>,
    /// Before this offset, a record with another log's id is known to be a *stray*: a foreign
    /// record in the right log, and not a sign that the log was replaced.
    strays_until: u64,
}

impl Tail {
    /// Starts at the first record that a state at this position needs.
    pub fn at(position: LogPosition) -> Self {
        let last_offset = position.next_offset.checked_sub(1);
        let last_known = last_offset.map(|offset| KnownRecord {
            offset,
            fingerprint: position.last_record_xxh3,
        });
        Self {
            next_offset: position.resume_offset,
            last_known,
            strays_until: 0,
        }
    }

    /// Returns whether a log that starts at `log_start` has what is needed to go on from here.
    ///
    /// That includes the last known record. Without it, nothing would show that the log continues
    /// this replica's state.
    pub fn can_continue(&self, log_start: u64) -> bool {
        let has_last_known = self.last_known.is_none_or(|last| last.offset >= log_start);
        has_last_known && self.next_offset >= log_start
    }

    /// Sends the log's records to the replica as they come. It only returns with an error.
    pub async fn follow(&mut self, link: &Link, log_start: u64) -> Result<(), Stop> {
        loop {
            self.follow_with_new_reader(link, log_start).await?;
        }
    }

    /// Returns `Ok` when a new reader has to check that the log is still the same one.
    async fn follow_with_new_reader(&mut self, link: &Link, log_start: u64) -> Result<(), Stop> {
        let known = self.last_known.filter(|last| last.offset >= log_start);
        let mut expected_offset = match known {
            Some(known) => known.offset.min(self.next_offset),
            None => self.next_offset,
        };
        let mut reader = link.log.read_from(expected_offset).await?;

        loop {
            let mut records = reader.next_batch().await?;
            check_records(&records, expected_offset, known)?;
            expected_offset += records.len() as u64;

            records.retain(|found| found.offset >= self.next_offset);
            let Some(last) = records.last() else {
                continue;
            };
            // A record with another log's id is either a stray, or a sign that the whole log has
            // been replaced under this reader. A new reader finds out which.
            if self.has_unchecked_foreign_record(&records, link.genesis.log_id) {
                self.strays_until = last.offset + 1;
                return Ok(());
            }

            let last = KnownRecord {
                offset: last.offset,
                fingerprint: record::fingerprint(&last.payload),
            };
            link.send(Work::Records(records)).await?;
            self.next_offset = last.offset + 1;
            self.last_known = self.last_known.max(Some(last));

            // Waiting for room first lets records gather, so that a busy fold gets larger batches.
            drop(link.reserve().await);
        }
    }

    fn has_unchecked_foreign_record(&self, records: &[Record], log_id: u32) -> bool {
        records.iter().any(|found| {
            let is_foreign = record::log_id_of(&found.payload).is_some_and(|id| id != log_id);
            is_foreign && found.offset >= self.strays_until
        })
    }
}

/// Checks that the records are consecutive from `first_offset`, and that the known record, if it is
/// among them, is as it was.
fn check_records(
    records: &[Record],
    first_offset: u64,
    known: Option<KnownRecord>,
) -> Result<(), LogError> {
    for (expected_offset, found) in (first_offset..).zip(records) {
        if found.offset != expected_offset {
            return Err(LogError::Damaged {
                offset: expected_offset,
                cause: "the record is missing".into(),
            });
        }
        if let Some(known) = known
            && known.offset == found.offset
            && !matches_fingerprint(found, known.fingerprint)
        {
            return Err(log_replaced(found.offset));
        }
    }
    Ok(())
}
