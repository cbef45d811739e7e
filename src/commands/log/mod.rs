//! The commands that work on a log.

mod check;
mod compact;
mod copy;
mod repair;
mod restore;
mod tail;
mod transfer;
mod trial;

pub use check::check;
pub use compact::compact;
pub use copy::{Target, copy};
pub use repair::repair;
pub use restore::restore;
pub use tail::tail;

/// Prints a line of a report. The work goes on if nobody reads it, so that the exit code always tells the outcome.
fn report(line: impl std::fmt::Display) {
    let _ = super::progress::say(line);
}
