//! Names that earlier releases made public, and that today's code no longer uses.

use crate::Rules;

impl Rules {
    /// The newest rules of format 2. Programs compare probes with this value, so it stays as it was released.
    #[deprecated(note = "use Rules::CURRENT for the rules that a watcher switches a log to")]
    pub const LATEST: Self = Self::Tried;
}
