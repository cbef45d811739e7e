//! Tells light work, which a request does at once, from heavy work, which goes to the background.

/// Looking at this many items takes about a fifth of a millisecond.
const MAX_LIGHT_ITEMS: usize = 1_000;
/// Writing this many bytes takes about a fifth of a millisecond.
const MAX_LIGHT_BYTES: usize = 400_000;

/// How much work may be done on the current thread.
///
/// Work is first tried with [`Effort::Light`]. It checks its size with the methods below, and gives
/// up with `?` if it is too large. It is then run again in the background, with [`Effort::Any`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// The thread also serves other requests, so only small work may be done.
    Light,
    /// The thread belongs to the background pool, so work of any size may be done.
    Any,
}

impl Effort {
    /// Returns `None` if looking at this many items is too much work.
    pub fn may_look_at(self, items: usize) -> Option<()> {
        let is_allowed = self == Self::Any || items <= MAX_LIGHT_ITEMS;
        is_allowed.then_some(())
    }

    /// Returns `None` if writing this many bytes is too much work.
    pub fn may_write(self, bytes: usize) -> Option<()> {
        let is_allowed = self == Self::Any || bytes <= MAX_LIGHT_BYTES;
        is_allowed.then_some(())
    }
}
