//! Decides whether a request may reach its handler.

use super::route::Access;
use crate::{app::App, error::RequestError, limits::Caller};

/// Returns whether this process serves routes with this access at all.
pub(super) fn is_served(app: &App, access: Access) -> bool {
    match access {
        Access::HealthCheck => true,
        _ if app.settings.probes_only => false,
        Access::Admin => app.clients.has_admin(),
        Access::Public | Access::Submit => true,
    }
}

/// Fails unless the caller has the key that `access` needs.
pub(super) fn check_access(app: &App, access: Access, caller: &Caller) -> Result<(), RequestError> {
    let posting_needs_key = app.settings.auth.require_key_to_post;
    match access {
        Access::Submit if posting_needs_key && !caller.has_key() => {
            Err(RequestError::KeyRequiredToPost)
        }
        Access::Admin if !caller.has_key() => Err(RequestError::AdminKeyRequired),
        Access::Admin if !caller.is_admin => Err(RequestError::NotAnAdminKey),
        _ => Ok(()),
    }
}
