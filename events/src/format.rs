//! The versions of the log's format, and which of them an event needs.
//!
//! Each format only adds to the one before it.

use sra_protocol::{Rules, StateQuery};

use crate::{
    event::Event,
    payload::{
        activity::Action, admitted::Admitted, chain::QueryResult, chain_update::ChainUpdate,
    },
    snapshot::chunk::Content,
};

/// The newest format. This release also reads every earlier one.
pub const FORMAT_VERSION: u32 = 3;

impl Event {
    /// Returns the oldest format that can hold the event.
    ///
    /// The event is written in that format, so that a cluster's processes can be upgraded one at a
    /// time.
    pub fn format(&self) -> u32 {
        match self {
            Self::Genesis(_) => 1,
            Self::Exchange(exchange) if !exchange.version.has_chain_id() => 1,
            Self::Exchange(_)
            | Self::History(_)
            | Self::Terms(_)
            | Self::Removal(_)
            | Self::Reinstatement(_)
            | Self::Snapshot(_) => 2,
            Self::Timeline { .. } => 3,

            // The format of these depends on what they hold.
            Self::Order(admitted) => format_of_order(admitted),
            Self::Block(update) => format_of_update(update),
            Self::Rules(rules) => format_of_rules(*rules).max(2),
            Self::SnapshotPiece(chunk) => format_of_snapshot_content(&chunk.content).max(2),
        }
    }
}

/// Returns the format that came with these rules.
fn format_of_rules(rules: Rules) -> u32 {
    match rules {
        Rules::Inferred => 1,
        Rules::Tried => 2,
        Rules::Addressed => 3,
    }
}

fn format_of_queries<'a>(queries: impl IntoIterator<Item = &'a StateQuery>) -> u32 {
    let rules = queries.into_iter().map(StateQuery::first_rules);
    format_of_rules(rules.max().unwrap_or(Rules::Inferred))
}

fn format_of_results(results: &[QueryResult]) -> u32 {
    format_of_queries(results.iter().map(|result| &result.probe))
}

fn format_of_order(admitted: &Admitted) -> u32 {
    format_of_results(&admitted.readings)
}

fn format_of_update(update: &ChainUpdate) -> u32 {
    let has_fields_of_format_2 = !update.unread.is_empty()
        || !update.passed.is_empty()
        || !update.deferrals.is_empty()
        || !update.fill_blocks.is_empty()
        || update.history_lacks.is_some();
    let has_action_of_format_2 = update
        .activity
        .iter()
        .any(|activity| matches!(activity.action, Action::CancelPair { .. }));

    let mut format = 1;
    if has_fields_of_format_2 || has_action_of_format_2 {
        format = 2;
    }
    format = format.max(format_of_results(&update.readings));
    format = format.max(format_of_queries(&update.unread));
    for revived in &update.revived {
        format = format.max(format_of_order(revived));
    }
    format
}

fn format_of_snapshot_content(content: &Content) -> u32 {
    match content {
        Content::Timelines(_) => 3,
        Content::Summary(summary) => format_of_rules(summary.rules),
        Content::Readings(results) => format_of_queries(results.iter().map(|kept| &kept.probe)),
        Content::Unread(queries) => format_of_queries(queries.iter().map(|unread| &unread.probe)),
        Content::Finished(_)
        | Content::Changes(_)
        | Content::Removals(_)
        | Content::Deferrals(_)
        | Content::Orders(_)
        | Content::Trades(_) => 2,
    }
}
