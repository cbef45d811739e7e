//! Picks the implementation of [`Spec`] for a version.

use crate::{
    version::Version,
    versions::{spec::Spec, v1::V1, v2::V2, v3::V3, v4::V4},
};

/// Returns the description of how this version's Exchanges behave.
pub(crate) fn spec_of(version: Version) -> &'static dyn Spec {
    match version {
        Version::V1 => &V1,
        Version::V2 => &V2,
        Version::V3 => &V3,
        Version::V4 => &V4,
    }
}
