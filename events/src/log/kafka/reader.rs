//! Reads the partition from one offset on, with no consumer group.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use futures::FutureExt;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::Consumer,
    error::{KafkaError, RDKafkaErrorCode as Code},
};

use super::{COPIED_KEY, settings::GrouplessConsumer};
use crate::log::{BATCH_BYTES, IDLE_WAIT, LogError, LogReader, Record};

/// A transaction's marker takes an offset and is never delivered. More in a row than this are records that are gone.
const MAX_MARKERS_IN_A_ROW: u64 = 16;
/// A wait that overruns by this much shows that the process was stopped.
const MAX_OVERRUN: Duration = Duration::from_secs(2);

pub(super) struct Reader {
    /// `None` only while it is dropped.
    consumer: Option<GrouplessConsumer>,
    offset: u64,
    /// Held back until the records before it have been handed over.
    failure: Option<LogError>,
    has_read: bool,
    /// The topic may have been replaced meanwhile, so what comes next is for a new reader to fetch.
    was_cut_off: bool,
    last_copied_offset: Option<u64>,
}

struct Received {
    record: Record,
    is_copied: bool,
}

impl Reader {
    pub fn new(consumer: GrouplessConsumer, topic: &str, offset: u64) -> Result<Self, LogError> {
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(topic, 0, Offset::Offset(offset as i64))?;
        consumer.assign(&partitions)?;
        Ok(Self {
            consumer: Some(consumer),
            offset,
            failure: None,
            has_read: false,
            was_cut_off: false,
            last_copied_offset: None,
        })
    }

    /// The offset of the next record to read.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The offset of the last record read that came from another copy of the log.
    pub fn last_copied_offset(&self) -> Option<u64> {
        self.last_copied_offset
    }

    /// Markers become empty records, so that offsets have no gaps.
    fn pass_markers(&mut self, until: u64, records: &mut Vec<Record>) {
        if until > self.offset + MAX_MARKERS_IN_A_ROW {
            self.failure = Some(LogError::Damaged {
                offset: self.offset,
                cause: "the record is missing".into(),
            });
        } else if until > self.offset {
            records.extend((self.offset..until).map(|offset| Record {
                offset,
                payload: Bytes::new(),
            }));
            self.offset = until;
        }
    }

    fn take(&mut self, record: Record, records: &mut Vec<Record>) {
        if self.was_cut_off {
            return self.failure = Some(LogError::Unavailable(
                "the connection to Kafka was interrupted".into(),
            ));
        }
        self.pass_markers(record.offset, records);
        if self.failure.is_none() {
            (self.offset, self.has_read) = (record.offset + 1, true);
            records.push(record);
        }
    }

    fn note(&mut self, error: KafkaError) {
        let damaged = |cause: &str| {
            Some(LogError::Damaged {
                offset: self.offset,
                cause: cause.into(),
            })
        };
        match error.rdkafka_error_code() {
            Some(Code::BrokerTransportFailure | Code::AllBrokersDown | Code::Resolve) => {
                self.was_cut_off |= self.has_read
            }
            // librdkafka looks for the group's coordinator, though no group is joined.
            Some(Code::GroupAuthorizationFailed) => {}
            Some(Code::AutoOffsetReset | Code::OffsetOutOfRange | Code::LogTruncation) => {
                self.failure = damaged(
                    "the topic no longer has this offset; has it been deleted or replaced?",
                );
            }
            Some(Code::BadMessage) => self.failure = damaged("the record fails its checksum"),
            _ => self.failure = Some(error.into()),
        }
    }

    /// Where the consumer stands, which is past the markers at the partition's end.
    fn position(&self) -> Option<u64> {
        let positions = self.consumer.as_ref()?.position().ok()?;
        positions
            .elements()
            .first()?
            .offset()
            .to_raw()?
            .try_into()
            .ok()
    }
}

async fn receive(consumer: &GrouplessConsumer) -> Result<Received, KafkaError> {
    let message = consumer.recv().await?;
    let payload = Bytes::copy_from_slice(message.payload().unwrap_or_default());
    let record = Record {
        offset: message.offset() as u64,
        payload,
    };
    Ok(Received {
        record,
        is_copied: message.key() == Some(COPIED_KEY),
    })
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let mut records = Vec::new();
        let mut bytes = 0;
        let started = Instant::now();
        let mut next = match (&self.consumer, &self.failure) {
            (Some(consumer), None) => tokio::time::timeout(IDLE_WAIT, receive(consumer))
                .await
                .ok(),
            _ => None,
        };
        self.was_cut_off |= self.has_read && started.elapsed() > IDLE_WAIT + MAX_OVERRUN;
        if next.is_none() && self.failure.is_none() {
            self.pass_markers(self.position().unwrap_or(0), &mut records);
        }
        while let Some(received) = next {
            match received {
                Ok(Received { record, is_copied }) => {
                    if is_copied {
                        self.last_copied_offset = Some(record.offset);
                    }
                    bytes += record.payload.len() + size_of::<Record>();
                    self.take(record, &mut records);
                }
                Err(error) => self.note(error),
            }
            let consumer = self
                .consumer
                .as_ref()
                .filter(|_| bytes < BATCH_BYTES && self.failure.is_none());
            next = consumer.and_then(|consumer| receive(consumer).now_or_never());
        }
        self.failure
            .clone()
            .filter(|_| records.is_empty())
            .map_or(Ok(records), Err)
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // Closing a consumer blocks, for long if the brokers are down.
        let consumer = self.consumer.take();
        let _ = std::thread::Builder::new().spawn(move || drop(consumer));
    }
}
