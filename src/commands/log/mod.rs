//! The commands that work on a log.

mod check;
mod compact;
mod copy;
mod repair;
mod tail;

pub use check::check;
pub use compact::compact;
pub use copy::copy;
pub use repair::repair;
pub use tail::tail;
