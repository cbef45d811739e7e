//! Reads the topic's partition from one offset on, with no consumer group.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use futures::FutureExt;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::Consumer,
    error::{KafkaError, RDKafkaErrorCode as ErrorCode},
};

use super::{
    clients::{GrouplessConsumer, new_consumer},
    settings::KafkaSettings,
    topic::{PARTITION, Topic},
};
use crate::log::{
    backend::{IDLE_WAIT, MAX_BATCH_BYTES, memory_size},
    error::LogError,
    traits::LogReader,
};
use crate::record::model::Record;

/// The key of a record that came from another copy of the log. Other records have no key.
pub const COPIED_KEY: &[u8] = b"copied";

/// A transaction marker takes an offset but is never delivered, so a short gap in the offsets is
/// normal. A gap of more than this many means that records are gone.
const MAX_MARKERS_IN_A_ROW: u64 = 16;

/// A wait that overruns its timeout by this much shows that the process was suspended. That is
/// treated like a lost connection.
const MAX_OVERRUN: Duration = Duration::from_secs(2);

/// The Kafka log's [`LogReader`]. Once it has failed, it fails in the same way on every call.
pub struct Reader {
    /// This is `None` only while the reader is being dropped.
    consumer: Option<GrouplessConsumer>,
    next_offset: u64,
    /// An error waits here until the records before it have been handed over.
    failure: Option<LogError>,
    has_read_a_record: bool,
    /// Whether contact with the brokers was lost after the first record. The topic may have been
    /// replaced in the meantime, so this reader must not hand over any later record.
    was_disconnected: bool,
    last_copied_offset: Option<u64>,
}

/// A record as the consumer delivered it.
struct ReceivedRecord {
    record: Record,
    /// Whether its key is [`COPIED_KEY`].
    is_copied: bool,
}

impl Reader {
    /// Creates a consumer that reads `topic` from `offset` on.
    pub fn new(settings: &KafkaSettings, topic: &Topic, offset: u64) -> Result<Self, LogError> {
        let consumer = new_consumer(settings)?;

        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(&topic.name, PARTITION, Offset::Offset(offset as i64))?;
        consumer.assign(&partitions)?;

        Ok(Self {
            consumer: Some(consumer),
            next_offset: offset,
            failure: None,
            has_read_a_record: false,
            was_disconnected: false,
            last_copied_offset: None,
        })
    }

    /// Returns the offset of the next record to read.
    pub fn next_offset(&self) -> u64 {
        self.next_offset
    }

    /// Returns the offset of the last record read that came from another copy of the log.
    pub fn last_copied_offset(&self) -> Option<u64> {
        self.last_copied_offset
    }

    /// Waits for the consumer's next record or error. Returns `None` if none comes in time.
    async fn wait_for_record(&mut self) -> Option<Result<ReceivedRecord, KafkaError>> {
        let consumer = self.consumer.as_ref()?;

        let started = Instant::now();
        let received = tokio::time::timeout(IDLE_WAIT, receive(consumer)).await;
        let was_suspended = started.elapsed() > IDLE_WAIT + MAX_OVERRUN;
        if was_suspended {
            self.mark_disconnected();
        }
        received.ok()
    }

    /// Returns the consumer's next record or error if it has one ready.
    fn poll_for_record(&self) -> Option<Result<ReceivedRecord, KafkaError>> {
        let consumer = self.consumer.as_ref()?;
        receive(consumer).now_or_never()
    }

    /// Reads until the batch is full, the consumer has no more ready, or the reader fails.
    async fn read_batch(&mut self) -> Vec<Record> {
        let mut batch = Vec::new();

        let mut next = self.wait_for_record().await;
        if next.is_none()
            && let Some(position) = self.consumer_position()
        {
            // The partition may end in transaction markers, which no record will come to reveal.
            self.fill_marker_gap(position, &mut batch);
        }

        let mut batch_bytes = 0;
        while let Some(result) = next {
            match result {
                Ok(received) => {
                    batch_bytes += memory_size(&received.record);
                    self.add_to_batch(received, &mut batch);
                }
                Err(error) => self.handle_error(error),
            }
            if batch_bytes >= MAX_BATCH_BYTES || self.failure.is_some() {
                break;
            }
            next = self.poll_for_record();
        }
        batch
    }

    fn add_to_batch(&mut self, received: ReceivedRecord, batch: &mut Vec<Record>) {
        let ReceivedRecord { record, is_copied } = received;
        if is_copied {
            self.last_copied_offset = Some(record.offset);
        }

        if self.was_disconnected {
            let cause = "the connection to Kafka was interrupted";
            self.failure = Some(LogError::Unavailable(cause.into()));
            return;
        }

        self.fill_marker_gap(record.offset, batch);
        if self.failure.is_some() {
            return;
        }

        self.next_offset = record.offset + 1;
        self.has_read_a_record = true;
        batch.push(record);
    }

    /// Adds an empty record for each transaction marker before `end_offset`, so that the caller
    /// sees no gap in the offsets.
    fn fill_marker_gap(&mut self, end_offset: u64, batch: &mut Vec<Record>) {
        if end_offset > self.next_offset + MAX_MARKERS_IN_A_ROW {
            self.fail_as_damaged("the record is missing");
            return;
        }
        while self.next_offset < end_offset {
            batch.push(Record {
                offset: self.next_offset,
                payload: Bytes::new(),
            });
            self.next_offset += 1;
        }
    }

    fn handle_error(&mut self, error: KafkaError) {
        match error.rdkafka_error_code() {
            Some(
                ErrorCode::BrokerTransportFailure | ErrorCode::AllBrokersDown | ErrorCode::Resolve,
            ) => self.mark_disconnected(),
            // librdkafka looks for the group's coordinator, although no group is joined.
            Some(ErrorCode::GroupAuthorizationFailed) => {}
            Some(
                ErrorCode::AutoOffsetReset | ErrorCode::OffsetOutOfRange | ErrorCode::LogTruncation,
            ) => self.fail_as_damaged(
                "the topic no longer has this offset; has it been deleted or replaced?",
            ),
            Some(ErrorCode::BadMessage) => self.fail_as_damaged("the record fails its checksum"),
            _ => self.failure = Some(error.into()),
        }
    }

    /// Records that contact with the brokers was lost, so that the reader fails at its next record.
    ///
    /// The topic may have been replaced meanwhile. A reader that has read nothing yet cannot mix
    /// the records of two topics, so it may go on.
    fn mark_disconnected(&mut self) {
        if self.has_read_a_record {
            self.was_disconnected = true;
        }
    }

    fn fail_as_damaged(&mut self, cause: &str) {
        self.failure = Some(LogError::Damaged {
            offset: self.next_offset,
            cause: cause.into(),
        });
    }

    /// Returns the offset that the consumer has reached, which is past any markers it skipped.
    fn consumer_position(&self) -> Option<u64> {
        let consumer = self.consumer.as_ref()?;
        let positions = consumer.position().ok()?;
        let raw_offset = positions.elements().first()?.offset().to_raw()?;
        // A negative value means that the consumer has no position yet.
        u64::try_from(raw_offset).ok()
    }
}

async fn receive(consumer: &GrouplessConsumer) -> Result<ReceivedRecord, KafkaError> {
    let message = consumer.recv().await?;
    let record = Record {
        offset: message.offset() as u64,
        payload: Bytes::copy_from_slice(message.payload().unwrap_or_default()),
    };
    let is_copied = message.key() == Some(COPIED_KEY);
    Ok(ReceivedRecord { record, is_copied })
}

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }

        let batch = self.read_batch().await;
        match &self.failure {
            Some(failure) if batch.is_empty() => Err(failure.clone()),
            _ => Ok(batch),
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // Closing a consumer blocks, and for a long time if the brokers are down.
        let consumer = self.consumer.take();
        let _ = std::thread::Builder::new().spawn(move || drop(consumer));
    }
}
