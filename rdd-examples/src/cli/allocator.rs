//! Keeping the allocator's slack in proportion to the budget.

/// `mi_option_purge_delay`, which the bindings have no name for.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
const TIGHT_BUDGET: u64 = 1 << 30;
const AMPLE_BUDGET: u64 = 4 << 30;

/// mimalloc keeps freed memory for a second, which saves page faults. Under a tight budget a second's worth
/// is more than the budget itself, so there it goes back at once, and under an ample one it stays for the
/// next iteration. `docs/performance.md` has the figures.
#[allow(unsafe_code)]
pub(super) fn suit_budget(bytes: u64) {
    let milliseconds = match bytes {
        _ if std::env::var_os("MIMALLOC_PURGE_DELAY").is_some() => return,
        ..TIGHT_BUDGET => 0,
        TIGHT_BUDGET..AMPLE_BUDGET => return,
        AMPLE_BUDGET.. => 10_000,
    };
    // SAFETY: this stores one integer that the allocator reads, and no task has started yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, milliseconds) }
}
