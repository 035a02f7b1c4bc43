//! Seeded scripts in which every touch of a waker, and every drop of a message, may panic or take
//! further steps on the same subject. Some scripts also forget futures.
//!
//! No model could say what each call returns then, so these check what must hold regardless: no
//! message is repeated or lost unseen, nobody sleeps who could go on, and the subject still works.
//! `SCRIPTS` sets how many are run.

use crate::calls::{self, Call, Id, Message, Outcome, Permit, Running};
use crate::subjects::{Rx, Subject, Tx};
use crate::support::{Drops, OnDrop, Rng, Touch, explode, scaled, spy, watchdog};
use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll};

/// How many steps may be running inside each other.
const DEEPEST: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mischief {
    Panics,
    Reentry,
    Both,
    /// Both, and futures are forgotten.
    All,
}

struct Waiter {
    call: Call,
    messages: Vec<Id>,
    future: Running,
    woken: Arc<AtomicBool>,
}

/// No cell is borrowed while the subject is called, since any call may come back here.
struct World {
    subject: Subject,
    mischief: Cell<Option<Mischief>>,
    rng: RefCell<Rng>,
    depth: Cell<usize>,
    sender: RefCell<Option<Tx<Message>>>,
    receiver: RefCell<Option<Rx<Message>>>,
    waiters: RefCell<Vec<Waiter>>,
    permits: RefCell<Vec<Permit>>,
    drops: Drops,
    /// Sent, and not yet seen again.
    owed: RefCell<BTreeSet<Id>>,
    /// Received, handed back, or dropped where that is allowed.
    ended: RefCell<BTreeSet<Id>>,
    forgot: Cell<bool>,
    trace: RefCell<Vec<String>>,
    /// Kept and not raised, because the subject may swallow a panic.
    faults: RefCell<Vec<String>>,
}

thread_local! {
    static WORLD: RefCell<Option<Rc<World>>> = const { RefCell::new(None) };
}

fn world() -> Rc<World> {
    WORLD.with_borrow(Option::clone).expect("a script is running")
}

impl World {
    fn below(&self, bound: usize) -> usize {
        self.rng.borrow_mut().below(bound)
    }

    fn pick<T>(&self, from: &RefCell<Vec<T>>, among: impl Fn(&T) -> bool) -> Option<T> {
        let mut all = from.borrow_mut();
        let found = Vec::from_iter((0..all.len()).filter(|&index| among(&all[index])));
        (!found.is_empty()).then(|| all.remove(found[self.below(found.len())]))
    }

    fn note(&self, event: String) {
        self.trace.borrow_mut().push("    ".repeat(self.depth.get()) + &event);
    }

    fn require(&self, holds: bool, fault: impl FnOnce() -> String) {
        if !holds {
            self.note(format!("FAULT: {}", fault()));
            self.faults.borrow_mut().extend(self.trace.borrow().last().cloned());
        }
    }

    /// Runs `action` one level down, and stops its panic.
    fn contain(&self, action: impl FnOnce()) {
        self.depth.update(|depth| depth + 1);
        let outcome = catch_unwind(AssertUnwindSafe(action));
        self.depth.update(|depth| depth - 1);
        if let Err(payload) = outcome {
            let planned = payload.downcast_ref() == Some(&"a planned panic");
            self.require(planned, || "a panic that was not planned".to_owned());
        }
    }

    /// The user's code, at `place`.
    fn intrude(&self, place: &str) {
        let Some(mischief) = self.mischief.get() else { return };
        match self.below(8) {
            0 if mischief != Mischief::Reentry && !std::thread::panicking() => {
                self.note(format!("{place} panics"));
                explode();
            }
            1 | 2 if mischief != Mischief::Panics && self.depth.get() < DEEPEST => {
                self.note(format!("{place} calls back"));
                (0..=self.below(2)).for_each(|_| self.step());
            }
            _ => {}
        }
    }

    fn step(&self) {
        let woken = |waiter: &Waiter| waiter.woken.load(SeqCst);
        self.contain(|| match self.below(100) {
            0..55 => self.begin(self.choose_call()),
            55..70 => self.pick(&self.waiters, woken).into_iter().for_each(|it| self.poll(it)),
            70..77 => self.pick(&self.waiters, |_| true).into_iter().for_each(|it| self.poll(it)),
            77..88 => {
                let any = self.below(2) == 0;
                let Some(waiter) = self.pick(&self.waiters, |it| any || woken(it)) else { return };
                let forgets = self.mischief.get() == Some(Mischief::All) && self.below(3) == 0;
                self.note(format!("{:?} {:?} forgotten: {forgets}", waiter.call, waiter.messages));
                if forgets {
                    self.forgot.set(true);
                    std::mem::forget(waiter.future);
                }
            }
            88..98 => match (self.pick(&self.permits, |_| true), self.below(3)) {
                (Some(permit), 1..) => self.launch(Call::PermitSend, |mut one| {
                    calls::use_permit(permit, one.pop_front().unwrap())
                }),
                (permit, _) => self.note(format!("a permit dropped: {}", permit.is_some())),
            },
            98 => self.close(),
            _ if self.below(2) == 0 => {
                self.note("the sender dropped".to_owned());
                drop(self.sender.take());
            }
            _ => {
                self.note("the receiver dropped".to_owned());
                drop(self.receiver.take());
            }
        });
    }

    fn close(&self) {
        self.note("close".to_owned());
        let receiver = self.receiver.borrow().clone();
        receiver.inspect(|receiver| _ = receiver.close());
    }

    fn choose_call(&self) -> Call {
        use Call::*;
        let mut calls = vec![TrySend, Send, Send, Send, TryRecv, Recv, Recv, Recv, TimedRecv];
        calls.extend(self.subject.has_stream().then_some(Stream));
        if self.subject.is_channel() {
            calls.extend([ForceSend, TryReserve, SendMany(3), Reserve, Sink, RecvMany(2), Closed]);
        }
        calls[self.below(calls.len())]
    }

    fn begin(&self, call: Call) {
        if call.receives() {
            let Some(rx) = self.receiver.borrow().clone() else { return };
            self.launch(call, |_| calls::receive(call, rx));
        } else {
            let Some(tx) = self.sender.borrow().clone() else { return };
            self.launch(call, |messages| match call.reserves() {
                true => calls::reserve(call, tx),
                false => calls::send(call, tx, messages),
            });
        }
    }

    fn message(&self) -> Message {
        let tracked = self.drops.track();
        let id = tracked.id;
        Message { tracked, unseen: OnDrop::new(move || world().dropped_unseen(id)) }
    }

    /// A message has been dropped that no outcome names.
    fn dropped_unseen(&self, id: Id) {
        let excused = std::thread::panicking() || self.receiver.borrow().is_none();
        self.require(excused || !self.owed.borrow().contains(&id), || format!("{id} was lost"));
        self.end(id);
        self.intrude(&format!("the destructor of {id}"));
    }

    fn end(&self, id: Id) {
        self.owed.borrow_mut().remove(&id);
        let is_first = self.ended.borrow_mut().insert(id);
        self.require(is_first, || format!("{id} was repeated"));
    }

    fn launch(&self, call: Call, start: impl FnOnce(VecDeque<Message>) -> Running) {
        let given = VecDeque::from_iter((0..call.messages()).map(|_| self.message()));
        let messages = given.iter().map(|message| message.tracked.id).collect();
        self.poll(Waiter { call, messages, future: start(given), woken: Arc::default() });
    }

    /// Polls with a new waker, so that the old one is dropped. Returns whether the call finished.
    fn poll_once(&self, mut waiter: Waiter) -> bool {
        self.note(format!("poll {:?} {:?}", waiter.call, waiter.messages));
        waiter.woken = Arc::default();
        let (woken, is_ours) = (Arc::clone(&waiter.woken), Arc::new(AtomicBool::new(false)));
        let (call, quiet) = (waiter.call, Arc::clone(&is_ours));
        let waker = spy(move |touch| {
            woken.fetch_or(touch == Touch::Wake, SeqCst);
            if !quiet.load(SeqCst) {
                world().intrude(&format!("{touch:?} of the waker of {call:?}"));
            }
        });
        let polled = waiter.future.as_mut().poll(&mut Context::from_waker(&waker));
        is_ours.store(true, SeqCst);
        drop(waker);
        is_ours.store(false, SeqCst);
        let Poll::Ready((outcome, permit)) = polled else {
            self.waiters.borrow_mut().push(waiter);
            return false;
        };
        self.note(format!("{call:?}: {outcome:?}"));
        self.permits.borrow_mut().extend(permit);
        if matches!(outcome, Outcome::Sent | Outcome::Displaced(_)) {
            let ended = self.ended.borrow();
            self.owed.borrow_mut().extend(waiter.messages.iter().filter(|id| !ended.contains(id)));
        }
        match outcome {
            Outcome::Displaced(id) => self.end(id),
            Outcome::Received(ids) | Outcome::Unavailable(ids) | Outcome::Closed(ids) => {
                ids.into_iter().for_each(|id| self.end(id));
            }
            Outcome::Parked | Outcome::Sent | Outcome::Room => {}
        }
        true
    }

    fn poll(&self, waiter: Waiter) {
        self.poll_once(waiter);
    }

    /// With the user's code behaving, polls whoever is woken until nobody is.
    fn settle(&self) {
        for _ in 0..10_000 {
            match self.pick(&self.waiters, |waiter| waiter.woken.load(SeqCst)) {
                Some(waiter) => self.poll(waiter),
                None => return,
            }
        }
        self.require(false, || "the waiters keep waking each other".to_owned());
    }

    fn check_that_nobody_oversleeps(&self) {
        self.note("settle".to_owned());
        self.settle();
        let Some(waiter) = self.pick(&self.waiters, |_| true) else { return };
        // A forgotten future may use up a wake-up.
        let overslept = self.poll_once(waiter) && !self.forgot.get();
        self.require(!overslept, || "that call could go on, and had not been woken".to_owned());
    }

    /// Whatever was sent comes out, and then one more message gets through.
    fn check_that_it_works(&self) {
        self.note("drain".to_owned());
        drop((self.waiters.take(), self.permits.take()));
        let Some(rx) = self.receiver.borrow().clone() else { return };
        while let Ok(message) = rx.try_recv() {
            self.end(message.into_id());
        }
        let owed = self.owed.borrow().clone();
        // A forgotten receive may keep a message that was handed to it.
        let may_hold = self.forgot.get() && self.subject.is_rendezvous();
        self.require(owed.is_empty() || may_hold, || format!("{owed:?} never came out"));
        let is_open = self.sender.borrow().as_ref().is_some_and(|tx| !tx.is_closed());
        if is_open && !self.forgot.get() {
            self.begin(Call::Recv);
            self.begin(Call::Send);
            self.settle();
            let is_through = self.waiters.borrow().is_empty() && self.owed.borrow().is_empty();
            self.require(is_through, || "a last message did not get through".to_owned());
        }
    }

    fn run(&self, mischief: Mischief, steps: usize) {
        for _ in 0..steps {
            self.mischief.set(Some(mischief));
            self.step();
            self.mischief.set(None);
            if self.below(4) == 0 {
                self.contain(|| self.check_that_nobody_oversleeps());
            }
        }
        if self.below(2) == 0 && self.receiver.borrow().is_some() {
            self.mischief.set(Some(mischief));
            self.contain(|| self.close());
            self.mischief.set(None);
            self.contain(|| self.settle());
            let asleep = self.waiters.borrow().len();
            self.require(asleep == 0, || format!("closing left {asleep} asleep"));
        }
        self.contain(|| self.check_that_it_works());
        let receiver = self.receiver.take();
        self.contain(|| drop((receiver, self.sender.take(), self.waiters.take())));
        let alive = self.drops.alive();
        self.require(alive == 0 || self.forgot.get(), || format!("{alive} messages leaked"));
    }
}

/// Later scripts are longer, so the first to fail tends to be short.
fn run_scripts(mischief: Mischief) {
    let count = std::env::var("SCRIPTS").map_or(scaled(2000), |count| count.parse().unwrap());
    let subjects = Vec::from_iter(crate::subjects());
    for seed in 0..count {
        let subject = subjects[seed % subjects.len()];
        watchdog(move || {
            let (tx, rx) = subject.open();
            let world = Rc::new(World {
                subject,
                mischief: Cell::new(None),
                rng: RefCell::new(Rng::new(seed as u64)),
                depth: Cell::new(0),
                sender: RefCell::new(Some(tx)),
                receiver: RefCell::new(Some(rx)),
                waiters: RefCell::default(),
                permits: RefCell::default(),
                drops: Drops::new(),
                owed: RefCell::default(),
                ended: RefCell::default(),
                forgot: Cell::new(false),
                trace: RefCell::default(),
                faults: RefCell::default(),
            });
            WORLD.set(Some(Rc::clone(&world)));
            world.run(mischief, 4 + 40 * seed / count);
            let (trace, faults) = (world.trace.take().join("\n"), world.faults.take());
            assert!(faults.is_empty(), "seed {seed}, on {subject:?}:\n{trace}");
        });
    }
}

#[test]
fn wakers_and_destructors_may_panic() {
    run_scripts(Mischief::Panics);
}

#[test]
fn wakers_and_destructors_may_call_back_in() {
    run_scripts(Mischief::Reentry);
}

#[test]
fn wakers_and_destructors_may_do_both() {
    run_scripts(Mischief::Both);
}

#[test]
fn forgotten_futures_among_them_cause_at_worst_a_leak() {
    run_scripts(Mischief::All);
}
