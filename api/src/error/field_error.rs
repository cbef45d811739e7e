//! What is wrong with one field of a request, and SRA's codes for it.

use std::borrow::Cow;

use serde::Serialize;
use sra_events::RemovalReason;
use sra_protocol::{Obstacle, Order, Version};
use utoipa::ToSchema;

use super::{obstacle::explain_obstacle, refusal::Refusal};

/// The field is missing.
pub(crate) const REQUIRED: u16 = 1000;
/// The value cannot be parsed.
pub(crate) const INCORRECT_FORMAT: u16 = 1001;
/// The value is no address, or an address that cannot stand in this field.
pub(crate) const INVALID_ADDRESS: u16 = 1002;
/// The relayer does not serve this Exchange, token or account.
pub(crate) const ADDRESS_NOT_SUPPORTED: u16 = 1003;
/// The value is too small or too large. Before v4, an order that is well formed but cannot be
/// filled gets this code too.
pub(crate) const OUT_OF_RANGE: u16 = 1004;
/// The signature is malformed, or is not the maker's.
pub(crate) const INVALID_SIGNATURE: u16 = 1005;
/// The relayer does not support this option, network or asset proxy.
pub(crate) const UNSUPPORTED_OPTION: u16 = 1006;
/// The order is well formed and cannot be filled. Only v4 has this code.
const INVALID_ORDER: u16 = 1007;

/// One bad field of an order, a query or a message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct FieldError {
    /// The field's name in the client's version of the API.
    pub field: Cow<'static, str>,
    /// An SRA validation code: 1000 required, 1001 incorrect format, 1002 invalid address, 1003
    /// address not supported, 1004 out of range, 1005 invalid signature, 1006 unsupported option,
    /// and in v4 1007 for an order that cannot be filled.
    #[schema(minimum = 1000, maximum = 1007)]
    pub code: u16,
    /// What is wrong with the field, in words for a person.
    pub reason: Cow<'static, str>,
    /// Why the order is refused, in the cases where `code` does not tell. It is not sent.
    #[serde(skip)]
    pub refusal: Option<Refusal>,
}

impl FieldError {
    /// Makes an error with one of the codes of this module.
    pub(crate) fn new(
        field: impl Into<Cow<'static, str>>,
        code: u16,
        reason: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self {
            field: field.into(),
            code,
            reason: reason.into(),
            refusal: None,
        }
    }

    /// Makes the error for a dead order, which is well formed and yet cannot be filled.
    pub(crate) fn dead_order(
        version: Version,
        field: &'static str,
        reason: impl Into<Cow<'static, str>>,
        refusal: Refusal,
    ) -> Self {
        let code = if version == Version::V4 {
            INVALID_ORDER
        } else {
            OUT_OF_RANGE
        };
        Self::new(field, code, reason).because(refusal)
    }

    /// Makes the error for an order of which nothing can be filled, because of `obstacle`.
    pub(crate) fn unfunded_order(order: &Order, field: &'static str, obstacle: Obstacle) -> Self {
        let explanation = explain_obstacle(order, obstacle);
        let reason = format!("nothing of the order can be filled: {explanation}");
        let refusal = Refusal::Unfunded(obstacle.limit());
        Self::dead_order(order.version, field, reason, refusal)
    }

    /// Makes the error for an order that was taken off this book and may not come back.
    pub(crate) fn removed_order(version: Version, removal: RemovalReason) -> Self {
        let remover = if removal == RemovalReason::Maker {
            "its maker"
        } else {
            "the operator"
        };
        let reason = format!("the order has been removed from this book by {remover}");
        Self::dead_order(version, "salt", reason, Refusal::Removed)
    }

    /// Records why the order is refused.
    pub(crate) fn because(self, refusal: Refusal) -> Self {
        Self {
            refusal: Some(refusal),
            ..self
        }
    }

    /// Returns the recorded refusal, or else the one that the code implies.
    pub(super) fn cause(&self) -> Refusal {
        if let Some(refusal) = self.refusal {
            return refusal;
        }
        match self.code {
            INVALID_SIGNATURE => Refusal::Signature,
            UNSUPPORTED_OPTION => Refusal::Unsupported,
            _ => Refusal::Format,
        }
    }
}
