//! The two loops that all the others are made of: one keeps each result, and one combines them.
//!
//! Each calls a `step` with an item and its index. That gives `None` to stop, having lowered `stop`.

use super::items::{Items, Split};
use super::schedule;
use super::stop::{FirstError, Stop};
use crate::pool::fork_join::on_worker;
use crate::pool::handle::JobPool;
use crate::pool::raw::{self, Filled};

/// Runs loops on a pool, or else on the one that `join` would use.
///
/// Its methods drop the user's closures before they return: if that panicked on the way out, Rust
/// would leak the output.
#[derive(Clone, Copy)]
pub(super) struct Loops<'a>(pub(super) Option<&'a JobPool>);

impl Loops<'_> {
    pub(super) fn map<I: Items, R: Send>(
        self,
        items: I,
        work: impl Fn(I::Item) -> R + Sync,
    ) -> Vec<R> {
        let output = self.collect(items, &Stop::new(), move |_, item| Some(work(item)));
        output.expect("only a panic stops this loop")
    }

    pub(super) fn try_map<I: Items, R: Send, E: Send>(
        self,
        items: I,
        work: impl Fn(I::Item) -> Result<R, E> + Sync,
    ) -> Result<Vec<R>, E> {
        let first = &FirstError::new();
        let step = move |index, item| first.attempt(index, || work(item));
        first.conclude(self.collect(items, &first.stop, step))
    }

    pub(super) fn map_reduce<I: Items, R: Send>(
        self,
        items: I,
        work: impl Fn(I::Item) -> R + Sync,
        reduce: impl Fn(R, R) -> R + Sync,
    ) -> Option<R> {
        let output = self.reduce(items, &Stop::new(), move |_, item| Some(work(item)), reduce);
        output.expect("only a panic stops this loop")
    }

    pub(super) fn try_map_reduce<I: Items, R: Send, E: Send>(
        self,
        items: I,
        work: impl Fn(I::Item) -> Result<R, E> + Sync,
        reduce: impl Fn(R, R) -> R + Sync,
    ) -> Result<Option<R>, E> {
        let first = &FirstError::new();
        let step = move |index, item| first.attempt(index, || work(item));
        first.conclude(self.reduce(items, &first.stop, step, reduce))
    }

    fn collect<I: Items, R: Send>(
        self,
        mut items: I,
        stop: &Stop,
        step: impl Fn(usize, I::Item) -> Option<R> + Sync,
    ) -> Option<Vec<R>> {
        let items = items.take_all();
        let output = match items.size() {
            0 => Some(Vec::new()),
            len => raw::collect(len, |slots| {
                on_worker(self.0, |worker| {
                    let step = &step;
                    schedule::run(
                        worker,
                        (items, slots),
                        stop,
                        |_, (items, slots)| slots.fill(items, step),
                        Filled::append,
                    )
                })
            }),
        };
        drop(step);
        output
    }

    /// Gives `Some(None)` if there are no items.
    fn reduce<I: Items, R: Send>(
        self,
        mut items: I,
        stop: &Stop,
        step: impl Fn(usize, I::Item) -> Option<R> + Sync,
        reduce: impl Fn(R, R) -> R + Sync,
    ) -> Option<Option<R>> {
        let items = items.take_all();
        let chunk = |index, items| reduce_chunk(index, items, &step, &reduce);
        let output = match items.size() {
            0 => Some(None),
            _ => on_worker(self.0, |worker| schedule::run(worker, items, stop, chunk, &reduce))
                .map(Some),
        };
        drop((step, reduce));
        output
    }
}

#[inline]
fn reduce_chunk<T, R>(
    mut index: usize,
    mut items: impl Iterator<Item = T>,
    step: &impl Fn(usize, T) -> Option<R>,
    reduce: &impl Fn(R, R) -> R,
) -> Option<R> {
    let mut output = step(index, items.next()?)?;
    for item in items {
        index += 1;
        let next = step(index, item)?;
        output = reduce(output, next);
    }
    Some(output)
}
