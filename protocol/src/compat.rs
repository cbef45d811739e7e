//! Names that earlier releases made public, and that today's code no longer uses.

use crate::Rules;

impl Rules {
    /// The newest rules of format 2. Programs compare probes with this value, so it stays as it was released.
    #[deprecated(note = "use Rules::CURRENT for the rules that a watcher switches a log to")]
    pub const LATEST: Self = Self::Tried;
}

/// The earlier name of [`StateQuery`](crate::StateQuery).
#[deprecated(note = "use `StateQuery`")]
pub type Probe = crate::StateQuery;

/// The earlier name of [`Dependencies`](crate::Dependencies).
#[deprecated(note = "use `Dependencies`")]
pub type Needs = crate::Dependencies;

/// The earlier name of [`MarketDependencies`](crate::MarketDependencies).
#[deprecated(note = "use `MarketDependencies`")]
pub type Pattern = crate::MarketDependencies;

/// The earlier name of [`OrderStatus`](crate::OrderStatus).
#[deprecated(note = "use `OrderStatus`")]
pub type Standing = crate::OrderStatus;

// An enum's old name is a re-export, because `use Old::Variant` does not work through a type alias.

/// The earlier name of [`QueryKind`](crate::QueryKind).
#[deprecated(note = "use `QueryKind`")]
pub use crate::QueryKind as Question;

/// The earlier name of [`LimitingFactor`](crate::LimitingFactor).
#[deprecated(note = "use `LimitingFactor`")]
pub use crate::LimitingFactor as Limit;
