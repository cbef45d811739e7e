//! Tries a taker's calls to an Exchange as they would run in the next block. Such a simulation is a
//! *trial*, and quotes rely on it.
//!
//! On a node with state overrides, one request reads the taker's funds, makes the approvals that
//! the taker lacks, and runs the calls. A second request follows only if a balance has to be
//! supplied. Other nodes get plain calls, which need a taker that really has the funds.
//!
//! Each file uses those below it:
//!
//! | File | Job |
//! |---|---|
//! | [`runner`] | Chooses how a trial runs, and supplies the balances that the taker lacks |
//! | [`program`] | Runs a whole trial in one request, with `Trial.sol` as the taker's code |
//! | [`plain`] | Runs each call of a trial as a request of its own |
//! | [`taker_funds`] | Finds what the taker lacks of the funds that a trial needs |
//! | [`taker_calls`] | Makes an `eth_call` from the taker that is as much like a transaction as the node allows |

mod plain;
mod program;
pub(super) mod runner;
mod taker_calls;
mod taker_funds;
