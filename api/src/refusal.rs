//! Why an order was refused: the cause for metrics, and for funds, the words for its maker.

use std::borrow::Cow;

use sra_events::RemovalReason;
use sra_protocol::{LimitingFactor, Obstacle, Order, QueryKind, StateQuery};

use crate::{
    ApiError, FieldError,
    error::{INVALID_SIGNATURE, UNSUPPORTED_OPTION},
    wire::{Dialect, Names},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    Format,
    Unsupported,
    Signature,
    Policy,
    Room,
    Expired,
    Filled,
    Cancelled,
    Unfunded(LimitingFactor),
    Removed,
}

impl Refusal {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        use Refusal::*;
        [
            Format,
            Unsupported,
            Signature,
            Policy,
            Room,
            Expired,
            Filled,
            Cancelled,
            Removed,
        ]
        .into_iter()
        .chain(LimitingFactor::ALL.map(Unfunded))
    }

    /// That of the first bad field.
    pub(crate) fn of(error: &ApiError) -> Self {
        match error.validation_errors.first() {
            Some(FieldError {
                refusal: Some(refusal),
                ..
            }) => *refusal,
            Some(FieldError {
                code: INVALID_SIGNATURE,
                ..
            }) => Self::Signature,
            Some(FieldError {
                code: UNSUPPORTED_OPTION,
                ..
            }) => Self::Unsupported,
            _ => Self::Format,
        }
    }

    pub(crate) fn label(self) -> String {
        match self {
            Self::Unfunded(limit) => limit.name().to_ascii_lowercase(),
            other => format!("{other:?}").to_ascii_lowercase(),
        }
    }
}

/// For an order of which nothing can be filled.
pub(crate) fn unfunded(order: &Order, obstacle: Obstacle) -> FieldError {
    let reason = format!(
        "nothing of the order can be filled: {}",
        explain(order, obstacle)
    );
    dead(
        order,
        Names::of(order.version).maker_amount,
        reason,
        Refusal::Unfunded(obstacle.limit()),
    )
}

pub(crate) fn removed(order: &Order, reason: RemovalReason) -> FieldError {
    let by = if reason == RemovalReason::Maker {
        "its maker"
    } else {
        "the operator"
    };
    dead(
        order,
        "salt",
        format!("the order has been removed from this book by {by}"),
        Refusal::Removed,
    )
}

/// For an order that is well formed and cannot be filled.
pub(crate) fn dead(
    order: &Order,
    field: &'static str,
    reason: impl Into<Cow<'static, str>>,
    refusal: Refusal,
) -> FieldError {
    FieldError::new(field, Dialect::of(order.version).dead_order_code, reason).because(refusal)
}

pub(crate) fn explain(order: &Order, obstacle: Obstacle) -> String {
    match obstacle {
        Obstacle::Funds { limit: LimitingFactor::Transfer, token, spender, held, needed } => format!(
            "spender {spender:#x} can move {held} of token {token:#x} from the maker, and the order needs {needed}; \
             the token may be paused, have frozen the maker, or give an answer that the spender rejects"
        ),
        Obstacle::Funds { limit, token, spender, held, needed } => {
            let use_of_it =
                if matches!(limit, LimitingFactor::FeeBalance | LimitingFactor::FeeAllowance) { "with its maker fee " } else { "" };
            let lack = match limit {
                LimitingFactor::Balance | LimitingFactor::FeeBalance => {
                    format!("holds {held} of token {token:#x} for spender {spender:#x} to move")
                }
                _ => format!("has allowed spender {spender:#x} {held} of token {token:#x}"),
            };
            format!("the maker {lack}, and {use_of_it}the order needs {needed}")
        }
        Obstacle::TooLittle { token, spender, least } => {
            format!(
                "spender {spender:#x} can move no less than {least} of token {token:#x}, and a fill would send less"
            )
        }
        Obstacle::MembersOnly { token, spender } => format!(
            "spender {spender:#x} cannot move the maker's token {token:#x} to an unknown account; \
             if the token moves only to accounts that it knows, the order must name its taker"
        ),
        Obstacle::Gate(StateQuery { contract, question: QueryKind::Receipt { recipient, spender, .. } }) => {
            let role =
                [(order.maker, "maker"), (order.taker, "taker")].into_iter().find(|(account, _)| account == recipient);
            let role = role.map_or("fee recipient", |(_, role)| role);
            format!(
                "spender {spender:#x} cannot move token {contract:#x} to the {role}, {recipient:#x}; \
                 the token may have no code, be paused, have frozen that account, or give an answer that the spender rejects"
            )
        }
        Obstacle::Gate(StateQuery { contract, .. }) => {
            format!("the static call to {contract:#x} does not return what is expected")
        }
        Obstacle::Arithmetic => {
            "the Exchange refuses every amount that is left, for rounding, overflow or a part of an indivisible asset"
                .into()
        }
    }
}
