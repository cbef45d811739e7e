//! Administers a topic: creates it, describes it, and deletes its oldest records.

use std::{collections::BTreeMap, ops::Range, sync::Arc, time::Duration};

use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    client::DefaultClientContext,
    error::{KafkaError, RDKafkaErrorCode as ErrorCode},
    metadata::Metadata,
};
use tokio::time::Instant;

use super::{
    audit::{
        CLEAN_ELECTIONS, SAFE_REPLICAS, TopicDescription, TopicLayout, UNLIMITED_RETENTION,
        list_settings,
    },
    settings::KafkaSettings,
};
use crate::log::{
    backend::run_blocking,
    error::{LogError, OpenError},
};

/// The topic's only partition.
pub const PARTITION: i32 = 0;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// A new topic takes a moment to get a leader, and a new cluster takes one to answer at all.
const PREPARE_TIMEOUT: Duration = Duration::from_secs(20);

/// A new topic's settings may take this long to reach a broker. After that they count as hidden.
const SETTINGS_TIMEOUT: Duration = Duration::from_secs(2);

const RETRY_DELAY: Duration = Duration::from_millis(100);

/// What [`Topic::prepare`] does about a topic that does not exist.
#[derive(Clone, Copy)]
pub enum IfMissing {
    /// A missing topic is created.
    Create,
    /// A missing topic is an error.
    Fail,
}

/// A topic, which need not exist yet, and the client that administers it.
pub struct Topic {
    /// The name of the topic.
    pub name: String,
    admin: Arc<AdminClient<DefaultClientContext>>,
}

/// What a broker's metadata says about the cluster and one topic.
struct ClusterMetadata {
    broker_count: usize,
    /// This is `None` if the topic does not exist.
    topic_layout: Option<TopicLayout>,
}

/// One way to ask for a new topic.
struct CreateAttempt {
    replicas: i32,
    asks_for_clean_elections: bool,
}

impl Topic {
    /// Returns the topic that holds a network's log.
    pub fn new(settings: &KafkaSettings, network_id: u64) -> Result<Self, LogError> {
        let admin = settings.admin_config().create()?;
        Ok(Self {
            name: settings.topic(network_id),
            admin: Arc::new(admin),
        })
    }

    /// Returns the topic that is named `<this topic>.<suffix>`.
    pub fn with_suffix(&self, suffix: &str) -> Self {
        Self {
            name: format!("{}.{suffix}", self.name),
            admin: self.admin.clone(),
        }
    }

    /// Returns whether the brokers know the topic.
    pub async fn exists(&self) -> Result<bool, LogError> {
        let metadata = self.fetch_metadata().await?;
        Ok(metadata.topic_layout.is_some())
    }

    /// Waits until the topic exists and has a leader, and fails if it cannot serve as a log.
    pub async fn prepare(
        &self,
        settings: &KafkaSettings,
        if_missing: IfMissing,
    ) -> Result<(), OpenError> {
        let deadline = Instant::now() + PREPARE_TIMEOUT;
        let mut first_described_at = None;
        loop {
            let result = self
                .try_to_prepare(settings, if_missing, &mut first_described_at)
                .await;
            let is_temporary = matches!(result, Err(OpenError::Other(LogError::Unavailable(_))));
            if !is_temporary || Instant::now() >= deadline {
                return result;
            }
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }

    async fn try_to_prepare(
        &self,
        settings: &KafkaSettings,
        if_missing: IfMissing,
        first_described_at: &mut Option<Instant>,
    ) -> Result<(), OpenError> {
        let metadata = self.fetch_metadata().await?;
        if metadata.topic_layout.is_none() {
            match if_missing {
                IfMissing::Create => {
                    self.create(settings.replication_factor, metadata.broker_count)
                        .await?;
                }
                IfMissing::Fail => {
                    let error = LogError::Unusable(self.missing_message());
                    return Err(OpenError::Missing(error));
                }
            }
        }

        let description = self.describe().await?;
        let first_described_at = first_described_at.get_or_insert_with(Instant::now);
        let settings_may_still_come = first_described_at.elapsed() < SETTINGS_TIMEOUT;
        if description.settings.is_empty() && settings_may_still_come {
            let cause = format!("the settings of topic {} cannot be read", self.name);
            return Err(LogError::Unavailable(cause).into());
        }
        description.check_usable()?;

        // Only a partition that has a leader can tell its offsets.
        self.offsets().await?;
        Ok(())
    }

    /// Returns the offsets of the records that the topic has now.
    pub async fn offsets(&self) -> Result<Range<u64>, LogError> {
        let admin = self.admin.clone();
        let name = self.name.clone();
        let watermarks = run_blocking(move || {
            let client = admin.inner();
            Ok(client.fetch_watermarks(&name, PARTITION, REQUEST_TIMEOUT))
        })
        .await?;

        match watermarks {
            Ok((start, end)) if start >= 0 && end >= 0 => Ok(start as u64..end as u64),
            Ok(_) => Err(LogError::Unavailable("the partition has no leader".into())),
            Err(error) => match self.exists().await {
                Ok(false) => Err(LogError::Unavailable(self.missing_message())),
                Ok(true) | Err(_) => Err(error.into()),
            },
        }
    }

    /// Asks the brokers for the topic's layout and settings.
    pub async fn describe(&self) -> Result<TopicDescription, LogError> {
        let Some(layout) = self.fetch_metadata().await?.topic_layout else {
            return Err(LogError::Unavailable(self.missing_message()));
        };
        Ok(TopicDescription {
            name: self.name.clone(),
            layout,
            settings: self.fetch_settings().await?,
        })
    }

    /// Deletes the records before `offset`.
    pub async fn delete_before(&self, offset: u64) -> Result<(), LogError> {
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(&self.name, PARTITION, Offset::Offset(offset as i64))?;
        let options = admin_options().operation_timeout(Some(REQUEST_TIMEOUT / 2));

        let results = self.admin.delete_records(&partitions, &options).await?;
        for partition in results.elements() {
            partition.error()?;
        }
        Ok(())
    }

    async fn fetch_metadata(&self) -> Result<ClusterMetadata, LogError> {
        let admin = self.admin.clone();
        let name = self.name.clone();
        run_blocking(move || {
            let metadata = admin.inner().fetch_metadata(Some(&name), REQUEST_TIMEOUT)?;
            Ok(ClusterMetadata {
                broker_count: metadata.brokers().len(),
                topic_layout: topic_layout_in(&metadata, &name)?,
            })
        })
        .await
    }

    /// Returns the topic's settings, without those that the broker will not or cannot show.
    async fn fetch_settings(&self) -> Result<BTreeMap<String, String>, LogError> {
        let topic = ResourceSpecifier::Topic(&self.name);
        let options = admin_options();
        let resources = match self.admin.describe_configs([&topic], &options).await {
            Ok(resources) => resources,
            Err(KafkaError::AdminOp(
                ErrorCode::UnsupportedFeature | ErrorCode::UnsupportedVersion,
            )) => return Ok(BTreeMap::new()),
            Err(error) => return Err(error.into()),
        };

        let mut settings = BTreeMap::new();
        for resource in resources.into_iter().filter_map(Result::ok) {
            for entry in resource.entries {
                if let Some(value) = entry.value {
                    settings.insert(entry.name, value);
                }
            }
        }
        Ok(settings)
    }

    /// Creates the topic with the safest settings that the broker accepts.
    ///
    /// A managed service may insist on its own elections and number of replicas, so each refusal
    /// leads to an attempt that asks for less. The audit later reports the risks of the result.
    async fn create(&self, replication_factor: i32, broker_count: usize) -> Result<(), LogError> {
        let wanted_replicas = if replication_factor > 0 {
            replication_factor
        } else {
            broker_count.clamp(1, SAFE_REPLICAS) as i32
        };
        let attempts = [
            CreateAttempt {
                replicas: wanted_replicas,
                asks_for_clean_elections: true,
            },
            CreateAttempt {
                replicas: wanted_replicas,
                asks_for_clean_elections: false,
            },
            // A replication factor of -1 leaves the number of replicas to the broker.
            CreateAttempt {
                replicas: replication_factor,
                asks_for_clean_elections: false,
            },
        ];

        let options = admin_options();
        let mut refusal = ErrorCode::NoError;
        for attempt in attempts {
            let new_topic = attempt.to_request(&self.name);
            let mut results = self.admin.create_topics([&new_topic], &options).await?;
            refusal = match results.pop() {
                Some(Ok(_) | Err((_, ErrorCode::TopicAlreadyExists))) => return Ok(()),
                None | Some(Err((_, ErrorCode::RequestTimedOut | ErrorCode::NotController))) => {
                    return Err(LogError::Unavailable("no controller answers".into()));
                }
                Some(Err((_, code))) => code,
            };
            tracing::warn!(
                topic = self.name,
                %refusal,
                copies = attempt.replicas,
                settings = ?new_topic.config,
                "the broker refuses to create this"
            );
        }

        let name = &self.name;
        let settings = list_settings(&UNLIMITED_RETENTION);
        Err(LogError::Unusable(format!(
            "topic {name} cannot be created: {refusal}; create it yourself with one partition and \
             {settings}"
        )))
    }

    fn missing_message(&self) -> String {
        format!("topic {} does not exist", self.name)
    }
}

impl CreateAttempt {
    fn to_request<'a>(&self, name: &'a str) -> NewTopic<'a> {
        let partition_count = 1;
        let replication = TopicReplication::Fixed(self.replicas);
        let mut request = NewTopic::new(name, partition_count, replication);
        for setting in UNLIMITED_RETENTION {
            request = request.set(setting.key, setting.value);
        }
        if self.asks_for_clean_elections {
            request = request.set(CLEAN_ELECTIONS.key, CLEAN_ELECTIONS.value);
        }
        request
    }
}

/// Reads the layout from the metadata of one topic, or returns `None` if that does not exist.
fn topic_layout_in(metadata: &Metadata, name: &str) -> Result<Option<TopicLayout>, LogError> {
    let no_leader = || LogError::Unavailable(format!("topic {name} has no leader"));

    let topic = metadata.topics().first().ok_or_else(no_leader)?;
    match topic.error().map(ErrorCode::from) {
        None => {}
        Some(ErrorCode::UnknownTopicOrPartition) => return Ok(None),
        Some(code @ (ErrorCode::TopicAuthorizationFailed | ErrorCode::InvalidTopic)) => {
            return Err(LogError::Unusable(format!("topic {name}: {code}")));
        }
        Some(_) => return Err(no_leader()),
    }

    let first_partition = topic.partitions().first().ok_or_else(no_leader)?;
    Ok(Some(TopicLayout {
        partitions: topic.partitions().len(),
        replicas: first_partition.replicas().len(),
        in_sync_replicas: first_partition.isr().len(),
    }))
}

fn admin_options() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))
}
