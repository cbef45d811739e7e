//! The follower's steps, each of which takes the projection from its tip to the node's head.
//!
//! Each file uses those below it:
//!
//! | File | Job |
//! |---|---|
//! | [`step_loop`] | Takes one step after another, and waits in between |
//! | [`stepper`] | One step, from start to end |
//! | [`draft`] | The block event that a step builds |
//! | [`draft_activity`] | The fills and cancels in that event |
//! | [`path_to_head`] | The common ancestor of the tip and the head, and the logs since then |

mod draft;
mod draft_activity;
mod path_to_head;
pub(super) mod step_loop;
pub(super) mod stepper;
