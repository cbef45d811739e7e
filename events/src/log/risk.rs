//! The ways in which a log that works today could lose records.

/// A way in which a log could lose records that it has acknowledged.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Risk {
    /// One of [`Risk::KINDS`]. It is the `kind` label of the metric `sra_log_risk`.
    pub kind: &'static str,
    /// A sentence for the operator that says what is wrong and what to do.
    pub advice: String,
}

impl Risk {
    /// The topic has too few replicas to survive the loss of a disk.
    pub(super) const FEW_COPIES: &str = "few_copies";
    /// One of the topic's replicas is not in sync.
    pub(super) const OUT_OF_SYNC: &str = "out_of_sync";
    /// The topic acknowledges a record that only one replica has.
    pub(super) const LONE_ACKS: &str = "lone_acks";
    /// The topic may elect a leader that lacks records.
    pub(super) const UNCLEAN_ELECTIONS: &str = "unclean_elections";
    /// The topic is set to delete or compact old records.
    pub(super) const RETENTION: &str = "retention";
    /// The broker hides settings that would have to be checked.
    pub(super) const UNCHECKED: &str = "unchecked";

    /// Every value that [`Risk::kind`] can have.
    pub const KINDS: [&str; 6] = [
        Self::FEW_COPIES,
        Self::OUT_OF_SYNC,
        Self::LONE_ACKS,
        Self::UNCLEAN_ELECTIONS,
        Self::RETENTION,
        Self::UNCHECKED,
    ];
}
