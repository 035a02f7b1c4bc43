//! Running a script: the handles, waiters and permits that exist, and what a model is told.

use crate::buffered::Buffered;
use crate::calls::{self, Call, Id, Message, Outcome, Permit, Running};
use crate::rendezvous::Rendezvous;
use crate::script::{Side, Step};
use crate::subjects::{End, Rx, Subject, Tx};
use crate::support::{Drops, OnDrop, Task};
use handover::channel::{WeakReceiver, WeakSender};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::{Arc, Weak};
use std::task::Poll;

/// Says what may happen, and panics at anything else.
pub trait Model {
    /// `waiter`, which is not among the scene's, has been polled.
    fn polled(&mut self, waiter: &mut Waiter, outcome: &Outcome, scene: &Scene);
    /// The call with these messages has been dropped.
    fn cancelled(&mut self, _messages: &[Id], _was_woken: bool, _scene: &Scene) {}
    /// The last receiver has gone.
    fn abandoned(&mut self, scene: &Scene);
    /// Nobody who could proceed is left unwoken. `settled` says that no future is woken.
    fn check_wake_ups(&self, scene: &Scene, settled: bool);
    /// The messages that must not have been dropped.
    fn alive(&self, scene: &Scene) -> Vec<Id>;
    fn len(&self) -> RangeInclusive<usize>;
    fn is_full(&self, scene: &Scene) -> bool;
}

/// A call that has not finished.
pub struct Waiter {
    pub call: Call,
    /// Its messages. A model may remove those that have gone.
    pub messages: VecDeque<Id>,
    /// Counts up from one call to the next.
    pub number: usize,
    pub polls: usize,
    /// How many of its wake-ups came to nothing. A model keeps the count.
    pub overtaken: usize,
    /// Whether it had been woken before its latest poll.
    pub was_woken: bool,
    future: Rc<RefCell<Running>>,
    task: Task<'static, (Outcome, Option<Permit>)>,
}

impl Waiter {
    pub fn is_woken(&self) -> bool {
        self.task.is_woken()
    }

    /// Whether it has been overtaken so often that the next message, or unit of room, is its own.
    pub fn claims(&self) -> bool {
        self.overtaken >= 2 && self.call != Call::Stream
    }
}

fn task_for(future: &Rc<RefCell<Running>>) -> Task<'static, (Outcome, Option<Permit>)> {
    let future = Rc::clone(future);
    Task::new(poll_fn(move |context| future.borrow_mut().as_mut().poll(context)))
}

/// What the test knows without asking the subject.
#[derive(Default)]
pub struct Scene {
    pub closed: bool,
    pub waiters: Vec<Waiter>,
    pub permits: Vec<Permit>,
    lives: Vec<Weak<()>>,
}

impl Scene {
    pub fn is_alive(&self, id: Id) -> bool {
        self.lives[id].strong_count() > 0
    }

    /// How many waiters of some sort are asleep.
    pub fn unwoken(&self, sort: impl Fn(Call) -> bool) -> usize {
        self.waiters.iter().filter(|waiter| sort(waiter.call) && !waiter.is_woken()).count()
    }
}

struct World {
    model: Box<dyn Model>,
    scene: Scene,
    senders: Vec<Tx<Message>>,
    receivers: Vec<Rx<Message>>,
    weak: Option<(WeakSender<Message>, WeakReceiver<Message>)>,
    drops: Drops,
    calls: usize,
}

/// Runs `script`, takes everything down in the same checked steps, and counts the drops.
pub fn run(subject: Subject, script: &[Step]) {
    let (tx, rx) = subject.open();
    let weak = tx.channel().zip(rx.channel()).map(|(tx, rx)| (tx.downgrade(), rx.downgrade()));
    let mut world = World {
        model: match subject.is_rendezvous() {
            true => Box::new(Rendezvous::default()),
            false => Box::new(Buffered::new(subject)),
        },
        scene: Scene::default(),
        senders: vec![tx.clone(), tx],
        receivers: vec![rx.clone(), rx],
        weak,
        drops: Drops::new(),
        calls: 0,
    };
    script.iter().chain(&[Step::Settle]).for_each(|&step| world.step(step));
    while world.handles() != (0, 0) {
        world.step(Step::Drop(Side::Receiving));
        world.step(Step::Cancel(script.len()));
        world.step(Step::DropPermit(0));
        world.step(Step::Drop(Side::Sending));
    }
    world.drops.assert_each_dropped_once();
}

impl World {
    fn step(&mut self, step: Step) {
        match step {
            Step::Begin(call) => self.begin(call),
            Step::Poll(number) | Step::PollWoken(number) | Step::Migrate(number) => {
                let any = !matches!(step, Step::PollWoken(_));
                if let Some(mut waiter) = self.pick(number, |waiter| any || waiter.is_woken()) {
                    waiter.was_woken = waiter.is_woken();
                    if matches!(step, Step::Migrate(_)) {
                        waiter.task = task_for(&waiter.future);
                    }
                    self.poll(waiter);
                }
            }
            Step::Cancel(number) | Step::CancelWoken(number) => {
                let any = matches!(step, Step::Cancel(_));
                if let Some(waiter) = self.pick(number, |waiter| any || waiter.is_woken()) {
                    let (messages, woken) = (Vec::from(waiter.messages.clone()), waiter.is_woken());
                    drop(waiter);
                    self.model.cancelled(&messages, woken, &self.scene);
                }
            }
            Step::UsePermit(number) => {
                if let Some(permit) = self.pick_permit(number) {
                    self.launch(Call::PermitSend, |mut one| {
                        calls::use_permit(permit, one.pop_front().unwrap())
                    });
                }
            }
            Step::DropPermit(number) => drop(self.pick_permit(number)),
            Step::Clone(Side::Sending) => self.senders.extend(self.senders.last().cloned()),
            Step::Clone(Side::Receiving) => self.receivers.extend(self.receivers.last().cloned()),
            Step::Drop(Side::Sending) => drop(self.senders.pop()),
            Step::Drop(Side::Receiving) => drop(self.receivers.pop()),
            Step::Upgrade(side) => self.upgrade(side),
            Step::Close => {
                if let Some(rx) = self.receivers.last() {
                    assert_eq!(rx.close(), !self.scene.closed, "what `close` returned");
                    self.scene.closed = true;
                }
            }
            Step::Settle => {
                let due = |waiter: &Waiter| waiter.call.is_reliable() && waiter.is_woken();
                let mut polls = 0..10_000;
                while let Some(mut waiter) = self.pick(0, due) {
                    waiter.was_woken = true;
                    polls.next().expect("the waiters keep waking each other");
                    self.poll(waiter);
                    self.check(false);
                }
            }
        }
        self.check(matches!(step, Step::Settle));
    }

    fn begin(&mut self, call: Call) {
        if call.receives() {
            if let Some(rx) = self.receivers.last().cloned() {
                self.launch(call, |_| calls::receive(call, rx));
            }
        } else if let Some(tx) = self.senders.last().cloned() {
            self.launch(call, |messages| match call.reserves() {
                true => calls::reserve(call, tx),
                false => calls::send(call, tx, messages),
            });
        }
    }

    fn launch(&mut self, call: Call, start: impl FnOnce(VecDeque<Message>) -> Running) {
        let first = self.scene.lives.len();
        let messages = (0..call.messages()).map(|_| {
            let life = Arc::new(());
            self.scene.lives.push(Arc::downgrade(&life));
            Message { tracked: self.drops.track(), unseen: OnDrop::new(move || drop(life)) }
        });
        let future = Rc::new(RefCell::new(start(messages.collect())));
        let (messages, task) = ((first..first + call.messages()).collect(), task_for(&future));
        self.calls += 1;
        self.poll(Waiter {
            call,
            messages,
            number: self.calls,
            polls: 0,
            overtaken: 0,
            was_woken: false,
            future,
            task,
        });
    }

    fn poll(&mut self, mut waiter: Waiter) {
        let (outcome, permit) = match waiter.task.poll() {
            Poll::Ready(output) => output,
            Poll::Pending => (Outcome::Parked, None),
        };
        waiter.polls += 1;
        self.model.polled(&mut waiter, &outcome, &self.scene);
        self.scene.permits.extend(permit);
        if outcome == Outcome::Parked {
            self.scene.waiters.push(waiter);
        }
    }

    fn pick(&mut self, number: usize, among: impl Fn(&Waiter) -> bool) -> Option<Waiter> {
        let waiters = &mut self.scene.waiters;
        let found = Vec::from_iter((0..waiters.len()).filter(|&index| among(&waiters[index])));
        Some(waiters.remove(found[number.checked_rem(found.len())?]))
    }

    fn pick_permit(&mut self, number: usize) -> Option<Permit> {
        let permits = &mut self.scene.permits;
        Some(permits.remove(number.checked_rem(permits.len())?))
    }

    fn upgrade(&mut self, side: Side) {
        let (sender, receiver) = self.weak.as_ref().expect("only channels have weak handles");
        let upgraded = match side {
            Side::Sending => sender.upgrade().map(|tx| self.senders.push(End::Channel(tx))),
            Side::Receiving => receiver.upgrade().map(|rx| self.receivers.push(End::Channel(rx))),
        };
        assert_eq!(upgraded.is_some(), !self.scene.closed, "whether a weak handle upgrades");
    }

    /// How many senders and receivers exist. Each waiter and each permit owns one.
    fn handles(&self) -> (usize, usize) {
        let Scene { waiters, permits, .. } = &self.scene;
        let receiving = waiters.iter().filter(|waiter| waiter.call.receives()).count();
        let sending = waiters.len() - receiving + permits.len();
        (self.senders.len() + sending, self.receivers.len() + receiving)
    }

    fn check(&mut self, settled: bool) {
        let (senders, receivers) = self.handles();
        self.scene.closed |= senders == 0 || receivers == 0;
        if receivers == 0 {
            self.model.abandoned(&self.scene);
        }

        let (model, scene) = (&self.model, &self.scene);
        if scene.closed {
            assert_eq!(scene.unwoken(|_| true), 0, "closing left a waiter asleep");
        } else {
            model.check_wake_ups(scene, settled);
        }
        let mut expected = model.alive(scene);
        expected.sort_unstable();
        let alive = Vec::from_iter((0..scene.lives.len()).filter(|&id| scene.is_alive(id)));
        assert_eq!(alive, expected, "the messages that have not been dropped");

        let Some(tx) = self.senders.last() else { return };
        assert_eq!(tx.is_closed(), scene.closed, "`is_closed`");
        let (least, most) = model.len().into_inner();
        assert!(if tx.is_empty() { least == 0 } else { most > 0 }, "`is_empty`");
        if let Some(sender) = tx.channel() {
            assert!(model.len().contains(&sender.len()), "`len` is {}", sender.len());
            assert_eq!(sender.is_full(), model.is_full(scene), "`is_full`");
            assert_eq!((sender.sender_count(), sender.receiver_count()), (senders, receivers));
        }
    }
}
