//! Remembers what has been found out about tokens, to save the requests of finding it out again.

use std::time::Duration;

use sra_protocol::{Address, StateQuery, U256, Via};

use super::{expiring_map::ExpiringMap, known_limit::KnownLimit};
use crate::simulate::storage_layout::{Mapping, StorageLayout};

/// How many holders from the book, and how many from the logs, are kept for one token.
pub(in crate::simulate) const MAX_HOLDERS: usize = 3;

const BOOK_HOLDERS_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3_600);
const LOG_HOLDERS_LIFETIME: Duration = Duration::from_secs(3_600);

/// How long a layout is remembered. A token may be upgraded, and one that pays interest changes its
/// scale.
const FOUND_LAYOUT_LIFETIME: Duration = Duration::from_secs(24 * 3_600);

/// How long a failed search for a layout is remembered. It may have failed only because the node
/// that ran it has no state overrides.
const MISSING_LAYOUT_LIFETIME: Duration = Duration::from_secs(3_600);

/// How long a limit that has not changed is remembered. After that, it is searched for anew.
const LIMIT_LIFETIME: Duration = Duration::from_secs(3_600);

/// How long a real holder that has paid in a simulated transfer is remembered.
const LAST_PAYER_LIFETIME: Duration = Duration::from_secs(24 * 3_600);

/// A token, with the account that moves it in a fill and the kind of call that this account makes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::simulate) struct SpentToken {
    pub token: Address,
    pub spender: Address,
    pub via: Via,
}

/// A real holder whose payment was accepted when a receipt was last tried.
#[derive(Clone, Copy)]
pub(in crate::simulate) struct LastPayer {
    pub account: Address,
    /// The most that the spender could take from the account at that time.
    pub most: U256,
}

/// What this process has learnt about tokens.
#[derive(Default)]
pub(in crate::simulate) struct TokenMemory {
    /// How each token stores its balances and its allowances. `None` caches that a search found
    /// nothing.
    pub layouts: ExpiringMap<(Address, Mapping), Option<StorageLayout>>,
    /// For each token, the makers whose funds have lately moved in a simulated transfer.
    pub holders_in_book: ExpiringMap<Address, Vec<Address>>,
    /// For each token, the recipients of its latest transfers.
    pub holders_in_logs: ExpiringMap<Address, Vec<Address>>,
    /// For each token that no state override can give funds of, the holder that paid last.
    pub last_payers: ExpiringMap<SpentToken, LastPayer>,
    /// The tried transfers that have found a limit below what the getters state.
    pub limits: ExpiringMap<StateQuery, KnownLimit>,
    /// For each token, whether its transfers read another contract's storage.
    pub has_outside_state: ExpiringMap<Address, bool>,
}

impl TokenMemory {
    /// Notes the result of a search for the layout of one of a token's mappings.
    pub fn note_layout(&self, token: Address, mapping: Mapping, layout: Option<StorageLayout>) {
        let lifetime = match layout {
            Some(_) => FOUND_LAYOUT_LIFETIME,
            None => MISSING_LAYOUT_LIFETIME,
        };
        self.layouts.insert((token, mapping), layout, lifetime);
    }

    /// Notes a maker whose funds have just moved in a simulated transfer.
    pub fn note_holder_in_book(&self, token: Address, holder: Address) {
        let mut holders = self.holders_in_book.get(&token).unwrap_or_default();
        if holders.contains(&holder) {
            return;
        }
        holders.insert(0, holder);
        holders.truncate(MAX_HOLDERS);
        self.holders_in_book
            .insert(token, holders, BOOK_HOLDERS_LIFETIME);
    }

    /// Notes the result of a search of a token's logs for holders, even if it has found none.
    pub fn note_holders_in_logs(&self, token: Address, holders: Vec<Address>) {
        self.holders_in_logs
            .insert(token, holders, LOG_HOLDERS_LIFETIME);
    }

    /// Notes a real holder whose payment has just been accepted.
    pub fn note_last_payer(&self, token: SpentToken, payer: LastPayer) {
        self.last_payers.insert(token, payer, LAST_PAYER_LIFETIME);
    }

    /// Notes the limit that a tried transfer has found.
    pub fn note_limit(&self, query: &StateQuery, limit: KnownLimit) {
        self.limits.insert(query.clone(), limit, LIMIT_LIFETIME);
    }
}
