//! Follows the chain, and appends what changes there to the event log.
//!
//! [`Follower`] is the entry point, and its page describes one step from start to end.
//!
//! # Where things are
//!
//! | Module | Job |
//! |---|---|
//! | [`runner`] | [`Follower`], which runs the steps and the background tasks side by side |
//! | [`step`] | One step, from the node's head to one block event. Start at [`step::stepper`] |
//! | [`reorg`] | Notices a reorg, in [`reorg::detection`], and works out what it takes back |
//! | [`selection`] | Chooses the queries that a step reads again |
//! | [`reading`] | Reads queries from the chain, and keeps costly or failing ones from holding up a step |
//! | [`polling`] | Decides when the next step begins |
//! | [`background`] | The sweep, and the other tasks that run beside the steps |
//! | [`context`] | What the steps and the background tasks share |
//! | [`sync_status`] | How well the follower keeps up, for health checks and metrics |
//! | [`forecast`] | Estimates the requests of a day, for the command `node check` |
//! | [`reread`] | Reads single orders again on demand |
//!
//! # Words
//!
//! - The *head* is the node's newest block. The *tip* is the newest block that the projection has.
//! - A *query* is a [`StateQuery`](sra_protocol::StateQuery): one question to one contract. An
//!   order has two *own* queries, `filled` and `cancelled`. All others, such as a balance, are
//!   *shared*.
//! - A *volatile* query runs arbitrary code, as a wallet's signature check does. Its value can
//!   change without a log, so it is read at every block.
//! - A *heavy* query took the node much work when it was last read.
//! - An *unread* query may have changed, and waits to be read. Its old value is used meanwhile.
//! - A *pending* order was admitted at another block than the tip, and must be read again.
//! - To *record* a value is to append it to the event log. A method named `note_…` only updates this
//!   process's memory.

mod background;
mod context;
mod error;
mod forecast;
mod polling;
mod reading;
mod reorg;
mod reread;
mod runner;
mod selection;
mod settings;
mod step;
mod sync_status;
mod tip_update;

pub use error::StepError;
pub use forecast::Forecast;
pub use polling::schedule::{PollPlan, PollSchedule};
pub(crate) use reorg::detection::is_earlier_block_of_own_chain;
pub use reread::reread_orders;
pub use runner::Follower;
pub use settings::FollowerSettings;
pub use sync_status::SyncStatus;
