//! Work that an instance runs beside its mailbox.

use crate::probe::*;
use crate::support::OnDrop;
use handover::actor::{
    self, Addr, AskError, Context, DeferredHandler, Handler, Responder, Restart, StopReason,
    Strategy,
};
use std::time::Duration;
use tokio::time::{Instant, sleep};

/// Replies with the future's output, from a task.
struct Beside<F>(F);

impl<F: Future<Output = u64> + Send + 'static> DeferredHandler<Beside<F>> for Probe {
    type Reply = u64;
    async fn handle_deferred(
        &mut self,
        work: Beside<F>,
        to: Responder<u64>,
        it: &mut Context<Self>,
    ) {
        it.spawn_reply(to, work.0);
    }
}

async fn after<T>(delay: Duration, output: T) -> T {
    sleep(delay).await;
    output
}

/// Spawns work that never ends, and logs when it is dropped.
async fn spawn_endless(address: &Addr<Probe>, log: &Log) -> actor::SourceId {
    let log = log.clone();
    let witness = OnDrop::new(move || log.push("work dropped".to_owned()));
    let work = async move {
        let _witness = witness;
        std::future::pending().await
    };
    address.ask(run(|context| context.spawn(work))).await.unwrap()
}

#[test]
fn replies_from_tasks_overlap_and_hold_up_no_message() {
    paused(async {
        let (address, start) = (actor::spawn(Probe::default()), Instant::now());
        let slow = async |number| address.ask(Beside(after(SECOND, number))).await.unwrap();
        let quick = async { (address.ask(Add(1)).await, start.elapsed()) };
        let replies = tokio::join!(biased; slow(7), slow(8), quick);
        assert_eq!(replies, (7, 8, (Ok(1), Duration::ZERO)));
        assert_eq!(start.elapsed(), SECOND);
    });
}

#[test]
fn a_task_runs_while_a_handler_does_and_its_output_needs_no_room() {
    paused(async {
        let log = Log::default();
        let address = log.builder("a").mailbox(1).spawn(log.probe("a"));
        let writer = log.clone();
        let work = async move {
            writer.push(after(SECOND, "worked".to_owned()).await);
            Note(1)
        };
        address.ask(run(|context| context.pipe_to_self(work))).await.unwrap();
        let held = hold(&address).await;
        address.tell(Add(0)).await.unwrap();
        sleep(HOUR).await;
        assert_eq!(log.take(), ["a up", "worked"]);
        drop(held);
        settle().await;
        assert_eq!(log.take(), ["a 1"]);
    });
}

#[test]
fn a_task_may_ask_its_own_actor() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let own = address.clone();
        assert_eq!(
            address.ask(Beside(async move { own.ask(Add(3)).await.unwrap() })).await.unwrap(),
            3
        );
    });
}

#[test]
fn every_graceful_stop_waits_for_a_reply_and_for_a_message() {
    paused(async {
        for reason in [StopReason::Stopped, StopReason::Unreferenced, StopReason::Shutdown] {
            let (log, root) = (Log::default(), prompt().spawn());
            let supervised = reason == StopReason::Shutdown;
            let address = if supervised { log.child(&root, "a") } else { log.spawn("a") };
            let (stopped, (to, reply)) = (address.stopped(), handover::channel::oneshot::channel());
            let work = run(|context| {
                context.pipe_to_self(after(2 * SECOND, Note(1)));
                context.spawn(async move { to.send(after(SECOND, 7).await).unwrap() });
            });
            address.ask(work).await.unwrap();
            match reason {
                StopReason::Stopped => address.stop(),
                StopReason::Unreferenced => drop(address),
                _ => assert_eq!(root.shutdown(60 * SECOND).await, reason),
            }
            assert_eq!((stopped.await, reply.await), (reason.clone(), Ok(7)));
            assert_eq!(log.take(), ["a up", "a 1", &format!("a down {reason:?}")]);
        }
    });
}

#[test]
fn a_shutdown_waits_for_a_deferred_reply_until_its_deadline() {
    paused(async {
        for (takes, expected) in [(SECOND, Ok(7)), (HOUR, Err(AskError::NoReply))] {
            let root = prompt().spawn();
            let address = root.spawn(Probe::default);
            let shutdown = async { root.shutdown(60 * SECOND).await };
            let (reply, end) = tokio::join!(biased; address.ask(Beside(after(takes, 7))), shutdown);
            assert_eq!(end == StopReason::Shutdown, expected.is_ok());
            assert_eq!(
                reply.map_err(|it| it.to_string()),
                expected.map_err(|it: AskError<()>| it.to_string())
            );
        }
    });
}

#[test]
fn a_graceful_stop_sees_a_chain_of_steps_through() {
    struct Step(u32);
    impl Handler<Step> for Probe {
        type Reply = ();
        async fn handle(&mut self, Step(left): Step, context: &mut Context<Self>) {
            context.tell_after(Duration::ZERO, Note(left));
            if left > 0 {
                context.pipe_to_self(after(SECOND, Step(left - 1)));
            }
        }
    }

    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        // It must not keep the stop waiting by ticking, either.
        let tick = || run(|context| context.spawn(sleep(HOUR)));
        address.tell(run(move |context| context.tell_every(SECOND / 2, tick))).await.unwrap();
        address.tell(Step(2)).await.unwrap();
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a 2", "a 1", "a 0", "a down Stopped"]);
    });
}

#[test]
fn a_kill_a_crash_and_a_siblings_crash_drop_the_work_before_the_hook() {
    paused(async {
        let (log, root) = (Log::default(), prompt().strategy(Strategy::OneForAll).spawn());
        let (sibling, address) = (root.spawn(Probe::default), log.child(&root, "a"));
        for (crashing, down) in [(&address, "a down Panicked"), (&sibling, "a down Restarting")] {
            spawn_endless(&address, &log).await;
            log.take();
            crashing.tell(Boom).await.unwrap();
            settle().await;
            assert_eq!(log.take(), ["work dropped", down, "a up"]);
        }
        spawn_endless(&address, &log).await;
        // The kill must also end a graceful stop that is waiting.
        address.stop();
        sleep(HOUR).await;
        assert_eq!(log.take(), [""; 0]);
        address.kill();
        address.stopped().await;
        assert_eq!(log.take(), ["work dropped", "a down Killed"]);
    });
}

#[test]
fn a_cancelled_task_is_dropped_and_says_nothing_even_if_it_had_finished() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        let endless = spawn_endless(&address, &log).await;
        let pipe = run(|context| context.pipe_to_self(after(SECOND, Note(1))));
        let finished = address.ask(pipe).await.unwrap();
        let cancel = run(move |context| [finished, endless, endless].map(|id| context.cancel(id)));
        // One handler outlasts the task, and cancels it before its message can have a turn.
        let cancelled = address.ask(Then(2 * SECOND, cancel)).await;
        assert_eq!(cancelled.unwrap(), [true, true, false]);
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "work dropped", "a down Stopped"]);
    });
}

#[test]
fn an_output_that_is_never_reached_is_a_dead_letter() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.ask(run(|context| context.pipe_to_self(after(SECOND, Note(1))))).await.unwrap();
        let _held = hold(&address).await;
        sleep(HOUR).await;
        address.kill();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a lost 1 Stopped(Killed)", "a down Killed"]);
    });
}

#[test]
fn a_panic_in_a_task_is_the_actors_and_reaches_the_asker() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let address = log.probe("a").under(&root, Restart::Transient);
        assert!(matches!(address.ask(Beside(async { boom() })).await, Err(AskError::Panicked)));
        settle().await;
        assert_eq!(log.take(), ["a up", "a down Panicked", "a up"]);
    });
}

#[test]
fn a_task_of_the_stopped_hook_is_waited_for_only_in_a_graceful_stop() {
    struct Flusher(Log);
    impl actor::Actor for Flusher {
        async fn stopped(&mut self, _: &StopReason, context: &mut Context<Self>) {
            let log = self.0.clone();
            context.spawn(async move { log.push(after(SECOND, "flushed".to_owned()).await) });
        }
    }

    paused(async {
        let log = Log::default();
        let [stopped, killed] = [0, 1].map(|_| actor::spawn(Flusher(log.clone())));
        stopped.stop();
        stopped.stopped().await;
        assert_eq!(log.take(), ["flushed"]);
        killed.kill();
        sleep(HOUR).await;
        assert_eq!(log.take(), [""; 0]);
    });
}

#[test]
fn on_threads_no_work_outlives_its_instance() {
    threaded(async {
        for _ in 0..300 {
            let (log, address) = (Log::default(), actor::spawn(Probe::default()));
            spawn_endless(&address, &log).await;
            address.kill();
            address.stopped().await;
            assert_eq!(log.take(), ["work dropped"]);
        }
    });
}

/// Pipes a task that tells the actor ten things while it is busy. `third` is handled among them.
async fn ten_and_an_output(address: &Addr<Probe>, third: impl Future + Send + 'static) {
    let own = address.clone();
    let work = async move {
        sleep(SECOND).await;
        (0..2).for_each(|number| own.try_tell(Note(number)).unwrap());
        own.try_tell(Await(async { drop(third.await) })).unwrap();
        (2..10).for_each(|number| own.try_tell(Note(number)).unwrap());
        Note(10)
    };
    address.ask(run(|context| context.pipe_to_self(work))).await.unwrap();
    address.ask(Nap(2 * SECOND)).await.unwrap();
    settle().await;
}

#[test]
fn an_output_comes_after_what_its_task_sent_and_is_reported_if_the_actor_ends_first() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        ten_and_an_output(&address, async {}).await;
        assert_eq!(log.take()[1..], notes("a", 0..=10));
        ten_and_an_output(&address, async { boom() }).await;
        assert!(log.take().contains(&"a lost 10 Stopped(Panicked(\"boom\"))".to_owned()));
    });
}
