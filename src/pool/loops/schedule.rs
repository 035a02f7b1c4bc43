//! Sharing a loop among workers, without knowing what its items cost.
//!
//! Cutting the input into a few pieces beforehand is cheap, but leaves one worker with all the dear
//! items of a skewed input. A `join` for each item balances any input, and costs more than a cheap
//! item does. So a worker goes through its piece in chunks, and between two it looks at its deque. If
//! that is empty, somebody took what was on offer, and it offers half of the rest. This is the lazy
//! binary splitting of Alexandros Tzannes, George Caragea, Rajeev Barua and Uzi Vishkin.
//!
//! Nothing can be taken from a worker in the middle of a chunk, so two things are added for the
//! start of a piece, where nothing is known yet. It is halved a few times at once, which gives every
//! worker something even if the first item takes for ever. And its chunks start at one item, and
//! double. They shrink again at the end, with the halves.

use super::items::Split;
use super::stop::Stop;
use crate::pool::fork_join::join_on;
use crate::pool::worker::Worker;

/// The longest chunk is this fraction of one worker's share. Smaller ones share out a tighter
/// cluster of dear items, and cost cheap items more. Set by the skewed cells of the pool race.
const CHUNKS_PER_WORKER: usize = 64;

/// A short input has chunks of up to [`SHORT_CHUNK`] items, while that leaves each worker this many.
const FEWEST_CHUNKS_PER_WORKER: usize = 8;

/// About the shortest chunk of the cheapest items that takes longer than starting it does. Set by
/// the short cells.
const SHORT_CHUNK: usize = 32;

/// Longer chunks gain nothing, even on bytes, and a panic stops the other workers later.
const LONGEST_CHUNK: usize = 4096;

/// How a worker goes on with a piece.
#[derive(Clone, Copy)]
struct Stride {
    /// How many times to halve it, whether or not anything is on offer.
    halvings: u32,
    /// The items in the next chunk.
    chunk: usize,
}

/// One run of a loop.
struct Schedule<'a, W, M> {
    /// Gives the output of a chunk that starts at an index, or `None` if it stopped early.
    work: W,
    /// Joins the outputs of neighbours.
    merge: M,
    stop: &'a Stop,
    /// For the whole input, and for a piece that has been stolen.
    fresh: Stride,
    longest_chunk: usize,
    /// Whether there is another worker to offer anything to.
    shared: bool,
}

/// Runs `work` on every chunk of `items`, which must not be empty, and merges the outputs in order.
/// Returns `None` if any chunk does, or was left out because of `stop`.
pub(super) fn run<P: Split, A: Send>(
    worker: &Worker,
    items: P,
    stop: &Stop,
    work: impl Fn(usize, P) -> Option<A> + Sync,
    merge: impl Fn(A, A) -> A + Sync,
) -> Option<A> {
    let workers = worker.pool.seats.len();
    let share = items.size() / workers;
    let short = (share / FEWEST_CHUNKS_PER_WORKER).clamp(1, SHORT_CHUNK);
    let schedule = Schedule {
        work,
        merge,
        stop,
        // That leaves half of one worker's share behind the first item, at most.
        fresh: Stride { halvings: workers.next_power_of_two().ilog2() + 1, chunk: 1 },
        longest_chunk: (share / CHUNKS_PER_WORKER).clamp(short, LONGEST_CHUNK),
        shared: workers > 1,
    };
    schedule.piece(0, items, schedule.fresh)
}

/// Stops the whole loop, unless it is forgotten.
struct StopOnPanic<'a>(&'a Stop);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        self.0.lower_to(0);
    }
}

impl<W: Sync, M: Sync> Schedule<'_, W, M> {
    /// The output of `items`, which start at `index`.
    fn piece<P: Split, A: Send>(&self, index: usize, items: P, stride: Stride) -> Option<A>
    where
        W: Fn(usize, P) -> Option<A>,
        M: Fn(A, A) -> A,
    {
        let guard = StopOnPanic(self.stop);
        let output = Worker::with_current(|worker| {
            self.chunks(worker.expect("only workers run forks"), index, items, stride)
        });
        std::mem::forget(guard);
        output
    }

    #[inline]
    fn chunks<P: Split, A: Send>(
        &self,
        worker: &Worker,
        mut index: usize,
        mut items: P,
        mut stride: Stride,
    ) -> Option<A>
    where
        W: Fn(usize, P) -> Option<A>,
        M: Fn(A, A) -> A,
    {
        let (offered, mut output) = (&worker.seat().forks, None);
        let extend = |output: Option<A>, next| match output {
            Some(output) => Some((self.merge)(output, next)),
            None => Some(next),
        };
        while items.size() > 0 {
            if self.stop.excludes(index) {
                return None;
            }
            if self.shared && items.size() > 1 && (stride.halvings > 0 || offered.is_empty()) {
                return extend(output, self.halves(worker, index, items, stride)?);
            }
            let count = stride.chunk.min(items.size());
            let next = (self.work)(index, items.take_front(count))?;
            output = extend(output, next);
            index += count;
            stride.chunk = (2 * stride.chunk).min(self.longest_chunk);
        }
        output
    }

    fn halves<P: Split, A: Send>(
        &self,
        worker: &Worker,
        index: usize,
        mut right: P,
        stride: Stride,
    ) -> Option<A>
    where
        W: Fn(usize, P) -> Option<A>,
        M: Fn(A, A) -> A,
    {
        let half = right.size() / 2;
        let left = right.take_front(half);
        let onward = Stride { halvings: stride.halvings.saturating_sub(1), ..stride };
        // By the end of the left half, the chunks have had time to grow.
        let grown = Stride { halvings: 0, chunk: self.longest_chunk };
        let (left, right) = worker.with_room(|worker| {
            join_on(
                worker,
                || self.piece(index, left, onward),
                |stolen| self.piece(index + half, right, if stolen { self.fresh } else { grown }),
            )
        });
        Some((self.merge)(left?, right?))
    }
}
