//! A ring that grows as it fills, for the channels.
//!
//! A fixed ring pays for its whole bound at once, and a list of blocks allocates for as long as it is
//! used. This is a chain of rings, as in Nitsan Wakart's growable queues for JCTools. Pushes go round
//! the last ring, and link one twice as large when the backlog no longer fits in it. Pops finish the
//! older rings and free them. So a steady backlog settles in one ring, and nothing is allocated.
//!
//! A **push** checks for room against its last sight of the head, claims positions with one swap on
//! `tail`, writes the slots and stamps each with its position. It takes effect at its swap. The rare
//! things (linking a ring, permits, a forced push) lock the tail instead, for a few instructions.
//!
//! A **pop** locks the head with one swap, takes what is stamped, and unlocks with the store that
//! moves the head on, where it takes effect. It never writes to a slot. A refusal on either side
//! takes effect at its load of the other end.
//!
//! Every call is one attempt, unless it says otherwise. A locked end or a half-written slot is
//! `Busy`, so the queue is not lock-free.
//!
//! # Who may touch a ring
//!
//! The holder of the head's lock, and a push that has claimed a slot there and not yet stamped it.
//! A push reads `tail_ring` and `window` before its swap. The swap vouches for them, because the
//! word never returns to a value that it had with another ring: a ring is linked together with a
//! push, and is dropped only by clearing a flag. A pop frees a ring once it has taken every
//! value pushed there. No epoch is needed.
//!
//! The swaps on both ends are `SeqCst`, and so are the loads of the other end. They are N1 and W2 in
//! the proof in `wait::list`. A change under a lock lands after its N1, so W2 counts a locked end as
//! `Busy`.

mod overdraft;
mod pop;
mod position;
mod push;
mod ring;
mod single;
mod state;

pub(crate) use state::GrowingRing;
