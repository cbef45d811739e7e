//! Sets up the allocator so that the memory of a burst of requests goes back to the system.

use std::ffi::c_long;

use libmimalloc_sys::{mi_option_set_default, mi_option_t};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The number of mimalloc's `mi_option_purge_delay`, for which the bindings have no name.
const PURGE_DELAY_OPTION: mi_option_t = 15;

/// Freed memory goes back to the system after this long.
const PURGE_DELAY_MS: c_long = 10;

/// Changes mimalloc's defaults, with which a burst of costly requests leaves over 200 MB more
/// resident.
///
/// mimalloc's own environment variables still override these. Call this function before the
/// process has a second thread.
pub fn tune() {
    // SAFETY: This sets a number in mimalloc's table of options, which no other thread reads yet.
    unsafe { mi_option_set_default(PURGE_DELAY_OPTION, PURGE_DELAY_MS) };

    // A huge page stays resident as a whole for as long as one byte of it is in use, so transparent
    // huge pages are turned off. A failure to do that only costs memory.
    #[cfg(target_os = "linux")]
    if std::env::var_os("MIMALLOC_ALLOW_THP").is_none() {
        let _ = rustix::thread::disable_transparent_huge_pages(true);
    }
}

#[cfg(test)]
mod tests {
    use super::PURGE_DELAY_OPTION;

    #[test]
    fn the_option_that_is_set_is_the_one_with_the_purge_delays_default() {
        // SAFETY: This only reads an option.
        let default = unsafe { libmimalloc_sys::mi_option_get(PURGE_DELAY_OPTION) };
        assert_eq!(default, 1_000);
    }
}
