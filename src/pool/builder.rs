//! Configuring a pool and starting its threads.

use super::error::{BuildError, Panic};
use super::handle::JobPool;
use super::shared::{Deques, Shared};
use super::sleep::MAX_WORKERS;
use super::threads::Threads;
use super::worker::Worker;
use crate::channel::{self, Sender};
use crate::primitives::{Arc, contain};
use std::cell::Cell;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, thread};

/// A job is promised half of this, which is what any Rust thread gets.
const DEFAULT_STACK: usize = 4 << 20;

/// Below this, the pool's own frames could use up the half that is kept for a job.
const LEAST_STACK: usize = 64 << 10;

/// The settings of a [`JobPool`], from [`JobPool::builder`].
///
/// # Examples
///
/// ```
/// let pool = handover::pool::JobPool::builder()
///     .threads(1)
///     .thread_name("resize")
///     .stack_size(8 << 20)
///     .on_thread_start(|index| println!("worker {index} is up"))
///     .build()?;
/// let name = pool.spawn(|| std::thread::current().name().map(String::from));
/// assert_eq!(name.wait()?.unwrap(), "resize-0");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use = "a builder does nothing until `build`"]
pub struct Builder {
    count: Option<usize>,
    queue_capacity: usize,
    threads: Threads,
}

/// A thread's share in keeping the pool's `all_gone` channel open.
struct Alive(Option<Sender<()>>);

impl Drop for Alive {
    fn drop(&mut self) {
        // The last one runs wakers, and a panic in a thread-local's destructor would abort.
        contain(|| drop(self.0.take()));
    }
}

thread_local! {
    /// Dropped as a worker's thread ends. It is set first because thread-locals usually go in
    /// reverse order, so that joining the thread afterwards does not wait for the user's.
    static ALIVE: Cell<Alive> = const { Cell::new(Alive(None)) };
}

impl JobPool {
    /// Starts configuring a pool.
    pub fn builder() -> Builder {
        let name = "handover".to_owned();
        let threads = Threads { name, stack_size: DEFAULT_STACK, start_hook: None };
        Builder { count: None, queue_capacity: 1024, threads }
    }
}

impl Builder {
    /// Sets the number of workers. The default is one for each core that the process may use.
    pub fn threads(mut self, threads: usize) -> Self {
        self.count = Some(threads);
        self
    }

    /// Sets how many jobs may be queued before [`JobPool::submit`] waits. The default is 1,024.
    pub fn queue_capacity(mut self, jobs: usize) -> Self {
        self.queue_capacity = jobs;
        self
    }

    /// Names the threads `prefix-0`, `prefix-1` and so on. The default is `handover`.
    pub fn thread_name(mut self, prefix: impl Into<String>) -> Self {
        self.threads.name = prefix.into();
        self
    }

    /// Sets the size of each thread's stack: 4 MiB by default, and at least 64 KiB. However deeply
    /// waits are nested, a job starts with about half of it or more.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.threads.stack_size = bytes;
        self
    }

    /// Calls `hook` with the worker's index on each new thread, before it runs any job.
    ///
    /// That includes a thread that takes over from a worker whose stack is half full.
    pub fn on_thread_start(mut self, hook: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.threads.start_hook = Some(Arc::new(hook));
        self
    }

    fn check(&self, count: usize) -> Result<(), BuildError> {
        let (setting, requirement) = if !(1..=MAX_WORKERS).contains(&count) {
            ("threads", "from 1 to 65535")
        } else if self.queue_capacity == 0 {
            ("queue_capacity", "at least 1")
        } else if self.threads.stack_size < LEAST_STACK {
            ("stack_size", "at least 64 KiB")
        } else if self.threads.name.contains('\0') {
            ("thread_name", "free of NUL bytes")
        } else {
            return Ok(());
        };
        Err(BuildError::Invalid { setting, requirement })
    }

    /// Starts the threads, and returns once each has run its start hook.
    pub fn build(self) -> Result<JobPool, BuildError> {
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        let count = self.count.unwrap_or_else(cores);
        self.check(count)?;
        let deques: Vec<_> = (0..count).map(|_| Deques::new()).collect();
        let pool = Arc::new(Shared::new(&deques, self.queue_capacity, self.threads));
        let (alive, all_gone) = channel::unbounded();
        // Not one of ours, which would warn a task that builds a pool against blocking.
        let (starting, failures) = std::sync::mpsc::channel();

        let mut threads = Vec::with_capacity(count);
        let spawned = deques.into_iter().enumerate().try_for_each(|(index, deques)| {
            let (shared, alive, starting) = (Arc::clone(&pool), alive.clone(), starting.clone());
            threads.push(pool.threads.builder(index).spawn(move || {
                ALIVE.set(Alive(Some(alive)));
                let hook = AssertUnwindSafe(|| shared.threads.run_start_hook(index));
                if let Err(payload) = catch_unwind(hook) {
                    let _ = starting.send(Panic::new(payload).message().map(String::from));
                    return;
                }
                drop(starting);
                Worker::occupy(&shared, index, deques, Worker::run);
            })?);
            Ok(())
        });
        drop(starting);

        let failure = match spawned {
            Ok(()) => failures.recv().ok().map(BuildError::StartHook),
            Err(cause) => Some(BuildError::Spawn(cause)),
        };
        let Some(failure) = failure else {
            return Ok(JobPool::from_parts(pool, threads, all_gone));
        };
        pool.sleep.end();
        threads.into_iter().for_each(|thread| drop(thread.join()));
        Err(failure)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Builder")
            .field("threads", &self.count)
            .field("queue_capacity", &self.queue_capacity)
            .field("thread_name", &self.threads.name)
            .field("stack_size", &self.threads.stack_size)
            .finish_non_exhaustive()
    }
}
