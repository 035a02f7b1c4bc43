//! Who is waiting.

use crate::primitives::thread;
use std::task::{Context, Poll, Waker};

/// What sort of thing is waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A future: it may be dropped at any moment, and we are told when it is.
    Future = 0,
    /// A stream. Its owner can stop polling it without dropping it, so no message may wait for it.
    Stream = 1,
    /// A sink, which can be left in the same way.
    Sink = 2,
    /// A blocked thread: it always sees its call through.
    Thread = 3,
}

impl Kind {
    /// Whether it is sure to use a wake-up or pass it on. If not, the next waiter is woken too.
    #[inline]
    pub(crate) fn is_reliable(self) -> bool {
        matches!(self, Self::Future | Self::Thread)
    }
}

/// Who is polling an operation, and how to wake them.
///
/// It has two fields so that it is passed in registers. With a third it goes through memory, and
/// reading it back stalls for a tenth of the time that parking and waking take.
#[derive(Clone, Copy)]
pub(crate) struct Caller<'a> {
    pub(crate) waker: &'a Waker,
    /// A [`Kind`], and [`NO_SPIN`](Self::NO_SPIN).
    flags: u8,
}

impl<'a> Caller<'a> {
    const NO_SPIN: u8 = 1 << 2;

    #[inline]
    pub(crate) fn new(kind: Kind, context: &Context<'a>) -> Self {
        Self { waker: context.waker(), flags: kind as u8 }
    }

    #[inline]
    pub(crate) fn kind(self) -> Kind {
        match self.flags % Self::NO_SPIN {
            0 => Kind::Future,
            1 => Kind::Stream,
            2 => Kind::Sink,
            _ => Kind::Thread,
        }
    }

    /// `false` if it has spun already, or its deadline is too near.
    #[inline]
    pub(crate) fn may_spin(self) -> bool {
        self.flags & Self::NO_SPIN == 0
    }

    /// The same caller, which may no longer spin unless `allowed`.
    #[inline]
    pub(crate) fn spinning_if(self, allowed: bool) -> Self {
        Self { flags: self.flags | (u8::from(!allowed) * Self::NO_SPIN), ..self }
    }

    #[inline]
    pub(crate) fn future(context: &Context<'a>) -> Self {
        Self::new(Kind::Future, context)
    }

    /// Lets others run, and asks to be polled again afterwards.
    #[cold]
    pub(crate) fn yield_now<R>(self) -> Poll<R> {
        if self.kind() == Kind::Thread || cfg!(loom) {
            thread::yield_now();
        }
        self.waker.wake_by_ref();
        Poll::Pending
    }
}

/// Polls `operation` until it is ready, or until `timeout` has passed on tokio's clock.
///
/// An operation that is ready at once never touches the timer.
#[cfg(feature = "tokio")]
pub(crate) async fn within<R>(
    timeout: std::time::Duration,
    mut operation: impl FnMut(Caller<'_>) -> Poll<R>,
) -> Option<R> {
    const { assert!(crate::primitives::HAS_OS, "this target has no clock, so a call cannot time out") };
    let mut timer = std::pin::pin!(None);
    std::future::poll_fn(|context| {
        let caller = Caller::future(context).spinning_if(!timeout.is_zero());
        if let Poll::Ready(output) = operation(caller) {
            return Poll::Ready(Some(output));
        }
        if timer.is_none() {
            // Unconstrained, so that a spent task budget cannot hide the deadline.
            timer.set(Some(tokio::task::coop::unconstrained(tokio::time::sleep(timeout))));
        }
        let timer = timer.as_mut().as_pin_mut().expect("the timer was just set");
        timer.poll(context).map(|()| None)
    })
    .await
}
