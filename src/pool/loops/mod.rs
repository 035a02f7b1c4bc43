//! Parallel loops: `map`, `map_reduce` and `for_each`.

mod items;
mod run;
mod schedule;
mod stop;

use super::handle::JobPool;
pub use items::Items;
use run::Loops;

/// Calls `work` on every item, in parallel, and returns the results in the items' order.
///
/// The workers share the items out as they go, so there is no chunk size to choose.
///
/// This runs where [`join`](super::join) does: inside a job on that job's pool, and anywhere else on
/// the global pool, blocking the thread. So a task should call it inside a job. The items may run one
/// after the other, so none may block until another acts.
///
/// # Panics
///
/// If `work` does, once the other workers have stopped. Every result, and every item of a `Vec`, has
/// been dropped by then.
///
/// # Examples
///
/// ```
/// let numbers = [1, 2, 3];
/// assert_eq!(handover::pool::map(&numbers[..], |n| n * n), [1, 4, 9]);
/// ```
pub fn map<I: Items, R: Send>(items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R> {
    Loops(None).map(items, work)
}

/// [`map`], for work that can fail.
///
/// The error is that of the first item in the input to fail, as in a sequential loop. The items
/// before it all run. Later ones are no longer started, but some may have been. The results so far,
/// any other errors and the rest of a `Vec` are dropped.
///
/// # Examples
///
/// ```
/// let parse = |text: &&str| text.parse::<u8>().map_err(|_| format!("bad: {text}"));
/// assert_eq!(handover::pool::try_map(&["1", "2"][..], parse), Ok(vec![1, 2]));
/// assert_eq!(handover::pool::try_map(&["1", "x", "y"][..], parse), Err("bad: x".into()));
/// ```
pub fn try_map<I: Items, R: Send, E: Send>(
    items: I,
    work: impl Fn(I::Item) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    Loops(None).try_map(items, work)
}

/// Calls `work` on every item, in parallel, and combines the results with `reduce`. Returns `None`
/// if there are no items.
///
/// `reduce` always gets neighbours, the earlier one first, so it need not commute. It should be
/// associative, since the grouping differs from run to run: a sum of floats can differ in its last
/// digits. This runs, blocks and panics as [`map`] does.
///
/// # Examples
///
/// ```
/// let digits = handover::pool::map_reduce(0..5, |n| n.to_string(), |a, b| a + &b);
/// assert_eq!(digits.unwrap(), "01234");
/// ```
pub fn map_reduce<I: Items, R: Send>(
    items: I,
    work: impl Fn(I::Item) -> R + Sync,
    reduce: impl Fn(R, R) -> R + Sync,
) -> Option<R> {
    Loops(None).map_reduce(items, work, reduce)
}

/// [`map_reduce`], for work that can fail. It stops as [`try_map`] does.
///
/// # Examples
///
/// ```
/// let sum = handover::pool::try_map_reduce(vec!["1", "2"], str::parse::<u32>, |a, b| a + b);
/// assert_eq!(sum, Ok(Some(3)));
/// ```
pub fn try_map_reduce<I: Items, R: Send, E: Send>(
    items: I,
    work: impl Fn(I::Item) -> Result<R, E> + Sync,
    reduce: impl Fn(R, R) -> R + Sync,
) -> Result<Option<R>, E> {
    Loops(None).try_map_reduce(items, work, reduce)
}

/// Calls `work` on every item, in parallel. This runs, blocks and panics as [`map`] does.
///
/// # Examples
///
/// ```
/// let mut pixels = [0u8, 55, 255];
/// handover::pool::for_each(&mut pixels[..], |pixel| *pixel = !*pixel);
/// assert_eq!(pixels, [255, 200, 0]);
/// ```
pub fn for_each<I: Items>(items: I, work: impl Fn(I::Item) + Sync) {
    map_reduce(items, work, |(), ()| ());
}

/// [`for_each`], for work that can fail. It stops as [`try_map`] does.
///
/// # Examples
///
/// ```
/// let search = |n: usize| if n.saturating_mul(n) > 1000 { Err(n) } else { Ok(()) };
/// assert_eq!(handover::pool::try_for_each(0..usize::MAX, search), Err(32));
/// ```
pub fn try_for_each<I: Items, E: Send>(
    items: I,
    work: impl Fn(I::Item) -> Result<(), E> + Sync,
) -> Result<(), E> {
    try_map_reduce(items, work, |(), ()| ()).map(drop)
}

/// The loops, on this pool. As with [`JobPool::join`], a call from outside counts as a job and blocks
/// the thread, and if the pool has shut down it runs on the global one.
impl JobPool {
    /// [`map`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// assert_eq!(pool.map(0..4, |n| n * n), [0, 1, 4, 9]);
    /// ```
    pub fn map<I: Items, R: Send>(&self, items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R> {
        Loops(Some(self)).map(items, work)
    }

    /// [`try_map`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// assert_eq!(pool.try_map(254..256, u8::try_from), Ok(vec![254, 255]));
    /// ```
    pub fn try_map<I: Items, R: Send, E: Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> Result<R, E> + Sync,
    ) -> Result<Vec<R>, E> {
        Loops(Some(self)).try_map(items, work)
    }

    /// [`map_reduce`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// assert_eq!(pool.map_reduce(vec!["a", "abc"], str::len, usize::max), Some(3));
    /// ```
    pub fn map_reduce<I: Items, R: Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> R + Sync,
        reduce: impl Fn(R, R) -> R + Sync,
    ) -> Option<R> {
        Loops(Some(self)).map_reduce(items, work, reduce)
    }

    /// [`try_map_reduce`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// assert!(pool.try_map_reduce(0..300, u8::try_from, u8::max).is_err());
    /// ```
    pub fn try_map_reduce<I: Items, R: Send, E: Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> Result<R, E> + Sync,
        reduce: impl Fn(R, R) -> R + Sync,
    ) -> Result<Option<R>, E> {
        Loops(Some(self)).try_map_reduce(items, work, reduce)
    }

    /// [`for_each`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// let mut rows = [[2, 1], [4, 3]];
    /// pool.for_each(&mut rows[..], |row| row.sort());
    /// assert_eq!(rows, [[1, 2], [3, 4]]);
    /// ```
    pub fn for_each<I: Items>(&self, items: I, work: impl Fn(I::Item) + Sync) {
        self.map_reduce(items, work, |(), ()| ());
    }

    /// [`try_for_each`], on this pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// let check = |word| if str::is_ascii(word) { Ok(()) } else { Err(word) };
    /// assert_eq!(pool.try_for_each(vec!["tea", "café"], check), Err("café"));
    /// ```
    pub fn try_for_each<I: Items, E: Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.try_map_reduce(items, work, |(), ()| ()).map(drop)
    }
}
