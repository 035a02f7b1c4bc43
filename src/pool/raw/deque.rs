//! The work-stealing deque of David Chase and Yossi Lev, with the fences that Nhat Minh Lê, Antoniu
//! Pop, Albert Cohen and Francesco Zappa Nardelli gave it for weak memory.
//!
//! The values are at the indices `front..back` of a ring. The [`Owner`] alone writes `back` and the
//! slots. A [`Stealer`] reads the slot at `front`, and has the value if its swap then moves `front`
//! on. A slot is an atomic pointer, so the read of a thief that goes on to lose is no data race.
//!
//! A pop **(O1)** lowers `back`, **(O2)** runs a `SeqCst` fence and **(O3)** reads `front`. A thief
//! **(T1)** reads `front`, **(T2)** runs a `SeqCst` fence and **(T3)** reads `back`. If O2 comes
//! first, T3 sees that the value is gone. Otherwise O3 sees the `front` that T1 did, or a later one,
//! so a pop that is after the same value knows it, and takes part in the swap. `front` only rises.
//!
//! crossbeam-deque is the same algorithm. It pins the process's default collector halfway through a
//! push, which runs other crates' destructors, and one of those may spawn a job onto this deque.

use crate::primitives::{Arc, AtomicPtr, AtomicU64, fence, reclaim};
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// The slots of a new ring: enough for the halves of any balanced recursion.
const FIRST_SLOTS: usize = if cfg!(loom) { 1 } else { 64 };

/// The largest ring that [`Owner::trim`] keeps. More saves growing it for the next burst of jobs,
/// and leaves more memory with an idle worker.
const KEPT_SLOTS: usize = if cfg!(loom) { 1 } else { 1024 };

/// The rings larger than [`KEPT_SLOTS`] that are retired and not yet freed, in all pools. Only a hint,
/// so it is `Relaxed`.
static LARGE_RINGS: AtomicUsize = AtomicUsize::new(0);

/// Frees the large rings that have been retired, unless some thread stays pinned. Garbage is only
/// collected by threads that pin, which an idle pool does not.
#[inline]
pub(in crate::pool) fn free_large_rings() {
    // Each collection frees only so much, oldest first, and a burst retires a ring for each doubling.
    (0..4).take_while(|_| LARGE_RINGS.load(Relaxed) > 0).for_each(|_| reclaim::collect());
}

/// A value that is one pointer.
pub(in crate::pool) trait Pointer: Send {
    fn into_raw(self) -> *mut ();

    /// # Safety
    ///
    /// `raw` must come from [`into_raw`](Self::into_raw), and be used once.
    unsafe fn from_raw(raw: *mut ()) -> Self;
}

/// A power of two of slots. It owns none of the values.
struct Ring(Box<[AtomicPtr<()>]>);

impl Ring {
    fn allocate(slots: usize) -> NonNull<Self> {
        let slots = (0..slots).map(|_| AtomicPtr::new(ptr::null_mut())).collect();
        NonNull::from(Box::leak(Box::new(Self(slots))))
    }

    #[inline]
    fn slot(&self, index: u64) -> &AtomicPtr<()> {
        &self.0[index as usize & (self.0.len() - 1)]
    }
}

struct Shared<T: Pointer> {
    /// The index of the oldest value. 64 bits never wrap.
    front: AtomicU64,
    /// The index after the newest. It is below `front` only inside a pop that a thief has beaten.
    back: AtomicU64,
    /// Replaced by the owner, who retires the old one.
    ring: AtomicPtr<Ring>,
    /// Values pass between threads, and none is ever lent out.
    values: PhantomData<fn(T) -> T>,
}

impl<T: Pointer> Shared<T> {
    #[inline]
    fn len(&self) -> usize {
        let front = self.front.load(Relaxed);
        // Acquire pairs with the Release in `push`, for what the owner wrote before that.
        self.back.load(Acquire).saturating_sub(front) as usize
    }
}

impl<T: Pointer> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: both ends are gone, so the ring and the values in it are this thread's.
        unsafe {
            let ring = Box::from_raw(self.ring.load(Relaxed));
            for index in self.front.load(Relaxed)..self.back.load(Relaxed) {
                drop(T::from_raw(ring.slot(index).load(Relaxed)));
            }
        }
    }
}

/// The end where values are pushed and popped, by one thread at a time.
pub(in crate::pool) struct Owner<T: Pointer> {
    shared: Arc<CachePadded<Shared<T>>>,
    not_sync: PhantomData<Cell<()>>,
}

impl<T: Pointer> Owner<T> {
    pub(in crate::pool) fn new() -> Self {
        let shared = Shared {
            front: AtomicU64::new(0),
            back: AtomicU64::new(0),
            ring: AtomicPtr::new(Ring::allocate(FIRST_SLOTS).as_ptr()),
            values: PhantomData,
        };
        Self { shared: Arc::new(CachePadded::new(shared)), not_sync: PhantomData }
    }

    pub(in crate::pool) fn stealer(&self) -> Stealer<T> {
        Stealer(Arc::clone(&self.shared))
    }

    /// It may say `false` just after the last value was stolen.
    #[inline]
    pub(in crate::pool) fn is_empty(&self) -> bool {
        self.shared.len() == 0
    }

    /// Calls `access`, which must not replace the ring, with the ring.
    #[inline]
    fn with_ring<R>(&self, access: impl FnOnce(&Ring) -> R) -> R {
        // SAFETY: only the owner replaces the ring. Relaxed: for the same reason.
        access(unsafe { &*self.shared.ring.load(Relaxed) })
    }

    #[inline]
    pub(in crate::pool) fn push(&self, value: T) {
        let back = self.shared.back.load(Relaxed);
        // Acquire pairs with the swap in `steal`: that thief has read the slot that is reused.
        let len = (back - self.shared.front.load(Acquire)) as usize;
        if len == self.with_ring(|ring| ring.0.len()) {
            self.resize(2 * len);
        }
        self.with_ring(|ring| ring.slot(back).store(value.into_raw(), Relaxed));
        // Release pairs with the Acquire at T3, as do the stores in `pop`.
        self.shared.back.store(back + 1, Release);
    }

    /// Takes the newest value.
    #[inline]
    pub(in crate::pool) fn pop(&self) -> Option<T> {
        let Shared { front, back, .. } = &**self.shared;
        let end = back.load(Relaxed);
        if front.load(Relaxed) == end {
            return None;
        }
        let newest = end - 1;
        // O1. Release: a thief that reads this may take an older value.
        back.store(newest, Release);
        // O2: pairs with T2.
        fence(SeqCst);
        // O3.
        let oldest = front.load(Relaxed);
        if oldest >= newest {
            let won = front.compare_exchange(newest, end, SeqCst, Relaxed).is_ok();
            back.store(end, Release);
            if !won {
                return None;
            }
        }
        // SAFETY: no thief can reach the index any more, or this thread won the swap for it.
        Some(unsafe { T::from_raw(self.with_ring(|ring| ring.slot(newest).load(Relaxed))) })
    }

    /// Gives back the memory of a burst, if the deque is empty.
    #[inline]
    pub(in crate::pool) fn trim(&self) {
        if self.with_ring(|ring| ring.0.len() > KEPT_SLOTS) && self.is_empty() {
            self.resize(FIRST_SLOTS);
            free_large_rings();
        }
    }

    /// Moves the values to a new ring, which must have room for them.
    #[cold]
    #[inline(never)]
    fn resize(&self, slots: usize) {
        let Shared { front, back, ring, .. } = &**self.shared;
        let (new, old) = (Ring::allocate(slots).as_ptr(), ring.load(Relaxed));
        // SAFETY: the new ring is not shared yet, and the old one is retired only below.
        let bytes = unsafe {
            for index in front.load(Relaxed)..back.load(Relaxed) {
                (*new).slot(index).store((*old).slot(index).load(Relaxed), Relaxed);
            }
            size_of_val(&*(*old).0)
        };
        // Release pairs with the Acquire in `steal`.
        ring.store(new, Release);
        // The models have no idle pool, and must not share a count.
        let large = usize::from(!cfg!(loom) && bytes > KEPT_SLOTS * size_of::<usize>());
        LARGE_RINGS.fetch_add(large, Relaxed);
        let pinned = reclaim::pin();
        // SAFETY: a thief that pins from now on finds the new ring, and a ring drops no value.
        unsafe {
            reclaim::retire(&pinned, bytes, move || {
                drop(Box::from_raw(old));
                LARGE_RINGS.fetch_sub(large, Relaxed);
            });
        }
        if large > 0 {
            // So that any thread can free it.
            pinned.flush();
        }
    }
}

/// The end where any thread takes values.
pub(in crate::pool) struct Stealer<T: Pointer>(Arc<CachePadded<Shared<T>>>);

impl<T: Pointer> Stealer<T> {
    #[inline]
    pub(in crate::pool) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(in crate::pool) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The index of the oldest value. It has moved on once that value has been taken, by anyone.
    #[inline]
    pub(in crate::pool) fn front(&self) -> u64 {
        self.0.front.load(Relaxed)
    }

    /// Takes the oldest value.
    #[inline]
    pub(in crate::pool) fn steal(&self) -> Option<T> {
        let Shared { front, back, ring, .. } = &**self.0;
        // Looking is cheaper than the attempt.
        while !self.is_empty() {
            // T1. Acquire pairs with the swaps on `front`.
            let oldest = front.load(Acquire);
            // T2: pairs with O2.
            fence(SeqCst);
            // T3. Acquire pairs with the owner's Release: the value, and its ring, are written.
            if back.load(Acquire) <= oldest {
                break;
            }
            let _pinned = reclaim::pin();
            // SAFETY: the ring was found while pinned. Acquire pairs with the Release in `resize`.
            let value = unsafe { &*ring.load(Acquire) }.slot(oldest).load(Relaxed);
            if front.compare_exchange(oldest, oldest + 1, SeqCst, Relaxed).is_ok() {
                // SAFETY: `front` had not moved, so the slot had not been reused, every ring since
                // the push has held the value, and the swap gave it to this thread alone.
                return Some(unsafe { T::from_raw(value) });
            }
        }
        None
    }
}
