//! Names that earlier releases made public, and that today's code no longer uses.

// This is a re-export, because `use ReadLane::Quick` would not work through a type alias.
/// The earlier name of [`ReadPriority`](crate::network::ReadPriority).
#[deprecated(note = "use `ReadPriority`")]
pub use crate::network::ReadPriority as ReadLane;
