//! The entry point for applying (folding) an event, and the handlers of the events that only set a
//! field.

use std::sync::Arc;

use sra_events::{Cause, Event, Terms, snapshot::SnapshotManifest};
use sra_protocol::Exchange;

use crate::fold::{base::Fold, effects::EventStats};

/// How many snapshot manifests are kept. It is enough for compaction to find a snapshot that is
/// older than the `keep_s` setting.
const KEPT_MANIFESTS: usize = 64;

impl Fold {
    /// Applies the next event of the log.
    pub fn apply(&mut self, event: Event) -> EventStats {
        match event {
            Event::Block(update) => return self.apply_block(*update),
            Event::History(backfill) => return self.apply_backfill(*backfill),
            Event::Order(admitted) => self.admit(*admitted, Cause::Admitted),
            Event::Removal(removal) => self.apply_removal(removal),
            Event::Reinstatement(hashes) => {
                for hash in hashes {
                    self.reinstate(hash);
                }
            }
            Event::Rules(rules) => self.switch_rules(rules),
            Event::Exchange(exchange) => self.register_exchange(exchange),
            Event::Terms(terms) => self.set_terms(terms),
            Event::Snapshot(manifest) => self.add_manifest(manifest),
            Event::Timeline { id } => self.start_timeline(id),
            // The genesis only identifies the log, and a snapshot's chunks only repeat the state.
            Event::Genesis(_) | Event::SnapshotPiece(_) => {}
        }
        EventStats::default()
    }

    /// Adds an Exchange. For a known one, it only adds the proxies that were missing.
    fn register_exchange(&mut self, exchange: Exchange) {
        let exchanges = Arc::make_mut(&mut self.book.exchanges);
        let known = exchanges
            .iter_mut()
            .find(|known| known.address == exchange.address);
        match known {
            Some(known) => known.proxies = known.proxies.completed_by(exchange.proxies),
            None => exchanges.push(exchange),
        }
        self.effects.chain_changed = true;
    }

    fn set_terms(&mut self, terms: Terms) {
        let all_terms = Arc::make_mut(&mut self.book.terms);
        all_terms.retain(|known| known.exchange != terms.exchange);
        all_terms.push(terms);
        self.effects.chain_changed = true;
    }

    fn add_manifest(&mut self, manifest: SnapshotManifest) {
        let manifests = Arc::make_mut(&mut self.book.manifests);
        if manifests.contains(&manifest) {
            return;
        }
        manifests.push(manifest);
        manifests.sort_by_key(SnapshotManifest::first_needed_offset);

        let excess = manifests.len().saturating_sub(KEPT_MANIFESTS);
        manifests.drain(..excess);
        self.effects.chain_changed = true;
    }

    fn start_timeline(&mut self, id: u32) {
        let change_count = self.book.counters.changes;
        self.book.timelines.start(id, change_count);
        self.effects.timelines_changed = true;
    }
}
