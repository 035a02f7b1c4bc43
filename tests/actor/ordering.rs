//! What comes first, of messages, notices and timers, and that nothing is starved or piles up.

use crate::probe::*;
use crate::support::allocator;
use futures::stream;
use handover::actor::{self, Actor, Addr, Builder, Context, Handler, SourceId};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use tokio::time::{Instant, advance, sleep};

const MILLISECOND: Duration = Duration::from_millis(1);

fn mailboxes() -> [Builder; 4] {
    let sized = |capacity| actor::builder().mailbox(capacity);
    [sized(0), sized(1), sized(64), actor::builder().unbounded_mailbox()]
}

/// Has a watched actor tell `watcher` ten things and stop.
async fn tell_ten_and_stop(watcher: &Addr<Probe>) {
    let teller = Log::default().spawn("t");
    let (watched, to) = (teller.clone(), watcher.clone());
    watcher.ask(run(move |context| context.watch(&watched))).await.unwrap();
    let tell = async move {
        for number in 0..10 {
            to.tell(Note(number)).await.unwrap();
        }
    };
    teller.tell(Await(tell)).await.unwrap();
    teller.stop();
    teller.stopped().await;
}

fn ten_and_the_notice() -> Vec<String> {
    [notes("w", 0..10), vec!["w saw t Stopped".to_owned()]].concat()
}

#[test]
fn a_notice_comes_after_all_that_the_watched_actor_sent() {
    paused(async {
        for mailbox in mailboxes() {
            let log = Log::default();
            let watcher = mailbox.spawn(log.probe("w"));
            tell_ten_and_stop(&watcher).await;
            settle().await;
            assert_eq!(log.take()[1..], ten_and_the_notice());
        }
    });
}

#[test]
fn on_threads_too_and_although_the_watcher_is_stopping() {
    threaded(async {
        for mailbox in (0..200).flat_map(|_| mailboxes()) {
            let log = Log::default();
            let watcher = mailbox.spawn(log.probe("w"));
            tell_ten_and_stop(&watcher).await;
            watcher.stop();
            watcher.stopped().await;
            assert_eq!(log.take()[1..12], ten_and_the_notice());
        }
    });
}

#[test]
fn a_watch_of_an_actor_that_has_stopped_waits_for_the_backlog_but_not_for_what_follows() {
    paused(async {
        let (log, gone) = (Log::default(), Log::default().spawn("t"));
        gone.stop();
        gone.stopped().await;
        let watcher = log.spawn("w");
        let own = watcher.clone();
        watcher.try_tell(run(move |context| context.watch(&gone))).unwrap();
        (0..10).for_each(|number| watcher.try_tell(Note(number)).unwrap());
        let refill = run(move |_| (10..60).for_each(|number| own.try_tell(Note(number)).unwrap()));
        watcher.try_tell(refill).unwrap();
        settle().await;
        let lines = log.take();
        let place = lines.iter().position(|line| line == "w saw t Stopped").unwrap();
        assert!((11..=12).contains(&place), "{lines:?}");
    });
}

#[test]
fn a_notice_that_is_being_held_can_be_cancelled() {
    paused(async {
        let (log, other) = (Log::default(), Log::default().spawn("t"));
        let (watcher, watched) = (log.spawn("w"), other.clone());
        let id = watcher.ask(run(move |context| context.watch(&watched))).await.unwrap();
        let held = hold(&watcher).await;
        (0..5).for_each(|_| watcher.try_tell(Add(0)).unwrap());
        let cancel = watcher.ask(run(move |context| context.cancel(id)));
        let stop = async {
            other.stop();
            other.stopped().await;
            drop(held);
        };
        assert!(tokio::join!(biased; cancel, stop).0.unwrap());
        settle().await;
        assert_eq!(log.take(), ["w up"]);
    });
}

#[test]
fn late_timers_fire_in_the_order_of_their_deadlines() {
    struct SetAndDawdle;
    impl Handler<SetAndDawdle> for Probe {
        type Reply = ();
        async fn handle(&mut self, _: SetAndDawdle, context: &mut Context<Self>) {
            context.tell_after(30 * MILLISECOND, Note(4));
            context.tell_every(25 * MILLISECOND, || Note(3));
            context.tell_after(10 * MILLISECOND, Note(1));
            context.tell_after(10 * MILLISECOND, Note(2));
            context.tell_after(Duration::ZERO, Note(0));
            sleep(50 * MILLISECOND).await;
            context.tell_after(Duration::ZERO, Note(5));
        }
    }

    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.ask(SetAndDawdle).await.unwrap();
        settle().await;
        assert_eq!(log.take()[1..], notes("a", 0..6));
    });
}

#[test]
fn a_timer_that_is_set_while_a_later_one_is_awaited_is_not_late() {
    paused(async {
        let (log, start) = (Log::default(), Instant::now());
        let address = log.spawn("a");
        address.ask(run(|context| context.tell_after(HOUR, Note(1)))).await.unwrap();
        settle().await;
        address.ask(run(|context| context.tell_after(SECOND, Note(0)))).await.unwrap();
        sleep(2 * HOUR).await;
        assert_eq!(log.times("a 0"), [start + SECOND + MILLISECOND]);
        assert_eq!(log.times("a 1"), [start + HOUR]);
    });
}

/// Keeps its own mailbox from ever emptying. Each message takes a millisecond, and replaces 40 sources.
struct Churner {
    replace: fn(&mut Context<Self>) -> SourceId,
    sources: Vec<SourceId>,
    log: Log,
}

#[derive(Clone)]
enum Churn {
    Work,
    Tick,
    Nothing,
}

impl Actor for Churner {
    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), actor::BoxError> {
        context.tell_every(100 * MILLISECOND, || Churn::Tick);
        for _ in 0..100 {
            context.attach(stream::repeat(Churn::Nothing));
        }
        Ok(())
    }
}

impl Handler<Churn> for Churner {
    type Reply = ();
    async fn handle(&mut self, churn: Churn, context: &mut Context<Self>) {
        match churn {
            Churn::Nothing => {}
            Churn::Tick => self.log.push("tick".to_owned()),
            Churn::Work => {
                let _ = context.address().try_tell(Churn::Work);
                self.sources.drain(..).for_each(|id| assert!(context.cancel(id)));
                self.sources.extend((0..40).map(|_| (self.replace)(context)));
                advance(MILLISECOND).await;
            }
        }
    }
}

impl Handler<actor::Terminated> for Churner {
    type Reply = ();
    async fn handle(&mut self, _: actor::Terminated, _: &mut Context<Self>) {}
}

#[test]
fn a_busy_actor_that_keeps_replacing_its_sources_ticks_on_time_in_level_memory() {
    let kinds: [fn(&mut Context<Churner>) -> SourceId; 3] = [
        |context| context.tell_after(HOUR, Churn::Nothing),
        |context| context.attach(stream::pending::<Churn>()),
        |context| context.watch(&context.address()),
    ];
    paused(async move {
        for replace in kinds {
            let (log, start) = (Log::default(), Instant::now());
            let address = actor::spawn(Churner { replace, sources: Vec::new(), log: log.clone() });
            address.tell(Churn::Work).await.unwrap();
            sleep(SECOND / 2).await;
            let before = allocator::this_thread();
            sleep(SECOND + 50 * MILLISECOND).await;
            let grown = (allocator::this_thread() - before).bytes;
            address.kill();
            address.stopped().await;

            assert!(grown < 32 << 10, "{grown} bytes");
            let ticks = log.times("tick");
            assert_eq!(ticks.len(), 15);
            for (tick, due) in ticks.into_iter().zip(1..) {
                assert!(tick - start - due * 100 * MILLISECOND <= 3 * MILLISECOND);
            }
        }
    });
}

#[test]
fn a_crowd_of_streams_that_spend_the_budget_is_not_polled_again_at_every_yield() {
    const STREAMS: usize = 5_000;
    paused(async {
        let (address, polls) = (actor::spawn(Probe::default()), Arc::new(AtomicUsize::new(0)));
        let counter = Arc::clone(&polls);
        let attach = run(move |context| {
            for _ in 0..STREAMS {
                let (counter, (sender, mut receiver)) =
                    (Arc::clone(&counter), tokio::sync::mpsc::channel(1));
                sender.try_send(Add(1)).unwrap();
                context.attach(stream::poll_fn(move |task| {
                    counter.fetch_add(1, Relaxed);
                    receiver.poll_recv(task)
                }));
            }
        });
        address.ask(attach).await.unwrap();
        settle().await;
        assert_eq!(address.ask(Add(0)).await, Ok(STREAMS as u64));
        assert!(polls.load(Relaxed) < 3 * STREAMS, "{polls:?} polls");
    });
}

#[test]
fn an_actor_with_endless_sources_lets_a_timer_beside_it_fire() {
    paused(async {
        let address = actor::spawn(Probe::default());
        address.ask(run(|context| context.attach(stream::repeat(Add(1))))).await.unwrap();
        let timer = tokio::spawn(sleep(MILLISECOND));
        tokio::task::yield_now().await;
        let before = address.ask(Add(0)).await.unwrap();
        advance(2 * MILLISECOND).await;
        timer.await.unwrap();
        let waited = address.ask(Add(0)).await.unwrap() - before;
        assert!(waited <= 1024, "{waited} messages");
    });
}
