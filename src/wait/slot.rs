//! A place for one waiter, which keeps the waker for the next time.
//!
//! Most lists only ever see one task. It parks here with one swap, and its waker is cloned once in
//! all. One word holds the state:
//!
//! - **waiting** is set by the waiter, which starts a new generation. Whoever clears it first, the
//!   waiter or a notifier, ends that stay.
//! - **readers** counts the notifiers that are waking the waker by reference. They hold nobody up,
//!   so the waker may call back into the list.
//! - **writing** gives the waker to one thread. It is set only with no readers, and nothing else
//!   changes the word until that thread has cleared it.
//!
//! A waiter's ticket is the word that it left, less the readers. Any other means it has been woken.

use crate::primitives::{AtomicU64, AtomicUsize, UnsafeCell, seq_cst_order};
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::task::Waker;

/// The slot's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word(u64);

impl Word {
    const WAITING: u64 = 1;
    const WRITING: u64 = 1 << 1;
    /// The waiter is a stream or a sink.
    const UNRELIABLE: u64 = 1 << 2;
    const READER: u64 = 1 << 3;
    const GENERATION: u64 = 1 << 24;

    #[inline]
    pub(super) fn is_waiting(self) -> bool {
        self.0 & Self::WAITING != 0
    }

    #[inline]
    pub(super) fn is_reliable(self) -> bool {
        self.0 & Self::UNRELIABLE == 0
    }

    #[inline]
    fn is_free(self) -> bool {
        self.0 & (Self::WAITING | Self::WRITING) == 0
    }

    #[inline]
    fn without_readers(self) -> Self {
        Self(self.0 & !(Self::GENERATION - Self::READER))
    }

    #[inline]
    fn freed(self) -> Self {
        Self(self.0 & !(Self::READER - 1))
    }

    /// A free word, with a new waiter.
    #[inline]
    fn joined(self, reliable: bool) -> Self {
        let flags = Self::WAITING + u64::from(!reliable) * Self::UNRELIABLE;
        Self(self.0.wrapping_add(Self::GENERATION + flags))
    }
}

/// The two addresses by which `Waker::will_wake` tells wakers apart.
#[inline]
pub(crate) fn identity(waker: &Waker) -> [usize; 2] {
    [waker.data().addr(), std::ptr::from_ref(waker.vtable()).addr()]
}

/// See the module's description.
pub(super) struct Slot {
    word: AtomicU64,
    /// That of `waker`, or zeros. `Relaxed`: it is written with the waker, and is relied on only if
    /// the generation has stayed the same.
    identity: [AtomicUsize; 2],
    waker: UnsafeCell<Option<Waker>>,
}

// SAFETY: the word gives the waker to one writer or to readers, and a `Waker` is `Send + Sync`.
unsafe impl Sync for Slot {}

impl Slot {
    #[inline]
    pub(super) fn new() -> Self {
        Self { word: AtomicU64::new(0), identity: Default::default(), waker: UnsafeCell::new(None) }
    }

    #[inline]
    pub(super) fn load(&self) -> Word {
        // N2, in the proof in `list`. As an Acquire it pairs with every change of the word.
        Word(self.word.load(SeqCst))
    }

    #[inline]
    #[cfg_attr(loom, track_caller)]
    fn swap(&self, from: Word, to: Word) -> Result<(), Word> {
        // W1 when it parks. As an Acquire it pairs with every change of the word.
        let swapped = self.word.compare_exchange(from.0, to.0, SeqCst, SeqCst);
        seq_cst_order();
        swapped.map(drop).map_err(Word)
    }

    #[inline]
    fn has(&self, waker: &Waker) -> bool {
        let [data, table] = identity(waker);
        self.identity[0].load(Relaxed) == data && self.identity[1].load(Relaxed) == table
    }

    /// Whether it has a waker. Only a hint.
    #[inline]
    pub(super) fn has_waker(&self) -> bool {
        self.identity[1].load(Relaxed) != 0
    }

    /// Exchanges its waker for `waker` and moves on to `after`, if the word is `from` with no readers.
    #[inline]
    fn write(&self, from: Word, after: Word, waker: &mut Option<Waker>) -> Option<Word> {
        let (from, after) = (from.without_readers(), after.without_readers());
        self.swap(from, Word(from.freed().0 + Word::WRITING)).ok()?;
        let [data, table] = waker.as_ref().map_or([0; 2], identity);
        self.identity[0].store(data, Relaxed);
        self.identity[1].store(table, Relaxed);
        // SAFETY: the swap made this thread the writer.
        self.waker.with_mut(|kept| std::mem::swap(unsafe { &mut *kept }, waker));
        // W1 when it parks. As a Release it pairs with `load` and `swap`.
        self.word.swap(after.0, SeqCst);
        seq_cst_order();
        Some(after)
    }

    /// Parks `waker` and returns its ticket, if the slot is free and has that waker already.
    #[inline]
    pub(super) fn join_again(&self, waker: &Waker, reliable: bool) -> Option<Word> {
        let mut word = self.load();
        while word.is_free() && self.has(waker) {
            match self.swap(word, word.joined(reliable)) {
                Ok(()) => return Some(word.joined(reliable).without_readers()),
                Err(now) => word = now,
            }
        }
        None
    }

    /// Parks the waker in `waker` if the slot is free, and leaves the spare one in its place.
    #[inline]
    pub(super) fn join(&self, waker: &mut Option<Waker>, reliable: bool) -> Option<Word> {
        let word = Some(self.load()).filter(|word| word.is_free())?;
        self.write(word, word.joined(reliable), waker)
    }

    /// Whether `ticket` is still waiting.
    #[inline]
    pub(super) fn holds(&self, ticket: Word) -> bool {
        self.load().without_readers() == ticket
    }

    /// Whether `ticket` is still waiting, and with this waker.
    #[inline]
    pub(super) fn holds_with(&self, ticket: Word, waker: &Waker) -> bool {
        // The identity is read first, so that it belongs to the ticket if that is still waiting.
        self.has(waker) && self.holds(ticket)
    }

    /// Gives `ticket` a new waker. Returns `false` if it has been woken, or had to leave instead.
    pub(super) fn renew(&self, ticket: Word, waker: &Waker) -> bool {
        let renewed =
            self.holds(ticket) && self.write(ticket, ticket, &mut Some(waker.clone())).is_some();
        // A notifier of an earlier stay may still be reading the waker.
        if !renewed {
            self.leave(ticket);
        }
        renewed
    }

    /// Ends the stay of `ticket` and adds `readers`, unless it has ended.
    #[inline]
    fn end(&self, ticket: Word, readers: u64) -> bool {
        let mut word = ticket;
        while let Err(now) = self.swap(word, Word(word.freed().0 + readers * Word::READER)) {
            if now.without_readers() != ticket.without_readers() {
                return false;
            }
            word = now;
        }
        true
    }

    /// Withdraws `ticket`, and keeps its waker. Returns `false` if it has been woken.
    #[inline]
    pub(super) fn leave(&self, ticket: Word) -> bool {
        self.end(ticket, 0)
    }

    /// Wakes the waiter of `word`, and keeps its waker. Returns `false` if it is no longer waiting.
    #[inline]
    pub(super) fn wake(&self, word: Word) -> bool {
        /// Stops reading, even if the waker panics.
        struct Reading<'a>(&'a AtomicU64);

        impl Drop for Reading<'_> {
            #[inline]
            fn drop(&mut self) {
                // Release pairs with the swap of a writer.
                self.0.fetch_sub(Word::READER, Release);
            }
        }

        let _reading = match self.end(word, 1) {
            true => Reading(&self.word),
            false => return false,
        };
        // SAFETY: this thread is counted as a reader, so there is no writer.
        self.waker.with(|waker| unsafe { &*waker }.iter().for_each(Waker::wake_by_ref));
        true
    }

    /// Drops the spare waker, so that it keeps no task allocated.
    #[inline]
    pub(super) fn clear(&self) {
        let word = self.load();
        if word.is_free() && self.has_waker() {
            self.write(word, Word(word.0.wrapping_add(Word::GENERATION)), &mut None);
        }
    }
}
