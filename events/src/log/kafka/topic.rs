//! Asks the brokers about the topic, creates it, and deletes its oldest records.

use std::{collections::BTreeMap, ops::Range, sync::Arc, time::Duration};

use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    client::DefaultClientContext,
    error::{KafkaError, RDKafkaErrorCode as Code},
};
use tokio::time::Instant;

use super::{
    audit::{CLEAN_ELECTIONS, Description, KEEP_FOR_EVER, SAFE_COPIES},
    settings::{KafkaSettings, REQUEST_TIMEOUT},
};
use crate::log::{LogError, blocking};

/// A new topic takes a moment to get a leader, and a new cluster to answer.
const PREPARE_TIMEOUT: Duration = Duration::from_secs(20);
/// Until then, settings that are not shown may only not have reached this broker.
const SETTINGS_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_AFTER: Duration = Duration::from_millis(100);

pub(super) struct Topic {
    pub name: String,
    admin: Arc<AdminClient<DefaultClientContext>>,
}

/// The cluster's brokers, and the topic's partitions, copies and copies in sync.
type Layout = (usize, Option<[usize; 3]>);

fn options() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))
}

impl Topic {
    pub fn new(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        Ok(Self {
            name: settings.topic(network_id),
            admin: Arc::new(settings.client(&[], &[]).create()?),
        })
    }

    /// Returns the topic whose name is this one's with `suffix` added.
    pub fn with_suffix(&self, suffix: &str) -> Self {
        Self {
            name: format!("{}.{suffix}", self.name),
            admin: self.admin.clone(),
        }
    }

    pub async fn exists(&self) -> Result<bool, LogError> {
        Ok(self.layout().await?.1.is_some())
    }

    pub async fn prepare(
        &self,
        settings: &KafkaSettings,
        may_create: bool,
    ) -> Result<(), LogError> {
        let deadline = Instant::now() + PREPARE_TIMEOUT;
        let mut first_seen = None;
        loop {
            let attempt = async {
                match self.layout().await? {
                    (brokers, None) if may_create => {
                        self.create(settings.replication_factor, brokers).await?
                    }
                    (_, None) => return Err(LogError::Unusable(self.absence())),
                    _ => {}
                }
                let description = self.describe().await?;
                let may_yet_come =
                    first_seen.get_or_insert_with(Instant::now).elapsed() < SETTINGS_TIMEOUT;
                if description.settings.is_empty() && may_yet_come {
                    return Err(LogError::Unavailable(format!(
                        "the settings of topic {} cannot be read",
                        self.name
                    )));
                }
                description.check()?;
                self.offsets().await.map(drop)
            };
            match attempt.await {
                Err(LogError::Unavailable(_)) if Instant::now() < deadline => {
                    tokio::time::sleep(RETRY_AFTER).await
                }
                outcome => return outcome,
            }
        }
    }

    fn absence(&self) -> String {
        format!("topic {} does not exist", self.name)
    }

    /// From the first record to the end.
    pub async fn offsets(&self) -> Result<Range<u64>, LogError> {
        let admin = self.admin.clone();
        let name = self.name.clone();
        match blocking(move || Ok(admin.inner().fetch_watermarks(&name, 0, REQUEST_TIMEOUT)))
            .await?
        {
            Ok((start @ 0.., end @ 0..)) => Ok(start as u64..end as u64),
            Ok(_) => Err(LogError::Unavailable("the partition has no leader".into())),
            Err(_) if matches!(self.layout().await, Ok((_, None))) => {
                Err(LogError::Unavailable(self.absence()))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn layout(&self) -> Result<Layout, LogError> {
        let admin = self.admin.clone();
        let name = self.name.clone();
        blocking(move || {
            let metadata = admin.inner().fetch_metadata(Some(&name), REQUEST_TIMEOUT)?;
            let brokers = metadata.brokers().len();
            let topic = metadata.topics().first();
            match topic.map(|topic| (topic.error().map(Code::from), topic.partitions())) {
                Some((None, all @ [first, ..])) => Ok((
                    brokers,
                    Some([all.len(), first.replicas().len(), first.isr().len()]),
                )),
                Some((Some(Code::UnknownTopicOrPartition), _)) => Ok((brokers, None)),
                Some((Some(code @ (Code::TopicAuthorizationFailed | Code::InvalidTopic)), _)) => {
                    Err(LogError::Unusable(format!("topic {name}: {code}")))
                }
                _ => Err(LogError::Unavailable(format!("topic {name} has no leader"))),
            }
        })
        .await
    }

    pub async fn describe(&self) -> Result<Description, LogError> {
        let [partitions, copies, copies_in_sync] = self
            .layout()
            .await?
            .1
            .ok_or(LogError::Unavailable(self.absence()))?;
        Ok(Description {
            name: self.name.clone(),
            partitions,
            copies,
            copies_in_sync,
            settings: self.settings().await?,
        })
    }

    /// Empty where the broker will not or cannot say.
    async fn settings(&self) -> Result<BTreeMap<String, String>, LogError> {
        match self
            .admin
            .describe_configs([&ResourceSpecifier::Topic(&self.name)], &options())
            .await
        {
            Ok(described) => {
                let entries = described
                    .into_iter()
                    .flatten()
                    .flat_map(|resource| resource.entries);
                Ok(entries
                    .filter_map(|entry| Some((entry.name, entry.value?)))
                    .collect())
            }
            Err(KafkaError::AdminOp(Code::UnsupportedFeature | Code::UnsupportedVersion)) => {
                Ok(BTreeMap::new())
            }
            Err(error) => Err(error.into()),
        }
    }

    /// A managed service may have its own way with elections and copies. The audit says what that came to.
    async fn create(&self, replication_factor: i32, brokers: usize) -> Result<(), LogError> {
        let copies = if replication_factor > 0 {
            replication_factor
        } else {
            brokers.clamp(1, SAFE_COPIES) as i32
        };
        let mut refusal = Code::NoError;
        for (copies, elections) in [
            (copies, Some(CLEAN_ELECTIONS)),
            (copies, None),
            (replication_factor, None),
        ] {
            let mut topic = NewTopic::new(&self.name, 1, TopicReplication::Fixed(copies));
            topic
                .config
                .extend(KEEP_FOR_EVER.into_iter().chain(elections));
            refusal = match self.admin.create_topics([&topic], &options()).await?.pop() {
                Some(Ok(_) | Err((_, Code::TopicAlreadyExists))) => return Ok(()),
                None | Some(Err((_, Code::RequestTimedOut | Code::NotController))) => {
                    return Err(LogError::Unavailable("no controller answers".into()));
                }
                Some(Err((_, code))) => code,
            };
            tracing::warn!(topic = self.name, %refusal, copies, settings = ?topic.config, "the broker refuses to create this");
        }
        let settings = KEEP_FOR_EVER
            .map(|(key, value)| format!("{key}={value}"))
            .join(", ");
        Err(LogError::Unusable(format!(
            "topic {} cannot be created: {refusal}; create it yourself with one partition and {settings}",
            self.name
        )))
    }

    pub async fn delete_before(&self, offset: u64) -> Result<(), LogError> {
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(&self.name, 0, Offset::Offset(offset as i64))?;
        let options = options().operation_timeout(Some(REQUEST_TIMEOUT / 2));
        let outcome = self.admin.delete_records(&partitions, &options).await?;
        Ok(outcome
            .elements()
            .iter()
            .try_for_each(|partition| partition.error())?)
    }
}
