//! The envelope around one page of a list.

use serde::Serialize;
use utoipa::ToSchema;

/// One page of a list.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Page<T> {
    /// The number of records in the whole list.
    pub total: usize,
    /// The number of this page, from 1.
    pub page: usize,
    /// The most records that a page has.
    pub per_page: usize,
    /// The records of this page.
    pub records: Vec<T>,
}
