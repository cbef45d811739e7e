//! Answers state queries, and tries transfers and fills, by running them in `eth_call`s.
//!
//! A token's getters do not tell whether it will move: it may be paused, have frozen an account, or
//! cap a transfer. So the relayer simulates a transfer instead of inferring its result. Nothing in
//! here sends a transaction.
//!
//! A *tried transfer* is a state query that simulates a transfer from an owner, to find the amounts
//! that really move. A *receipt* is a state query that simulates a transfer to an account, to find
//! whether that account can receive the token. A *trial* simulates a taker's whole calls to an
//! Exchange, for a quote.
//!
//! | Module | Job |
//! |---|---|
//! | [`simulator`] | The entry point, through which [`Node`](crate::node::Node) uses the rest |
//! | [`queries`] | Answers state queries, from plain getters to tried transfers and receipts |
//! | [`trial`] | Tries the calls of a quote as a taker would make them in the next block |
//! | [`fills`] | Tries one order's fill, for the command `verify` |
//! | [`outside_state`] | Finds the tokens whose transfers read another contract's storage |
//! | [`holders`] | Finds real holders of a token in its logs |
//! | [`memory`] | Remembers what has been learnt about tokens and queries |
//! | [`transfer`] | Builds the calls of one transfer, and judges their outcomes |
//! | [`storage_layout`] | Builds the state overrides that give an account funds |
//! | [`call_data`] | Encodes the getters' calls |

mod call_data;
pub(crate) mod fills;
mod holders;
mod memory;
mod outside_state;
mod queries;
pub(crate) mod simulator;
mod storage_layout;
mod transfer;
mod trial;
