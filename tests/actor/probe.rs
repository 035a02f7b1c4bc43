//! An actor that does as it is told and writes down what happens, and runtimes to try it on.

use crate::support::watchdog;
use handover::actor::{
    self, Actor, Addr, AskError, BoxError, Builder, Context, DeferredHandler, Handler, Responder,
    Restart, StopReason, Supervisor, SupervisorBuilder, Terminated,
};
use handover::channel::oneshot;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::runtime;
use tokio::time::{Instant, sleep, timeout};
use tracing::Dispatch;
use tracing::level_filters::LevelFilter;
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::Registry;

pub const SECOND: Duration = Duration::from_secs(1);
pub const HOUR: Duration = Duration::from_secs(3600);

/// Runs `test` on one thread with paused time, where a hang fails at once.
pub fn paused(test: impl Future<Output = ()> + Send + 'static) {
    watchdog(|| {
        let runtime =
            runtime::Builder::new_current_thread().enable_all().start_paused(true).build();
        let test = async { timeout(1000 * HOUR, test).await.expect("the test hung") };
        runtime.unwrap().block_on(test);
    });
}

/// Runs `test` on four threads with real time.
pub fn threaded(test: impl Future<Output = ()> + Send + 'static) {
    watchdog(|| {
        let runtime = runtime::Builder::new_multi_thread().worker_threads(4).enable_all().build();
        runtime.unwrap().block_on(test);
    });
}

/// With paused time, returns once every other task is waiting.
pub async fn settle() {
    sleep(Duration::from_millis(1)).await;
}

/// Panics without printing.
pub fn boom() -> ! {
    std::panic::resume_unwind(Box::new("boom"))
}

/// A supervisor that restarts at once.
pub fn prompt() -> SupervisorBuilder {
    Supervisor::builder().backoff(Duration::ZERO, Duration::ZERO)
}

/// What has happened, and when.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<(String, Instant)>>>);

impl Log {
    pub fn push(&self, line: String) {
        self.0.lock().unwrap().push((line, Instant::now()));
    }

    /// The lines since the last call.
    pub fn take(&self) -> Vec<String> {
        self.0.lock().unwrap().drain(..).map(|(line, _)| line).collect()
    }

    /// When `line` was written.
    pub fn times(&self, line: &str) -> Vec<Instant> {
        self.0.lock().unwrap().iter().filter(|it| it.0 == line).map(|it| it.1).collect()
    }

    pub fn probe(&self, name: &'static str) -> Probe {
        Probe { name, log: self.clone(), ..Probe::default() }
    }

    /// A builder that names its actor, and logs its dead letters.
    pub fn builder(&self, name: &'static str) -> Builder {
        let log = self.clone();
        actor::builder().name(name).on_dead_letter(move |letter| {
            let cause = format!("{:?}", letter.reason());
            let what = letter.downcast().map_or("other".to_owned(), |Note(it)| it.to_string());
            log.push(format!("{name} lost {what} {cause}"));
        })
    }

    pub fn spawn(&self, name: &'static str) -> Addr<Probe> {
        self.builder(name).spawn(self.probe(name))
    }

    pub fn child(&self, parent: &Supervisor, name: &'static str) -> Addr<Probe> {
        self.probe(name).under(parent, Restart::Permanent)
    }
}

type Hook = Arc<dyn Fn(&mut Context<Probe>) -> Result<(), BoxError> + Send + Sync>;

#[derive(Clone, Default)]
pub struct Probe {
    name: &'static str,
    log: Log,
    sum: u64,
    start_takes: Duration,
    stop_takes: Duration,
    on_start: Option<Hook>,
    panics_in_stop: bool,
    fails_in_stop: bool,
    /// Asked on starting, once it is there.
    greets: Arc<Mutex<Option<Addr<Probe>>>>,
}

impl Probe {
    pub fn slow_start(self, start_takes: Duration) -> Self {
        Self { start_takes, ..self }
    }

    pub fn slow_stop(self, stop_takes: Duration) -> Self {
        Self { stop_takes, ..self }
    }

    pub fn panicking_stop(self) -> Self {
        Self { panics_in_stop: true, ..self }
    }

    pub fn failing_stop(self) -> Self {
        Self { fails_in_stop: true, ..self }
    }

    pub fn greeting(self, greets: &Arc<Mutex<Option<Addr<Probe>>>>) -> Self {
        Self { greets: Arc::clone(greets), ..self }
    }

    pub fn on_start(
        self,
        hook: impl Fn(&mut Context<Self>) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        Self { on_start: Some(Arc::new(hook)), ..self }
    }

    pub fn spawn(self) -> Addr<Self> {
        self.log.builder(self.name).spawn(self)
    }

    /// Supervises clones of this.
    pub fn under(self, parent: &Supervisor, restart: Restart) -> Addr<Self> {
        self.log.builder(self.name).mailbox(128).spawn_under(parent, restart, move || self.clone())
    }

    fn write(&self, what: impl std::fmt::Display) {
        self.log.push(format!("{} {what}", self.name));
    }
}

/// Sleeps, unless `time` is zero.
pub async fn take(time: Duration) {
    if !time.is_zero() {
        sleep(time).await;
    }
}

impl Actor for Probe {
    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {
        take(self.start_takes).await;
        self.on_start.as_ref().map_or(Ok(()), |hook| hook(context))?;
        let other = self.greets.lock().unwrap().clone();
        if let Some(other) = other
            && let Err(error) = other.ask(Add(0)).await
        {
            self.write(error);
        }
        self.write("up");
        Ok(())
    }

    async fn stopped(&mut self, reason: &StopReason, context: &mut Context<Self>) {
        take(self.stop_takes).await;
        if self.fails_in_stop {
            context.fail("not flushed");
        }
        if self.panics_in_stop {
            boom();
        }
        self.write(format_args!("down {}", kind(reason)));
    }
}

/// The name of the variant.
pub fn kind(reason: &StopReason) -> String {
    format!("{reason:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

/// Adds to this instance's sum, and replies with it.
#[derive(Clone, Debug, PartialEq)]
pub struct Add(pub u64);

impl Handler<Add> for Probe {
    type Reply = u64;
    async fn handle(&mut self, add: Add, _: &mut Context<Self>) -> u64 {
        self.sum += add.0;
        self.sum
    }
}

/// Writes the number down.
#[derive(Clone, Debug, PartialEq)]
pub struct Note(pub u32);

impl Handler<Note> for Probe {
    type Reply = ();
    async fn handle(&mut self, note: Note, _: &mut Context<Self>) {
        self.write(note.0);
    }
}

pub fn notes(name: &str, numbers: impl IntoIterator<Item = u32>) -> Vec<String> {
    numbers.into_iter().map(|number| format!("{name} {number}")).collect()
}

/// Panics.
pub struct Boom;

impl Handler<Boom> for Probe {
    type Reply = ();
    async fn handle(&mut self, _: Boom, _: &mut Context<Self>) {
        boom();
    }
}

/// Holds the actor up for this long.
pub struct Nap(pub Duration);

impl Handler<Nap> for Probe {
    type Reply = ();
    async fn handle(&mut self, nap: Nap, _: &mut Context<Self>) {
        sleep(nap.0).await;
    }
}

/// Runs a closure as a handler.
pub struct Run<F>(F);

pub fn run<R, F: FnOnce(&mut Context<Probe>) -> R>(code: F) -> Run<F> {
    Run(code)
}

impl<R: Send + 'static, F: FnOnce(&mut Context<Self>) -> R + Send> Handler<Run<F>> for Probe {
    type Reply = R;
    async fn handle(&mut self, code: Run<F>, context: &mut Context<Self>) -> R {
        code.0(context)
    }
}

/// Awaits a future as a handler.
pub struct Await<F>(pub F);

impl<F: Future<Output: Send + 'static> + Send> Handler<Await<F>> for Probe {
    type Reply = F::Output;
    async fn handle(&mut self, future: Await<F>, _: &mut Context<Self>) -> F::Output {
        future.0.await
    }
}

/// Asks the first of these to do the same with the rest. Replies with the first error.
pub struct Relay(pub Vec<Addr<Probe>>);

impl Handler<Relay> for Probe {
    type Reply = Result<(), String>;
    async fn handle(&mut self, mut path: Relay, _: &mut Context<Self>) -> Result<(), String> {
        if path.0.is_empty() {
            return Ok(());
        }
        match path.0.remove(0).ask(path).await {
            Err(AskError::Deadlock(_, cycle)) => Err(cycle.to_string()),
            other => other.map_err(|error| error.to_string())?,
        }
    }
}

/// Hands its responder over.
pub struct Later(pub oneshot::Sender<Responder<u64>>);

impl DeferredHandler<Later> for Probe {
    type Reply = u64;
    async fn handle_deferred(&mut self, to: Later, reply: Responder<u64>, _: &mut Context<Self>) {
        let _ = to.0.send(reply);
    }
}

impl Handler<Terminated> for Probe {
    type Reply = ();
    async fn handle(&mut self, news: Terminated, _: &mut Context<Self>) {
        self.write(format_args!("saw {} {}", news.name, kind(&news.reason)));
    }
}

/// Holds an actor in a handler until the result is dropped.
pub async fn hold(address: &Addr<Probe>) -> oneshot::Sender<()> {
    let ((release, released), (enter, entered)) = (oneshot::channel(), oneshot::channel());
    let held = async move {
        let _ = enter.send(());
        let _ = released.await;
    };
    address.tell(Await(held)).await.unwrap();
    entered.await.unwrap();
    release
}

/// Handles the message after a pause, all in one handler.
pub struct Then<M>(pub Duration, pub M);

impl<R: Send + 'static, F: FnOnce(&mut Context<Self>) -> R + Send> Handler<Then<Run<F>>> for Probe {
    type Reply = R;
    async fn handle(&mut self, then: Then<Run<F>>, context: &mut Context<Self>) -> R {
        sleep(then.0).await;
        then.1.0(context)
    }
}

/// Gives this thread's spans and events to `subscriber`.
pub fn subscribe(subscriber: impl tracing::Subscriber + Send + Sync) -> DefaultGuard {
    // While there is only one subscriber, tracing lets whichever thread first reaches a call site
    // decide for all. Other tests' threads have none, and would switch ours off.
    static SECOND: std::sync::OnceLock<Dispatch> = std::sync::OnceLock::new();
    SECOND.get_or_init(|| Dispatch::new(Registry::default().with(LevelFilter::OFF)));
    tracing::subscriber::set_default(subscriber)
}
