//! The loops that record-at-a-time operators share.

use std::vec::Drain;

use rdd_core::internal::{self, Cursor, Grain, Placement, Stream};
use rdd_core::{Data, Rdd, Result, Rows};

/// Passes every batch of every partition through `step`.
pub(super) fn each_batch<T: Data, U: Data>(
    input: &Rdd<T>,
    placement: Placement,
    step: impl Fn(Drain<'_, T>, &mut Vec<U>) -> Result<()> + Send + Sync + 'static,
) -> Rdd<U> {
    internal::apply_closure(input, placement, (step, Grain::Record), |step, _, records| {
        internal::transform(records, move |batch, out| step(batch, out))
    })
}

/// Replaces every record of every partition by the items of `expand(record)`.
pub(super) fn each_expanded<T: Data, I: IntoIterator<Item: Data, IntoIter: 'static>>(
    input: &Rdd<T>,
    placement: Placement,
    expand: impl Fn(T) -> Result<I> + Send + Sync + 'static,
) -> Rdd<I::Item> {
    internal::apply_closure(input, placement, (expand, Grain::Record), |expand, _, records| {
        let mut records = Cursor::new(records);
        flatten(move |want| {
            records.set_want(want);
            records.pop()?.map(&*expand).transpose()
        })
    })
}

/// The items of each iterator that `next` gives. One that is long, or endless, is put out bit by bit.
pub(super) fn flatten<I: IntoIterator<IntoIter: 'static>>(
    mut next: impl FnMut(usize) -> Result<Option<I>> + 'static,
) -> Stream<I::Item> {
    let mut unfinished: Option<I::IntoIter> = None;
    internal::from_fn(move |out, want| {
        while out.len() < want {
            let mut items = match unfinished.take() {
                Some(items) => items,
                None => match next(want)? {
                    Some(items) => items.into_iter(),
                    None => break,
                },
            };
            let room = want - out.len();
            // An iterator that is known to fit is consumed whole, which compiles to a tighter loop.
            if items.size_hint().1.is_some_and(|most| most <= room) {
                out.extend(items);
                continue;
            }
            out.extend(items.by_ref().take(room));
            if out.len() == want {
                unfinished = Some(items);
            }
        }
        Ok(())
    })
}

/// Gives `f` each partition's number and records.
pub(super) fn each_partition<T: Data, I: IntoIterator<Item: Data, IntoIter: 'static>>(
    input: &Rdd<T>,
    placement: Placement,
    f: impl Fn(usize, Rows<T>) -> I + Send + Sync + 'static,
) -> Rdd<I::Item> {
    internal::apply_closure(input, placement, (f, Grain::Partition), |f, index, records| {
        internal::from_iter(f(index, Rows::from_stream(records)))
    })
}
