//! Applies the whole policy to an order.

use sra_projector::View;
use sra_protocol::Order;

use super::terms::Policy;
use crate::{
    error::{ADDRESS_NOT_SUPPORTED, FieldError, OUT_OF_RANGE, Refusal},
    wire::Names,
};

impl Policy {
    /// Returns every way in which a new order breaks the policy. `now` is in Unix seconds.
    pub(crate) fn check(&self, order: &Order, view: &View, now: u64) -> Vec<FieldError> {
        let mut errors = Vec::new();
        self.check_time_to_expiry(order, now, &mut errors);
        errors.extend(self.objections(order, view));

        for error in &mut errors {
            error.refusal = Some(Refusal::Policy);
        }
        errors
    }

    /// Returns the ways in which an order breaks the policy at any time, and not only when it is
    /// new.
    pub(crate) fn objections(&self, order: &Order, view: &View) -> Vec<FieldError> {
        let mut errors = Vec::new();
        self.check_accounts(order, &mut errors);
        self.check_fees(order, view, &mut errors);
        self.check_assets(order, view, &mut errors);
        errors
    }

    fn check_time_to_expiry(&self, order: &Order, now: u64, errors: &mut Vec<FieldError>) {
        let seconds_left = order.expires_at().saturating_sub(now);
        let min_seconds = self.min_time_to_expiry_s;

        // An order that has expired already gets another error, from the check of its terms.
        let has_expired = seconds_left == 0;
        if !has_expired && seconds_left < min_seconds {
            let field = Names::of(order.version).expiration;
            let reason = format!("the order must have {min_seconds} s or more to live");
            errors.push(FieldError::new(field, OUT_OF_RANGE, reason));
        }
    }

    fn check_accounts(&self, order: &Order, errors: &mut Vec<FieldError>) {
        let names = Names::of(order.version);

        if self.deny_makers.contains(&order.maker) {
            let reason = "this maker's orders are not taken here";
            errors.push(FieldError::new(names.maker, ADDRESS_NOT_SUPPORTED, reason));
        }

        let allows_any_recipient = self.fee_recipients.is_empty();
        if !allows_any_recipient && !self.fee_recipients.contains(&order.fee_recipient) {
            let reason = "this is not a fee recipient of this relayer";
            errors.push(FieldError::new(
                names.fee_recipient,
                ADDRESS_NOT_SUPPORTED,
                reason,
            ));
        }

        if let Some(sender) = self.required_sender(order.version)
            && sender != order.sender
        {
            let reason = format!("the sender must be {sender:#x}");
            errors.push(FieldError::new(names.sender, ADDRESS_NOT_SUPPORTED, reason));
        }
    }
}
