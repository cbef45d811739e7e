//! Fetches logs from the nodes, and keeps what concerns the book.
//!
//! Logs never give an amount. They tell the follower which state queries to read again, and they
//! feed the orders' histories.
//!
//! | Files | Job |
//! |---|---|
//! | [`fetcher`] | The entry point. It chooses which logs are worth fetching for a step |
//! | [`step`], [`history`], [`source`] | Fetch those logs, and prove that none is missing |
//! | [`by_range`], [`by_hash`], [`query`] | Make the `eth_getLogs` requests |
//! | [`collector`], [`actions`], [`unusual`], [`wire_log`] | Decode logs, and keep what matters |
//! | [`range_size`], [`proof_budget`], [`bloom`] | Learn what the nodes allow, and check them |

mod actions;
mod bloom;
mod by_hash;
mod by_range;
mod collector;
pub(crate) mod fetcher;
mod history;
mod proof_budget;
mod query;
mod range_size;
mod source;
mod step;
mod unusual;
mod wire_log;
