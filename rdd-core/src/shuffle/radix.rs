//! Sorting integers.

use std::mem;

/// A radix sort from the top bits, which leaves short stretches to the standard library.
pub(super) fn sort_integers(mut keys: Vec<u64>) -> Vec<u64> {
    let mut spare = vec![0; keys.len()];
    sort_from_top(&mut keys, &mut spare);
    keys
}

fn sort_from_top(keys: &mut [u64], spare: &mut [u64]) {
    const SHORT: usize = 32;
    /// As many bins as the first-level cache can hold counters and write positions for.
    const MOST_BITS: u32 = 11;
    if keys.len() <= SHORT {
        return keys.sort_unstable();
    }
    if keys.is_sorted() {
        return;
    }
    let differing = u64::BITS - keys.iter().fold(0, |bits, key| bits | (key ^ keys[0])).leading_zeros();
    let bits = (keys.len().ilog2() - 1).min(MOST_BITS).min(differing);
    let bin = |key: u64| (key >> (differing - bits)) as usize & ((1 << bits) - 1);

    let mut next = vec![0u32; 1 << bits];
    keys.iter().for_each(|&key| next[bin(key)] += 1);
    next.iter_mut().fold(0, |start, count| start + mem::replace(count, start));
    for &key in keys.iter() {
        let at = &mut next[bin(key)];
        spare[*at as usize] = key;
        *at += 1;
    }
    keys.copy_from_slice(spare);
    let mut start = 0;
    for end in next.into_iter().map(|end| end as usize) {
        if end - start > 1 {
            sort_from_top(&mut keys[start..end], &mut spare[start..end]);
        }
        start = end;
    }
}
