//! The stages that run the user's code on each item, in their own tasks.

use crate::pipeline::chain::Pipeline;
use crate::pipeline::error::{BoxError, Fault};
use crate::pipeline::stage::{Stage, StageKind};
use std::convert::identity;
use std::future::ready;
use std::iter::once;

impl<T: Send + 'static> Pipeline<T> {
    /// Adds an async stage. Each of its workers is a task that awaits `work` for one item at a time.
    ///
    /// A failure in any stage drops the futures that `work` returned, finished or not.
    ///
    /// The futures cannot borrow from the closure, so an `async` closure cannot capture. To share a
    /// value, write `move |item| { let client = client.clone(); async move { .. } }`. To own one, use
    /// [`through`](Self::through).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::pipeline::{Pipeline, Stage};
    ///
    /// let found = Pipeline::from_iter(["Cargo.toml", "no such file"])
    ///     .then(Stage::new("look").workers(16), |path| async move {
    ///         tokio::fs::metadata(path).await.is_ok()
    ///     });
    /// assert_eq!(found.collect().await.unwrap(), [true, false]);
    /// # }
    /// ```
    pub fn then<U, F>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> F + Send + Sync + 'static,
    ) -> Pipeline<U>
    where
        U: Send + 'static,
        F: Future<Output = U> + Send + 'static,
    {
        let plan = self.plan(stage, StageKind::Async);
        self.add_shared(plan, work, |result| Ok(once(result)))
    }

    /// [`then`](Self::then), for work that can fail. An error stops the pipeline.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let files = handover::pipeline::Pipeline::from_iter(["no such file"]);
    /// let error = files.try_then("read", tokio::fs::read).collect().await.unwrap_err();
    /// assert_eq!(error.stage(), "read");
    /// # }
    /// ```
    pub fn try_then<U, E, F>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> F + Send + Sync + 'static,
    ) -> Pipeline<U>
    where
        U: Send + 'static,
        E: Into<BoxError>,
        F: Future<Output = Result<U, E>> + Send + 'static,
    {
        let plan = self.plan(stage, StageKind::Async);
        self.add_shared(plan, work, |result| result.map(once).map_err(Fault::failed))
    }

    /// Adds a stage for quick work that neither waits nor needs a pool. It runs in the stage's task.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let lengths = handover::pipeline::Pipeline::from_iter(["a", "bcd"]).map("length", str::len);
    /// assert_eq!(lengths.collect().await.unwrap(), [1, 3]);
    /// # }
    /// ```
    pub fn map<U: Send + 'static>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> U + Send + Sync + 'static,
    ) -> Pipeline<U> {
        self.flat_map(stage, move |value| once(work(value)))
    }

    /// [`map`](Self::map), for work that can fail. An error stops the pipeline.
    pub fn try_map<U: Send + 'static, E: Into<BoxError>>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> Result<U, E> + Send + Sync + 'static,
    ) -> Pipeline<U> {
        let work = move |value| ready(work(value).map(once).map_err(Fault::failed));
        let plan = self.plan(stage, StageKind::Sync);
        self.add_shared(plan, work, identity)
    }

    /// Adds a stage that passes on only the items that `keep` accepts. The others count as done.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let even = handover::pipeline::Pipeline::from_iter(1..=4).filter("even", |n| n % 2 == 0);
    /// assert_eq!(even.collect().await.unwrap(), [2, 4]);
    /// # }
    /// ```
    pub fn filter(
        self,
        stage: impl Into<Stage>,
        keep: impl Fn(&T) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.flat_map(stage, move |value| keep(&value).then_some(value))
    }

    /// Adds a stage that turns each item into any number. Return an `Option` to filter and map.
    ///
    /// The iterator is advanced only as the next stage has room, so it may be of any length.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let counts = handover::pipeline::Pipeline::from_iter(0..=3).flat_map("count", |n| 0..n);
    /// assert_eq!(counts.collect().await.unwrap(), [0, 0, 1, 0, 1, 2]);
    /// # }
    /// ```
    pub fn flat_map<I>(
        self,
        stage: impl Into<Stage>,
        expand: impl Fn(T) -> I + Send + Sync + 'static,
    ) -> Pipeline<I::Item>
    where
        I: IntoIterator<Item: Send + 'static, IntoIter: Send + 'static>,
    {
        let plan = self.plan(stage, StageKind::Sync);
        self.add_shared(plan, move |value| ready(expand(value).into_iter()), Ok)
    }
}
