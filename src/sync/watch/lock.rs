//! A read-write lock whose readers, while writes are rare, share no cache line that is written.
//!
//! This is BRAVO, by Dave Dice and Alex Kogan. After a run of reads the lock becomes *biased*. A
//! reader then leaves the underlying lock alone, and posts the bias in its own row of a table that
//! all locks share. A writer takes the underlying lock, ends the bias, and waits until no row shows it.
//!
//! A reader posts and then checks the bias; a writer ends the bias and then checks the posts. All four
//! are `SeqCst`, so one of them sees the other. The paper posts the lock's address. Here each spell of
//! bias has a number of its own, so that a forgotten guard cannot wedge a later lock at that address.

#![cfg_attr(loom, allow(clippy::modulo_one, reason = "the table of a model has one entry"))]

use crate::primitives::{
    AtomicU64, Backoff, RwLock, RwLockReadGuard, UnsafeCell, per_thread, seq_cst_order,
};
use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{PoisonError, TryLockError};
// Counters that order nothing, which no model needs to see.
use std::sync::atomic as counters;

/// Threads beyond this many share rows, and take the underlying lock when they collide.
const ROWS: usize = if cfg!(loom) { 1 } else { 64 };

/// Posts in a row, so that a thread can read several locks at once.
const COLUMNS: usize = if cfg!(loom) { 1 } else { 8 };

/// Reads with no write between them that earn a bias. Ending one costs about a load for each row, so
/// fewer slows a lock that is often written. Set by the `borrow` cells of the `sync` race.
const READS_BEFORE_BIAS: u32 = if cfg!(loom) { 0 } else { 64 };

/// No bias, and no post.
const NONE: u64 = 0;

#[repr(align(128))]
struct Row([AtomicU64; COLUMNS]);

#[cfg(not(loom))]
static TABLE: [Row; ROWS] = [const { Row([const { AtomicU64::new(NONE) }; COLUMNS]) }; ROWS];
#[cfg(loom)]
loom::lazy_static! {
    static ref TABLE: [Row; ROWS] = [Row([AtomicU64::new(NONE)])];
}

per_thread! {
    /// This thread's row, or `usize::MAX` until it needs one.
    static ROW: Cell<usize> = Cell::new(usize::MAX);
}

/// Where this thread posts `bias`.
#[inline]
fn post_for(bias: u64) -> &'static AtomicU64 {
    static THREADS: counters::AtomicUsize = counters::AtomicUsize::new(0);
    let row = ROW.with(|row| {
        if row.get() >= ROWS {
            row.set(THREADS.fetch_add(1, Relaxed) % ROWS);
        }
        row.get()
    });
    &TABLE[row].0[bias as usize % COLUMNS]
}

/// See the module's description. It is never poisoned.
pub(super) struct BiasedLock<T> {
    /// The number of this spell of bias. Set under a read lock, and cleared under the write lock.
    bias: AtomicU64,
    /// About how many reads there have been since the last write.
    reads: counters::AtomicU32,
    lock: RwLock<()>,
    value: UnsafeCell<T>,
}

// SAFETY: the value has one writer, or readers.
unsafe impl<T: Send + Sync> Sync for BiasedLock<T> {}

impl<T> BiasedLock<T> {
    pub(super) fn new(value: T) -> Self {
        let (bias, reads) = (AtomicU64::new(NONE), counters::AtomicU32::new(0));
        Self { bias, reads, lock: RwLock::new(()), value: UnsafeCell::new(value) }
    }

    #[inline]
    pub(super) fn read(&self) -> ReadGuard<'_, T> {
        let hold = self.post().map_or_else(|| self.lock_shared(), Hold::Posted);
        ReadGuard { value: self.value.with(|value| value), _hold: hold }
    }

    /// Reads unless that would have to wait.
    pub(super) fn try_read(&self) -> Option<ReadGuard<'_, T>> {
        let guard = match self.lock.try_read() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poison)) => poison.into_inner(),
            Err(TryLockError::WouldBlock) => return None,
        };
        Some(ReadGuard {
            value: self.value.with(|value| value),
            _hold: Hold::Locked { _guard: guard },
        })
    }

    #[inline]
    fn post(&self) -> Option<Post> {
        // Relaxed: it is read again below.
        let bias = Some(self.bias.load(Relaxed)).filter(|&bias| bias != NONE)?;
        let post = post_for(bias);
        // SeqCst pairs with the loads in `end_bias`.
        post.compare_exchange(NONE, bias, SeqCst, Relaxed).ok()?;
        seq_cst_order();
        // SeqCst pairs with the swap in `end_bias`, and as an Acquire with the one that began it.
        Some(Post(post)).filter(|_| self.bias.load(SeqCst) == bias)
    }

    #[inline]
    fn lock_shared(&self) -> Hold<'_> {
        static SPELLS: counters::AtomicU64 = counters::AtomicU64::new(NONE + 1);
        let guard = self.lock.read().unwrap_or_else(PoisonError::into_inner);
        if let reads @ ..=READS_BEFORE_BIAS = self.reads.load(Relaxed) {
            self.reads.store(reads + 1, Relaxed);
            if reads == READS_BEFORE_BIAS {
                // Release pairs with the second load in `post`, and passes on the last write.
                let _ = self.bias.compare_exchange(
                    NONE,
                    SPELLS.fetch_add(1, Relaxed),
                    Release,
                    Relaxed,
                );
            }
        }
        Hold::Locked { _guard: guard }
    }

    /// Runs `change` with no reader or other writer about.
    #[inline]
    pub(super) fn write<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let _guard = self.lock.write().unwrap_or_else(PoisonError::into_inner);
        // Relaxed: the lock orders both.
        self.reads.store(0, Relaxed);
        if self.bias.load(Relaxed) != NONE {
            self.end_bias();
        }
        // SAFETY: this thread holds the write lock, and no reader has a post.
        self.value.with_mut(|value| change(unsafe { &mut *value }))
    }

    #[cold]
    fn end_bias(&self) {
        /// Looks after which the reader is not about to finish.
        const NAP_AFTER: u32 = 100;
        // SeqCst pairs with the second load in `post`.
        let bias = self.bias.swap(NONE, SeqCst);
        seq_cst_order();
        let (mut backoff, mut looks) = (Backoff::new(), 0);
        for row in TABLE.iter() {
            // SeqCst pairs with the swap in `post`, and as an Acquire with the dropping of a post.
            while row.0[bias as usize % COLUMNS].load(SeqCst) == bias {
                if looks < NAP_AFTER || cfg!(loom) {
                    looks += 1;
                    backoff.snooze();
                } else {
                    std::thread::sleep(std::time::Duration::from_micros(200));
                }
            }
        }
    }
}

/// A reader's entry in the table.
struct Post(&'static AtomicU64);

impl Drop for Post {
    #[inline]
    fn drop(&mut self) {
        // Release pairs with the loads in `end_bias`, and with the next swap in `post`.
        self.0.store(NONE, Release);
    }
}

enum Hold<'a> {
    Posted(#[expect(dead_code, reason = "it is only dropped")] Post),
    Locked { _guard: RwLockReadGuard<'a, ()> },
}

/// Shared access to the value.
pub(super) struct ReadGuard<'a, T> {
    /// Not a reference, which would have to stay valid to the end of a call that drops the guard.
    value: *const T,
    _hold: Hold<'a>,
}

// SAFETY: sharing the guard shares only the value.
unsafe impl<T: Sync> Sync for ReadGuard<'_, T> {}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the hold keeps writers out, and its lifetime is that of a borrow of the lock.
        unsafe { &*self.value }
    }
}
