//! Answers state queries.
//!
//! Most queries take one call of a getter. A tried transfer or a receipt may take a dozen rounds of
//! calls, each of which depends on the round before. [`call_loader`] lets all queries share the
//! requests of each round. Read its page first: it explains the [`Loaded`](call_loader::Loaded)
//! that most functions here return.
//!
//! Each file uses those below it:
//!
//! | File | Job |
//! |---|---|
//! | [`state_reader`] | Runs round after round until all queries have their values |
//! | [`evaluate`] | Says which calls answer each kind of query |
//! | [`movable`] | Finds the amounts that a proxy can move of an owner's funds |
//! | [`amount_search`] | Searches for the least and the greatest amount that moves |
//! | [`receipts`] | Finds out whether a token reaches an account |
//! | [`payers`] | Finds or makes the holders that a receipt is tried with |
//! | [`layout_search`] | Finds a token's balances and allowances in its storage |
//! | [`call_loader`] | Collects the calls of one round, and keeps their outcomes |

mod amount_search;
mod call_loader;
mod evaluate;
mod layout_search;
mod movable;
mod payers;
mod receipts;
pub(super) mod state_reader;
