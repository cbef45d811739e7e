//! Judges whether a topic keeps every event, in one order.

use std::collections::BTreeMap;

use crate::log::{LogError, MAX_RECORD_BYTES, Risk};

pub(super) const KEEP_FOR_EVER: [(&str, &str); 3] = [
    ("retention.ms", "-1"),
    ("retention.bytes", "-1"),
    ("cleanup.policy", "delete"),
];
pub(super) const CLEAN_ELECTIONS: (&str, &str) = ("unclean.leader.election.enable", "false");
pub(super) const SAFE_COPIES: usize = 3;
/// A batch's own framing takes a few bytes.
const LEAST_MESSAGE_BYTES: usize = MAX_RECORD_BYTES + 1_000;

pub(super) struct Description {
    pub name: String,
    pub partitions: usize,
    pub copies: usize,
    pub copies_in_sync: usize,
    /// Those that the broker shows.
    pub settings: BTreeMap<String, String>,
}

impl Description {
    /// What makes the topic unusable.
    pub fn check(&self) -> Result<(), LogError> {
        let Self {
            name, partitions, ..
        } = self;
        let is_too_small = self
            .number("max.message.bytes")
            .is_some_and(|bytes| bytes < LEAST_MESSAGE_BYTES);
        let problem = match self.retention_problem() {
            _ if *partitions != 1 => {
                format!(
                    "topic {name} has {partitions} partitions; one order of events needs exactly 1"
                )
            }
            Some(problem) => problem,
            None if is_too_small => {
                format!("topic {name} needs a max.message.bytes of at least {LEAST_MESSAGE_BYTES}")
            }
            None => return Ok(()),
        };
        Err(LogError::Unusable(problem))
    }

    pub fn risks(&self, trusts_hidden_settings: bool) -> Vec<Risk> {
        let Self {
            name,
            copies,
            copies_in_sync,
            ..
        } = self;
        let few_copies = (*copies < SAFE_COPIES).then(|| {
            format!("topic {name} has {copies} of the {SAFE_COPIES} copies that a lost disk calls for: raise its replication factor")
        });
        let out_of_sync = (copies_in_sync < copies).then(|| {
            format!("only {copies_in_sync} of the {copies} copies of topic {name} are in sync: look after the brokers")
        });
        let lone_acks = (*copies > 1 && self.number("min.insync.replicas") == Some(1)).then(|| {
            format!("topic {name} acknowledges what one copy has: set its min.insync.replicas to 2")
        });
        let unclean = self.differs(CLEAN_ELECTIONS).map(|_| {
            format!(
                "topic {name} may elect a leader that lacks events: set its {} to false",
                CLEAN_ELECTIONS.0
            )
        });
        let unchecked = self.hidden_settings().filter(|_| !trusts_hidden_settings).map(|hidden| {
            format!(
                "the broker does not show these settings of topic {name}: make sure of {hidden} by other means, \
                 and then set kafka.trust_topic_settings = true"
            )
        });
        let found = [
            few_copies,
            out_of_sync,
            lone_acks,
            unclean,
            self.retention_problem(),
            unchecked,
        ];
        Risk::KINDS
            .into_iter()
            .zip(found)
            .filter_map(|(kind, advice)| {
                Some(Risk {
                    kind,
                    advice: advice?,
                })
            })
            .collect()
    }

    fn retention_problem(&self) -> Option<String> {
        KEEP_FOR_EVER
            .into_iter()
            .find_map(|setting @ (key, wanted)| {
                let found = self.differs(setting)?;
                Some(format!(
                    "topic {} is set to lose events: {key} is {found} and must be {wanted}",
                    self.name
                ))
            })
    }

    fn hidden_settings(&self) -> Option<String> {
        let hidden = KEEP_FOR_EVER
            .into_iter()
            .chain([CLEAN_ELECTIONS])
            .filter(|(key, _)| !self.settings.contains_key(*key));
        hidden
            .map(|(key, wanted)| format!("{key}={wanted}"))
            .reduce(|all, next| format!("{all}, {next}"))
    }

    fn differs(&self, (key, wanted): (&str, &str)) -> Option<&String> {
        self.settings.get(key).filter(|found| *found != wanted)
    }

    fn number(&self, key: &str) -> Option<usize> {
        self.settings.get(key)?.parse().ok()
    }
}
