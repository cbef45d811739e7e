//! The causes for which an order is refused, as metrics and logs name them.

use sra_protocol::LimitingFactor;

/// Why an order was not admitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    /// A field is missing or malformed.
    Format,
    /// The relayer does not serve the order's Exchange, chain or kind of asset.
    Unsupported,
    /// The signature is not valid.
    Signature,
    /// The order does not meet the operator's policy.
    Policy,
    /// The book is full, or the maker has as many orders as it may have.
    Room,
    /// The order has expired.
    Expired,
    /// The order is fully filled.
    Filled,
    /// The order is cancelled on chain.
    Cancelled,
    /// Nothing of the order can be filled, because of this factor.
    Unfunded(LimitingFactor),
    /// The order's maker or the operator has removed it from this book.
    Removed,
}

impl Refusal {
    /// Returns every refusal, with one `Unfunded` for each limiting factor.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let plain = [
            Self::Format,
            Self::Unsupported,
            Self::Signature,
            Self::Policy,
            Self::Room,
            Self::Expired,
            Self::Filled,
            Self::Cancelled,
            Self::Removed,
        ];
        let unfunded = LimitingFactor::ALL.map(Self::Unfunded);
        plain.into_iter().chain(unfunded)
    }

    /// Returns the value of the `cause` label in metrics and logs.
    pub(crate) fn label(self) -> String {
        match self {
            Self::Unfunded(factor) => factor.name().to_ascii_lowercase(),
            other => format!("{other:?}").to_ascii_lowercase(),
        }
    }
}
