//! The log as one partition of a Kafka topic.

mod audit;
mod reader;
mod settings;
mod topic;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use rdkafka::producer::{FutureProducer, FutureRecord, Producer};
use reader::Reader;
pub use settings::KafkaSettings;
use topic::Topic;

use super::{Log, LogError, LogReader, Record, Risk, check_sizes, next_records, parse_backup_note};
use crate::record;

/// The key of a record that came from another copy of the log. Other records have no key.
const COPIED_KEY: &[u8] = b"copied";
/// The search for the last record that is not a stray goes back this many records at a time.
const SEARCH_STEP: u64 = 64;

pub struct KafkaLog {
    settings: KafkaSettings,
    topic: Topic,
    producer: Mutex<FutureProducer>,
    /// Holds a note of each backup. The first backup creates it.
    backups: Topic,
    /// The last record read from `backups`, which spares a new consumer for each look.
    last_backup_note: Mutex<Option<Record>>,
}

impl KafkaLog {
    /// Creates the topic if there is none, and refuses one that has lost events or is set to.
    pub async fn open(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        Self::connect(settings, network_id, true).await
    }

    /// The same, for a topic that must exist.
    pub async fn open_existing(
        settings: &KafkaSettings,
        network_id: u64,
    ) -> Result<Self, LogError> {
        Self::connect(settings, network_id, false).await
    }

    async fn connect(
        settings: &KafkaSettings,
        network_id: u64,
        may_create: bool,
    ) -> Result<Self, LogError> {
        settings.validate()?;
        // The producer connects and gets its id while the topic is checked.
        let producer = Mutex::new(settings.producer()?);
        let topic = Topic::new(settings, network_id)?;
        let log = Self {
            producer,
            backups: topic.with_suffix("backups"),
            last_backup_note: Mutex::default(),
            topic,
            settings: settings.clone(),
        };
        log.topic.prepare(settings, may_create).await?;
        if log.start_offset().await? > 0 {
            crate::find_genesis(&log).await?;
        }
        Ok(log)
    }

    /// An idempotent producer that has lost track of its sequence is dead for good, and is replaced.
    fn producer(&self) -> Result<FutureProducer, LogError> {
        let mut producer = self.producer.lock();
        if let Some((_, cause)) = producer.client().fatal_error() {
            tracing::warn!(cause, "replacing the Kafka producer");
            *producer = self.settings.producer()?;
        }
        Ok(producer.clone())
    }

    async fn produce(
        &self,
        topic: &Topic,
        key: Option<&[u8]>,
        records: Vec<Bytes>,
    ) -> Result<u64, LogError> {
        check_sizes(&records)?;
        let producer = self.producer()?;
        let send = |payload: &Bytes| {
            let record = FutureRecord::<[u8], [u8]>::to(&topic.name)
                .partition(0)
                .payload(payload);
            producer
                .send_result(FutureRecord { key, ..record })
                .map_err(|(error, _)| error)
        };
        let mut last_offset = 0;
        for delivery in records.iter().map(send).collect::<Result<Vec<_>, _>>()? {
            let delivery = delivery
                .await
                .map_err(|_| LogError::Unavailable("the producer was replaced".into()))?;
            last_offset = delivery.map_err(|(error, _)| error)?.offset;
        }
        match u64::try_from(last_offset) {
            Ok(offset) => Ok(offset),
            // A retry that the broker recognised as a duplicate comes back with no offset.
            Err(_) => Ok(topic.offsets().await?.end.saturating_sub(1)),
        }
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

    /// A topic is a copy until a relayer has written to it.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        let offsets = self.topic.offsets().await?;
        let mut end = offsets.end;
        while end > offsets.start {
            let start = end.saturating_sub(SEARCH_STEP).max(offsets.start);
            let mut reader = Reader::new(self.settings.consumer()?, &self.topic.name, start)?;
            let mut last_own = None;
            while reader.offset() < end {
                let records = next_records(&mut reader).await?;
                let own = records
                    .iter()
                    .rfind(|found| !record::is_stray(&found.payload));
                last_own = own.map(|found| found.offset).or(last_own);
            }
            if last_own.is_some() {
                return Ok(reader.last_copied_offset() >= last_own);
            }
            end = start;
        }
        Ok(false)
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        Ok(self.topic.offsets().await?.end)
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        Ok(Box::new(Reader::new(
            self.settings.consumer()?,
            &self.topic.name,
            offset,
        )?))
    }

    async fn start_offset(&self) -> Result<u64, LogError> {
        Ok(self.topic.offsets().await?.start)
    }

    async fn drop_before(&self, offset: u64) -> Result<(), LogError> {
        self.topic.delete_before(offset).await
    }

    async fn risks(&self) -> Result<Vec<Risk>, LogError> {
        Ok(self
            .topic
            .describe()
            .await?
            .risks(self.settings.trust_topic_settings))
    }

    async fn note_backup(&self, finished_at: u64) -> Result<(), LogError> {
        self.backups.prepare(&self.settings, true).await?;
        self.produce(&self.backups, None, vec![finished_at.to_string().into()])
            .await
            .map(drop)
    }

    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        if !self.backups.exists().await? {
            return Ok(None);
        }
        let Some(offset) = self.backups.offsets().await?.next_back() else {
            return Ok(None);
        };
        let is_known = self
            .last_backup_note
            .lock()
            .as_ref()
            .is_some_and(|note| note.offset == offset);
        if !is_known {
            let mut reader = Reader::new(self.settings.consumer()?, &self.backups.name, offset)?;
            *self.last_backup_note.lock() = next_records(&mut reader).await?.pop();
        }
        Ok(self
            .last_backup_note
            .lock()
            .as_ref()
            .and_then(|note| parse_backup_note(&note.payload)))
    }
}
