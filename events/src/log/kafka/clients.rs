//! Creates the producer and the consumers that talk to the brokers.

use rdkafka::{
    ClientContext,
    consumer::{ConsumerContext, StreamConsumer},
    error::{KafkaError, RDKafkaErrorCode},
    producer::FutureProducer,
};

use super::settings::KafkaSettings;
use crate::log::error::LogError;

/// A consumer that is assigned its partition, and joins no consumer group.
pub type GrouplessConsumer = StreamConsumer<GrouplessContext>;

/// Creates an idempotent producer.
pub fn new_producer(settings: &KafkaSettings) -> Result<FutureProducer, LogError> {
    let producer = settings.producer_config().create()?;
    Ok(producer)
}

/// Creates a consumer that has no partition yet.
pub fn new_consumer(settings: &KafkaSettings) -> Result<GrouplessConsumer, LogError> {
    let config = settings.consumer_config();
    let consumer = config.create_with_context(GrouplessContext)?;
    Ok(consumer)
}

/// Reports a consumer's errors, except for one that does no harm.
///
/// librdkafka looks for the group's coordinator although no group is joined. A broker that gives
/// the relayer no rights to groups refuses that.
pub struct GrouplessContext;

impl ClientContext for GrouplessContext {
    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::GroupAuthorizationFailed) {
            tracing::error!(%error, reason, "the Kafka consumer reports an error");
        }
    }
}

impl ConsumerContext for GrouplessContext {}
