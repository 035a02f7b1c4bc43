//! The trait for async work that has state.

use crate::BoxError;

/// Async work that owns mutable state: a connection, a file, a cache or a running total.
///
/// It can be a stage, with one value for each worker ([`through`](super::Pipeline::through) and
/// [`attempt_through`](super::Pipeline::attempt_through)), or an end
/// ([`end_in`](super::Pipeline::end_in)). Implement its methods as `async fn`s.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::BoxError;
/// use handover::pipeline::{Pipeline, Worker};
///
/// struct Numbering(usize);
///
/// impl Worker<&'static str> for Numbering {
///     type Output = String;
///
///     async fn process(&mut self, line: &'static str) -> Result<String, BoxError> {
///         self.0 += 1;
///         Ok(format!("{} {line}", self.0))
///     }
///
///     async fn finish(&mut self) -> Result<Option<String>, BoxError> {
///         Ok(Some(format!("{} lines", self.0)))
///     }
/// }
///
/// let lines = Pipeline::from_iter(["a", "b"]).through("number", || Numbering(0));
/// assert_eq!(lines.collect().await.unwrap(), ["1 a", "2 b", "2 lines"]);
/// # }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a worker for items of type `{T}`",
    label = "needs `impl Worker<{T}> for {Self}`",
    note = "a closure goes in `then` or `scan`, or as an end in `consume`"
)]
pub trait Worker<T>: Send {
    /// What comes of each item. For an end it is `()`.
    type Output;

    /// Works on one item.
    ///
    /// # Cancel safety
    ///
    /// It is dropped unfinished when the pipeline fails or is dropped, and at a
    /// [timeout](super::Stage::timeout). In `attempt_through`, the worker is used again after that.
    fn process(&mut self, item: T) -> impl Future<Output = Result<Self::Output, BoxError>> + Send;

    /// Writes out whatever has been buffered. By default it does nothing.
    ///
    /// It is called before [`finish`](Self::finish). It is also called after each item that a
    /// [`Consumer`](crate::channel::Consumer) is waiting to acknowledge, so that nothing is
    /// acknowledged before it is written. To make that rare, put a batch stage ahead.
    ///
    /// # Cancel safety
    ///
    /// It is dropped unfinished when the pipeline fails or is dropped.
    fn flush(&mut self) -> impl Future<Output = Result<(), BoxError>> + Send {
        async { Ok(()) }
    }

    /// Runs once, after the last item, and may give one more output. By default it gives none.
    ///
    /// It runs when the input ends, after a stop, and when a `take` wants no more. It does not run on
    /// a worker whose error stopped the pipeline, nor on any other unless the pipeline
    /// [drains on failure](super::Pipeline::drain_on_failure).
    ///
    /// # Cancel safety
    ///
    /// As for [`flush`](Self::flush).
    fn finish(&mut self) -> impl Future<Output = Result<Option<Self::Output>, BoxError>> + Send {
        async { Ok(None) }
    }
}
