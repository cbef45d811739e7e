//! The starting point of every block event that the follower writes.

use sra_events::ChainUpdate;
use sra_projector::View;

/// Returns an update that follows the view's tip, and changes nothing yet.
///
/// The projection ignores the update if the tip has moved by the time that it arrives.
pub(super) fn empty_update_at_tip(view: &View) -> ChainUpdate {
    ChainUpdate {
        follows: view.tip().map(|tip| tip.hash),
        tip_moves: view.tip_moves(),
        ..ChainUpdate::default()
    }
}
