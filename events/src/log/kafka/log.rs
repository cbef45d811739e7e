//! Opens the Kafka log, and implements [`Log`] for it.

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use rdkafka::producer::{FutureProducer, FutureRecord, Producer};

use super::{
    clients::new_producer,
    reader::{COPIED_KEY, Reader},
    settings::KafkaSettings,
    topic::{IfMissing, PARTITION, Topic},
};
use crate::{
    log::{
        backend::{check_sizes, parse_backup_note},
        error::{LogError, OpenError},
        genesis::find_genesis,
        read::next_records,
        risk::Risk,
        traits::{Log, LogReader},
    },
    record::{model::Record, stray::is_stray},
};

/// The search for the last record that a relayer wrote goes back this many records at a time.
const SEARCH_STEP: u64 = 64;

/// A [`Log`] that keeps its records in a Kafka topic with one partition.
///
/// Any number of processes can write to it. An append returns once all in-sync replicas have it.
pub struct KafkaLog {
    settings: KafkaSettings,
    topic: Topic,
    producer: Mutex<FutureProducer>,
    /// This topic holds one record for each backup, with the time when it finished. The first
    /// backup creates it.
    backup_notes: Topic,
    /// The last record read from `backup_notes`. The cache avoids creating a consumer for each call
    /// of `last_backup`.
    cached_backup_note: Mutex<Option<Record>>,
}

impl KafkaLog {
    /// Opens a network's log, and creates its topic if there is none.
    ///
    /// It refuses a topic that has lost events, or is set to lose them.
    pub async fn open(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        Ok(Self::connect(settings, network_id, IfMissing::Create).await?)
    }

    /// Opens a network's log, whose topic must exist already.
    ///
    /// It refuses a topic that has lost events, or is set to lose them.
    pub async fn reopen(settings: &KafkaSettings, network_id: u64) -> Result<Self, OpenError> {
        Self::connect(settings, network_id, IfMissing::Fail).await
    }

    async fn connect(
        settings: &KafkaSettings,
        network_id: u64,
        if_missing: IfMissing,
    ) -> Result<Self, OpenError> {
        settings.validate()?;

        // The producer comes first, so that it connects and gets its id while the topic is checked.
        let producer = new_producer(settings)?;
        let topic = Topic::new(settings, network_id)?;
        topic.prepare(settings, if_missing).await?;

        let log = Self {
            settings: settings.clone(),
            producer: Mutex::new(producer),
            backup_notes: topic.with_suffix("backups"),
            cached_backup_note: Mutex::default(),
            topic,
        };

        // If the oldest records are gone, this fails unless a snapshot covers them.
        if log.start_offset().await? > 0 {
            find_genesis(&log).await?;
        }
        Ok(log)
    }

    /// Returns a producer that works.
    ///
    /// An idempotent producer that has lost track of its sequence numbers never recovers, so it is
    /// replaced.
    fn working_producer(&self) -> Result<FutureProducer, LogError> {
        let mut producer = self.producer.lock();
        if let Some((_code, cause)) = producer.client().fatal_error() {
            tracing::warn!(cause, "replacing the Kafka producer");
            *producer = new_producer(&self.settings)?;
        }
        Ok(producer.clone())
    }

    /// Appends the records to `topic`, each with `key`, and returns the offset of the last one.
    async fn produce(
        &self,
        topic: &Topic,
        key: Option<&[u8]>,
        records: Vec<Bytes>,
    ) -> Result<u64, LogError> {
        check_sizes(&records)?;
        let producer = self.working_producer()?;

        // All records are queued before the first is awaited, so that they can share batches.
        let mut deliveries = Vec::with_capacity(records.len());
        for payload in &records {
            let mut message = FutureRecord::<[u8], [u8]>::to(&topic.name)
                .partition(PARTITION)
                .payload(payload);
            message.key = key;
            match producer.send_result(message) {
                Ok(delivery) => deliveries.push(delivery),
                Err((error, _message)) => return Err(error.into()),
            }
        }

        let mut last_offset = 0;
        for delivery in deliveries {
            match delivery.await {
                Ok(Ok(delivered)) => last_offset = delivered.offset,
                Ok(Err((error, _message))) => return Err(error.into()),
                Err(_cancelled) => {
                    return Err(LogError::Unavailable("the producer was replaced".into()));
                }
            }
        }

        if let Ok(offset) = u64::try_from(last_offset) {
            return Ok(offset);
        }
        // A retry that the broker recognized as a duplicate comes back with no offset. The topic's
        // last offset is returned instead. It is at least as late, so a caller that waits for that
        // offset also sees its own records.
        let offsets = topic.offsets().await?;
        Ok(offsets.end.saturating_sub(1))
    }
}

#[async_trait]
impl Log for KafkaLog {
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        self.produce(&self.topic, None, records).await
    }

    async fn append_copied(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        self.produce(&self.topic, Some(COPIED_KEY), records).await
    }

    /// A topic counts as a copy until a relayer has appended to it after the last copied record.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        let offsets = self.topic.offsets().await?;

        // The search goes backwards, past any stray records that other producers have written.
        let mut step_end = offsets.end;
        while step_end > offsets.start {
            let step_start = step_end.saturating_sub(SEARCH_STEP).max(offsets.start);
            let mut reader = Reader::new(&self.settings, &self.topic, step_start)?;

            if let Some(last_own) = last_own_offset(&mut reader, step_end).await? {
                let last_copied = reader.last_copied_offset();
                return Ok(last_copied.is_some_and(|last_copied| last_copied >= last_own));
            }
            step_end = step_start;
        }
        Ok(false)
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        Ok(self.topic.offsets().await?.end)
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        let reader = Reader::new(&self.settings, &self.topic, offset)?;
        Ok(Box::new(reader))
    }

    async fn start_offset(&self) -> Result<u64, LogError> {
        Ok(self.topic.offsets().await?.start)
    }

    async fn drop_before(&self, offset: u64) -> Result<(), LogError> {
        self.topic.delete_before(offset).await
    }

    async fn risks(&self) -> Result<Vec<Risk>, LogError> {
        let description = self.topic.describe().await?;
        Ok(description.risks(self.settings.trust_topic_settings))
    }

    async fn note_backup(&self, finished_at: u64) -> Result<(), LogError> {
        let topic = &self.backup_notes;
        topic.prepare(&self.settings, IfMissing::Create).await?;

        let note = Bytes::from(finished_at.to_string());
        self.produce(topic, None, vec![note]).await?;
        Ok(())
    }

    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        if !self.backup_notes.exists().await? {
            return Ok(None);
        }
        let offsets = self.backup_notes.offsets().await?;
        if offsets.is_empty() {
            return Ok(None);
        }

        let last_offset = offsets.end - 1;
        let mut note = self.cached_backup_note.lock().clone();
        let is_current = note.as_ref().is_some_and(|note| note.offset == last_offset);
        if !is_current {
            let mut reader = Reader::new(&self.settings, &self.backup_notes, last_offset)?;
            note = next_records(&mut reader).await?.pop();
            *self.cached_backup_note.lock() = note.clone();
        }
        Ok(note.and_then(|note| parse_backup_note(&note.payload)))
    }
}

/// Reads at least as far as `end_offset`, and returns the offset of the last record read that a
/// relayer has written.
async fn last_own_offset(reader: &mut Reader, end_offset: u64) -> Result<Option<u64>, LogError> {
    let mut last_own = None;
    while reader.next_offset() < end_offset {
        let batch = next_records(reader).await?;
        if let Some(own) = batch.iter().rfind(|read| !is_stray(&read.payload)) {
            last_own = Some(own.offset);
        }
    }
    Ok(last_own)
}
