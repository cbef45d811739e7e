//! What the middleware knows of a route: where it is, and who may use it.

use sra_protocol::Version;

use crate::wire::Dialect;

/// Who may use a route.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// A health check, which is served in every role and has no rate limit.
    HealthCheck,
    /// Anybody may use the route, within the rate limit.
    Public,
    /// The route takes orders, for which the operator may require a key.
    Submit,
    /// The route needs an admin key, and is not served unless one is configured.
    Admin,
}

/// One path of the API.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// The version's prefix under which the route is mounted, such as `/sra/v3`. It may be empty.
    pub prefix: &'static str,
    /// The part after the prefix, such as `/order/{orderHash}`.
    pub path: &'static str,
    /// The route's name in metrics and logs: its path under its version's first prefix.
    pub label: &'static str,
    /// Who may use the route.
    pub access: Access,
    /// The version of the API that the route speaks.
    pub dialect: &'static Dialect,
}

impl Route {
    /// Makes a route that belongs to no version. It reads its parameters as v2 does.
    pub fn unversioned(path: &'static str, access: Access) -> Self {
        Self {
            prefix: "",
            path,
            label: path,
            access,
            dialect: Dialect::of(Version::V2),
        }
    }

    /// Returns the placeholder route for a path that has none.
    pub fn unknown() -> Self {
        Self {
            label: "unknown",
            ..Self::unversioned("", Access::Public)
        }
    }
}
