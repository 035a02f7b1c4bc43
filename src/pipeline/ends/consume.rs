//! The ends that run the user's code, in the caller's task.

use super::end::{Inlet, supervise};
use crate::pipeline::chain::Pipeline;
use crate::pipeline::error::{BoxError, Fault, PipelineError};
use crate::pipeline::worker::Worker;
use std::convert::Infallible;
use std::future::ready;

impl<T: Send + 'static> Pipeline<T> {
    /// Runs the pipeline, with `consume` taking its items and `after` dealing with their tickets.
    async fn drain<F>(
        self,
        after: impl Fn(&mut Inlet<T>),
        mut consume: impl FnMut(T) -> F,
    ) -> Result<(), PipelineError>
    where
        F: Future<Output = Result<(), Fault>>,
    {
        let mut end = self.launch()?;
        let inlet = &mut end.inlet;
        let work = async move {
            while let Some(value) = inlet.next().await {
                consume(value).await?;
                after(inlet);
            }
            Ok(())
        };
        let outcome = supervise(&end.scope, work).await;
        end.finish(outcome).await
    }

    /// Runs the pipeline, awaiting `consume` for one item at a time in the caller's task.
    ///
    /// To consume several at once, make that a stage, and end with [`run`](Self::run). A failure
    /// in any stage drops the future that `consume` returned, finished or not.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future aborts every stage, and drops the items that are inside. To end early and
    /// lose none, call [`Control::stop`](crate::pipeline::Control::stop) and keep awaiting.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=3);
    /// numbers.for_each(|number| async move { println!("{number}") }).await.unwrap();
    /// # }
    /// ```
    pub async fn for_each<F>(self, mut consume: impl FnMut(T) -> F) -> Result<(), PipelineError>
    where
        F: Future<Output = ()>,
    {
        self.try_for_each(|value| {
            let consumed = consume(value);
            async {
                consumed.await;
                Ok::<_, Infallible>(())
            }
        })
        .await
    }

    /// [`for_each`](Self::for_each), for a consumer that can fail. An error stops the pipeline.
    /// To borrow something across an await, such as a writer, use [`consume`](Self::consume).
    ///
    /// # Cancel safety
    ///
    /// As for `for_each`.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..);
    /// let outcome = numbers.try_for_each(|n| async move { if n < 9 { Ok(()) } else { Err("full") } });
    /// assert_eq!(outcome.await.unwrap_err().to_string(), "stage `sink` failed: full");
    /// # }
    /// ```
    pub async fn try_for_each<E, F>(
        self,
        mut consume: impl FnMut(T) -> F,
    ) -> Result<(), PipelineError>
    where
        E: Into<BoxError>,
        F: Future<Output = Result<(), E>>,
    {
        self.drain(Inlet::done, |value| {
            let consumed = consume(value);
            async { consumed.await.map_err(Fault::failed) }
        })
        .await
    }

    /// [`try_for_each`](Self::try_for_each) with an async closure that borrows `state` across its
    /// awaits. The closure itself must own what it captures, as `async move` does.
    ///
    /// If the items or the state hold references, the compiler cannot show that this future is `Send`,
    /// and says that a trait's implementation "is not general enough". To spawn it, use `end_in`.
    ///
    /// An item counts as done when the closure returns. For a writer that buffers a `Consumer`'s items,
    /// use [`end_in`](Self::end_in), which flushes before it acknowledges.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use tokio::io::AsyncWriteExt;
    ///
    /// let mut writer = Vec::new();
    /// let words = handover::pipeline::Pipeline::from_iter(["hand", "over"]);
    /// words.consume(&mut writer, async |writer, word| writer.write_all(word.as_bytes()).await).await.unwrap();
    /// assert_eq!(writer, b"handover");
    /// # }
    /// ```
    pub async fn consume<S: ?Sized, E: Into<BoxError>>(
        self,
        state: &mut S,
        // `'static`, because the compiler cannot show that one which borrows is `Send`.
        mut consume: impl AsyncFnMut(&mut S, T) -> Result<(), E> + 'static,
    ) -> Result<(), PipelineError> {
        let mut end = self.launch()?;
        let work = async {
            while let Some(value) = end.inlet.next().await {
                consume(state, value).await.map_err(Fault::failed)?;
                end.inlet.done();
            }
            Ok(())
        };
        let outcome = supervise(&end.scope, work).await;
        end.finish(outcome).await
    }

    /// Runs the pipeline into one [`Worker`], in the caller's task, with its hooks. For several at once,
    /// make them a stage with [`through`](Self::through), and end with [`run`](Self::run).
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each). The hooks do not run.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::BoxError;
    /// use handover::pipeline::{Pipeline, Worker};
    /// use tokio::io::{AsyncWriteExt, BufWriter};
    ///
    /// struct Lines(BufWriter<Vec<u8>>);
    ///
    /// impl Worker<u32> for Lines {
    ///     type Output = ();
    ///
    ///     async fn process(&mut self, number: u32) -> Result<(), BoxError> {
    ///         Ok(self.0.write_all(format!("{number}\n").as_bytes()).await?)
    ///     }
    ///
    ///     async fn flush(&mut self) -> Result<(), BoxError> {
    ///         Ok(self.0.flush().await?)
    ///     }
    /// }
    ///
    /// let mut lines = Lines(BufWriter::new(Vec::new()));
    /// Pipeline::from_iter(1..=2).end_in(&mut lines).await.unwrap();
    /// assert_eq!(lines.0.get_ref(), b"1\n2\n");
    /// # }
    /// ```
    pub async fn end_in(
        self,
        worker: &mut impl Worker<T, Output = ()>,
    ) -> Result<(), PipelineError> {
        let mut end = self.launch()?;
        let work = async {
            while let Some(value) = end.inlet.next().await {
                worker.process(value).await.map_err(Fault::Failed)?;
                if end.inlet.ticket.is_owed() {
                    worker.flush().await.map_err(Fault::Failed)?;
                }
                end.inlet.done();
            }
            if !end.inlet.is_halted() {
                worker.flush().await.map_err(Fault::Failed)?;
                worker.finish().await.map_err(Fault::Failed)?;
            }
            Ok(())
        };
        let outcome = supervise(&end.scope, work).await;
        end.finish(outcome).await
    }

    /// Runs the pipeline, and returns all that it yields.
    ///
    /// An error [holds](PipelineError::try_into_collected) what had been collected.
    ///
    /// A `Consumer`'s deliveries are acknowledged only at the end, and only if every stage succeeded.
    /// So this suits no transport that never closes, or that limits its unacknowledged deliveries.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each). It also drops what had been collected, some of which has
    /// been acknowledged if the stages had already ended.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let letters = handover::pipeline::Pipeline::from_iter('a'..='c');
    /// assert_eq!(letters.collect().await.unwrap(), ['a', 'b', 'c']);
    /// # }
    /// ```
    pub async fn collect(self) -> Result<Vec<T>, PipelineError> {
        let mut values = Vec::new();
        let keep = |value| {
            values.push(value);
            ready(Ok(()))
        };
        match self.drain(Inlet::hold, keep).await {
            Ok(()) => Ok(values),
            Err(error) => Err(error.with_collected(values)),
        }
    }

    /// Runs the pipeline, and returns what `combine` makes of `init` and each item in turn.
    ///
    /// An item counts as done once it has been combined, so this suits an endless `Consumer`. If a
    /// stage fails, the error [holds](PipelineError::try_into_folded) the value so far.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each). It also drops the value so far.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=4);
    /// assert_eq!(numbers.fold(0, |sum, number| sum + number).await.unwrap(), 10);
    /// # }
    /// ```
    pub async fn fold<B: Send + 'static>(
        self,
        init: B,
        mut combine: impl FnMut(B, T) -> B,
    ) -> Result<B, PipelineError> {
        // `None` only after a panic in `combine`.
        let mut folded = Some(init);
        let step = |value| {
            folded = folded.take().map(|folded| combine(folded, value));
            ready(Ok(()))
        };
        match (self.drain(Inlet::done, step).await, folded) {
            (Ok(()), folded) => Ok(folded.expect("a panic is an error")),
            (Err(error), Some(folded)) => Err(error.with_collected(folded)),
            (Err(error), None) => Err(error),
        }
    }
}

impl Pipeline<()> {
    /// Runs the pipeline for the effects of its stages. The last one must yield `()`, so that no
    /// error or future is dropped unseen.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=3);
    /// numbers.map("print", |number| println!("{number}")).run().await.unwrap();
    /// # }
    /// ```
    pub async fn run(self) -> Result<(), PipelineError> {
        self.drain(Inlet::done, |()| ready(Ok(()))).await
    }
}
