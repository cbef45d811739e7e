//! Names that earlier releases made public, and that today's code no longer uses.

// An enum's old name is a re-export, because `use Old::Variant` does not work through a type alias.

/// The earlier name of [`ReadPriority`](crate::ReadPriority).
#[deprecated(note = "use `ReadPriority`")]
pub use crate::ReadPriority as ReadLane;
