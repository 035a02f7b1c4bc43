//! Putting the results of several workers back in order, in bounded memory.
//!
//! Each item gets a turn as it is taken. The worker that finishes the current turn passes its result
//! on, and then every result behind it that is ready. Any other worker leaves its result here and
//! takes a new item, unless its turn is more than a window ahead: then it waits for the window to
//! reach it. So one slow item stalls the stage once the window is full, instead of filling memory.
//!
//! The current turn's worker never waits for the window, so the stage cannot block itself. If that
//! worker ends instead, nothing after its turn is passed on, and it [releases](Order::release) the rest.

use crate::channel::Receiver;
use crate::primitives::Mutex;
use crate::wait::Kind;
use crossbeam_utils::CachePadded;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Poll, Waker};

/// An item's place in the order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Turn(u64);

impl Turn {
    /// Returns this turn, and becomes the next.
    fn issue(&mut self) -> Self {
        std::mem::replace(self, Self(self.0 + 1))
    }
}

/// What a worker should do about the result that it has just finished.
pub(crate) enum Finish<R> {
    /// Pass it on, and then call [`Order::advance`].
    Due(R),
    /// Nothing: the result is kept for its turn.
    Early,
    /// The result is kept, but the worker has to wait for [`Order::room_for`] it.
    TooEarly,
}

/// A result that came before its turn.
struct Early<R> {
    result: R,
    /// Its worker, while that is waiting for the window.
    waker: Option<Waker>,
}

struct Line<R> {
    /// The turn that is being worked on or passed on.
    current: u64,
    /// The turns after it.
    behind: VecDeque<Option<Early<R>>>,
    /// Whether the stage is ending, so that nobody waits for the window.
    released: bool,
}

impl<R> Line<R> {
    /// Where `turn` is in `behind`, unless it has come.
    fn place(&self, turn: Turn) -> Option<usize> {
        turn.0.checked_sub(self.current + 1).map(|place| place as usize)
    }
}

/// See the module's description.
pub(crate) struct Order<R> {
    /// The next turn to give. Locked around each poll of a receive, so turns follow the queue.
    next: CachePadded<Mutex<Turn>>,
    line: Mutex<Line<R>>,
    window: usize,
}

impl<R> Order<R> {
    pub(crate) fn new(window: usize) -> Self {
        let line = Mutex::new(Line { current: 0, behind: VecDeque::new(), released: false });
        Self { next: CachePadded::new(Mutex::new(Turn::default())), line, window }
    }

    /// Receives an item, and sets `turn` to its turn.
    #[inline]
    pub(crate) fn take<T>(
        &self,
        input: &Receiver<T>,
        turn: &mut Turn,
    ) -> impl Future<Output = Option<T>> {
        let mut recv = input.recv();
        poll_fn(move |context| {
            // The only wakers that can run under this lock are those of the pipeline's own tasks.
            let mut next = self.next.lock();
            let received = Pin::new(&mut recv).poll(context);
            received.map(|item| item.ok().inspect(|_| *turn = next.issue()))
        })
    }

    /// [`take`](Self::take), if that needs no waiting.
    #[inline]
    pub(crate) fn take_at_once<T>(
        &self,
        input: &Receiver<T>,
        turn: &mut Turn,
        kind: Kind,
    ) -> Option<T> {
        let mut next = self.next.lock();
        input.recv_at_once(kind).inspect(|_| *turn = next.issue())
    }

    /// A turn for a result that comes of no item.
    pub(crate) fn extra_turn(&self) -> Turn {
        self.next.lock().issue()
    }

    /// Ends every wait for the window, now and later.
    pub(crate) fn release(&self) {
        let mut line = self.line.lock();
        line.released = true;
        let early = line.behind.iter_mut().flatten();
        let wakers: Vec<_> = early.filter_map(|early| early.waker.take()).collect();
        drop(line);
        wakers.into_iter().for_each(Waker::wake);
    }

    /// Hands `result` back if its turn has come, and otherwise keeps it.
    #[inline]
    pub(crate) fn finish(&self, turn: Turn, result: R) -> Finish<R> {
        let mut line = self.line.lock();
        let Some(place) = line.place(turn) else { return Finish::Due(result) };
        if line.behind.len() <= place {
            line.behind.resize_with(place + 1, || None);
        }
        line.behind[place] = Some(Early { result, waker: None });
        if place < self.window { Finish::Early } else { Finish::TooEarly }
    }

    /// Ends the current turn. If the next one's result is ready, the caller passes that on too.
    #[inline]
    pub(crate) fn advance(&self) -> Option<R> {
        let mut line = self.line.lock();
        line.current += 1;
        let due = line.behind.pop_front().flatten();
        let admitted =
            line.behind.get_mut(self.window - 1).and_then(|early| early.as_mut()?.waker.take());
        drop(line);
        if let Some(waker) = admitted {
            waker.wake();
        }
        due.map(|early| early.result)
    }

    /// Waits until the result left for `turn` is inside the window.
    #[inline]
    pub(crate) fn room_for(&self, turn: Turn) -> impl Future<Output = ()> {
        poll_fn(move |context| {
            let mut line = self.line.lock();
            let outside = line.place(turn).filter(|&place| place >= self.window && !line.released);
            let Some(early) = outside.and_then(|place| line.behind[place].as_mut()) else {
                return Poll::Ready(());
            };
            early.waker = Some(context.waker().clone());
            Poll::Pending
        })
    }
}
