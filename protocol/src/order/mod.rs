//! An order as data: the fields that all versions share, those that only v3 and v4 have, and its
//! serialized forms.

mod json;
pub(crate) mod model;
pub(crate) mod version_fields;
