//! One message of a broadcast, and the count of the receivers that have yet to see it.
//!
//! A message need not be `Sync`, so only one receiver may clone it at a time. If that held a lock,
//! a slow `Clone` would hold up the sender that comes round the ring, and one that called back into
//! the channel would deadlock. So a receiver *borrows* the message: it moves it out, clones it with
//! nothing locked, and moves it back. If a sender has taken the slot meanwhile, or nobody else is
//! left to see the message, the borrower drops it instead.
//!
//! | Word | The slot |
//! |---|---|
//! | zero | is empty. Only a sender changes that, and there is one at a time |
//! | a count | holds the message of its stamp, for that many receivers |
//! | and `LENT` | is that message's, but one of them has it |
//! | and `LOCKED` | belongs to one thread, for as long as it takes to move a message |

use crate::primitives::{AtomicU64, AtomicUsize, Backoff, UnsafeCell};
use crate::wait::WaitList;
use std::cmp::Ordering;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Word(usize);

impl Word {
    const EMPTY: Self = Self(0);
    const LOCKED: usize = 1;
    const LENT: usize = 1 << 1;
    const UNSEEN: usize = 1 << 2;

    #[inline]
    fn has(self, flag: usize) -> bool {
        self.0 & flag != 0
    }

    /// Whether only one receiver has yet to see the message.
    #[inline]
    fn is_last(self) -> bool {
        self.0 < 2 * Self::UNSEEN
    }
}

/// The most receivers that a word can count.
pub(super) const MOST_RECEIVERS: usize = usize::MAX / Word::UNSEEN;

/// Why a receiver could not borrow the message at its position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Absence {
    Unsent,
    Evicted,
    /// Another thread has it, and sends no wake-up.
    Busy,
}

/// See the module's description. All zeros is an empty slot. It never drops its message: the last
/// receiver to see or skip one does.
pub(super) struct Slot<T> {
    word: AtomicUsize,
    /// One more than the position of the latest message put here.
    stamp: AtomicU64,
    message: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: the word gives the message to one thread at a time.
unsafe impl<T: Send> Sync for Slot<T> {}

impl<T> Slot<T> {
    /// Makes `count` empty slots. The pages of a large ring cost nothing until they are used.
    pub(super) fn ring(count: usize) -> Box<[Self]> {
        if cfg!(loom) {
            let empty = |_| Self {
                word: AtomicUsize::new(0),
                stamp: AtomicU64::new(0),
                message: UnsafeCell::new(MaybeUninit::uninit()),
            };
            return (0..count).map(empty).collect();
        }
        // SAFETY: outside loom, the atomics are plain integers and the message may be anything.
        unsafe { Box::new_zeroed_slice(count).assume_init() }
    }

    #[inline]
    fn load(&self) -> Word {
        // As an Acquire it pairs with every unlocking. SeqCst pairs with the swap in `vacate`.
        Word(self.word.load(SeqCst))
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.load() == Word::EMPTY
    }

    /// Whether its latest message is before, at or after `position`.
    #[inline]
    pub(super) fn compare(&self, position: u64) -> Ordering {
        // Relaxed: the word orders the message, and a stamp that counts is read under its lock.
        self.stamp.load(Relaxed).cmp(&(position + 1))
    }

    #[inline]
    fn try_lock(&self, word: Word) -> bool {
        // Acquire pairs with every unlocking.
        !word.has(Word::LOCKED)
            && self.word.compare_exchange(word.0, word.0 | Word::LOCKED, Acquire, Relaxed).is_ok()
    }

    /// Locks it unless it is empty, and returns the word as it was.
    #[inline(always)]
    fn lock(&self) -> Option<Word> {
        match self.load() {
            Word::EMPTY => None,
            word if self.try_lock(word) => Some(word),
            _ => self.lock_contended(),
        }
    }

    #[cold]
    fn lock_contended(&self) -> Option<Word> {
        let mut backoff = Backoff::new();
        loop {
            backoff.snooze();
            let word = Some(self.load()).filter(|&word| word != Word::EMPTY)?;
            if self.try_lock(word) {
                return Some(word);
            }
        }
    }

    /// Locks it if it is still that of the message at `position`.
    #[inline(always)]
    fn lock_at(&self, position: u64) -> Option<Word> {
        let word = self.lock()?;
        if self.compare(position).is_ne() {
            self.unlock(word);
            return None;
        }
        Some(word)
    }

    #[inline]
    fn unlock(&self, word: Word) {
        // Release pairs with `load` and `try_lock`.
        self.word.store(word.0, Release);
    }

    /// Unlocks it as empty, and tells any `senders` that wait for room.
    #[inline]
    fn vacate(&self, senders: Option<&WaitList>) {
        let Some(senders) = senders else { return self.unlock(Word::EMPTY) };
        // SeqCst pairs with `load`, and is N1 in the proof in `wait::list`.
        self.word.swap(Word::EMPTY.0, SeqCst);
        senders.notify(1);
    }

    /// # Safety
    ///
    /// The caller must hold the lock, and the message must be in the slot.
    #[inline]
    unsafe fn take(&self) -> T {
        // SAFETY: the caller has the cell to itself, and it is initialised.
        self.message.with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// # Safety
    ///
    /// The caller must have the slot to itself.
    #[inline]
    unsafe fn write(&self, message: T) {
        // SAFETY: the caller has the cell to itself.
        self.message.with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
    }

    /// Puts in the message at `position` for `receivers`, and returns any that it evicts.
    ///
    /// # Safety
    ///
    /// Every other `put` on this slot must happen before or after this one.
    #[inline]
    pub(super) unsafe fn put(&self, position: u64, receivers: usize, message: T) -> Option<T> {
        // SAFETY: the slot is locked, or is empty and so cannot be locked by a receiver.
        let evicted = unsafe {
            let evicted = self.lock().filter(|word| !word.has(Word::LENT)).map(|_| self.take());
            self.write(message);
            evicted
        };
        // Relaxed: unlocking publishes it.
        self.stamp.store(position + 1, Relaxed);
        self.unlock(Word(receivers * Word::UNSEEN));
        evicted
    }

    /// Borrows the message at `position`, for a receiver that has not seen it.
    #[inline(always)]
    pub(super) fn borrow(&self, position: u64) -> Result<Loan<'_, T>, Absence> {
        match self.compare(position) {
            Ordering::Less => return Err(Absence::Unsent),
            Ordering::Greater => return Err(Absence::Evicted),
            Ordering::Equal => {}
        }
        let word = self.load();
        if word == Word::EMPTY || word.has(Word::LENT) || !self.try_lock(word) {
            return Err(Absence::Busy);
        }
        if self.compare(position).is_ne() {
            self.unlock(word);
            return Err(Absence::Evicted);
        }
        // SAFETY: this thread holds the lock, and the message is not lent.
        let message = unsafe { self.take() };
        Ok(Loan { slot: self, position, word, message })
    }

    /// Counts the message at `position` as seen by a receiver that is leaving. Drops it if that was
    /// the last.
    pub(super) fn skip(&self, position: u64, senders: Option<&WaitList>) {
        match self.lock_at(position) {
            Some(word) if word.is_last() => {
                // SAFETY: this thread holds the lock. A borrower would still be counted.
                let _message = unsafe { self.take() };
                self.vacate(senders);
            }
            Some(word) => self.unlock(Word(word.0 - Word::UNSEEN)),
            None => {}
        }
    }
}

/// A message that has just been moved out of its slot, which is still locked.
#[must_use]
pub(super) struct Loan<'a, T> {
    slot: &'a Slot<T>,
    position: u64,
    word: Word,
    message: T,
}

impl<T: Clone> Loan<'_, T> {
    /// Unlocks the slot, and clones the message. It counts as seen even if that panics.
    #[inline(always)]
    pub(super) fn finish(self, senders: Option<&WaitList>) -> T {
        let Self { slot, position, word, message } = self;
        if word.is_last() {
            slot.vacate(senders);
            return message.clone();
        }
        slot.unlock(Word(word.0 | Word::LENT));
        let lent = Lent { slot, position, senders, message: ManuallyDrop::new(message) };
        T::clone(&lent.message)
    }
}

/// Returns a borrowed message when it is dropped.
struct Lent<'a, T> {
    slot: &'a Slot<T>,
    position: u64,
    senders: Option<&'a WaitList>,
    message: ManuallyDrop<T>,
}

impl<T> Drop for Lent<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let message = unsafe { ManuallyDrop::take(&mut self.message) };
        match self.slot.lock_at(self.position) {
            Some(word) if word.is_last() => self.slot.vacate(self.senders),
            Some(word) => {
                // SAFETY: this thread holds the lock.
                unsafe { self.slot.write(message) };
                self.slot.unlock(Word(word.0 - Word::LENT - Word::UNSEEN));
            }
            None => {}
        }
    }
}
