//! The allocator, set so that memory which a burst of requests has taken goes back to the system.

use std::ffi::c_long;

use libmimalloc_sys::{mi_option_set_default, mi_option_t};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_purge_delay`, which the bindings do not name.
const PURGE_DELAY: mi_option_t = 15;
const PURGE_DELAY_MS: c_long = 10;

/// With mimalloc's own defaults, costly clients take over 200 MB more. Its environment variables still count.
/// Call it before there is a second thread.
pub fn tune() {
    // SAFETY: it sets a number in mimalloc's table of options, which no other thread reads yet.
    unsafe { mi_option_set_default(PURGE_DELAY, PURGE_DELAY_MS) };
    // A huge page stays resident as a whole for one byte that is in use.
    #[cfg(target_os = "linux")]
    if std::env::var_os("MIMALLOC_ALLOW_THP").is_none() {
        let _ = rustix::thread::disable_transparent_huge_pages(true);
    }
}

#[test]
fn the_option_that_is_set_is_the_one_with_the_purge_delays_default() {
    // SAFETY: it only reads.
    assert_eq!(
        unsafe { libmimalloc_sys::mi_option_get(PURGE_DELAY) },
        1_000
    );
}
