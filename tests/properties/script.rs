//! The steps that a script is made of.

use crate::calls::Call;
use crate::subjects::Subject;
use proptest::prelude::{Strategy, any};
use proptest::sample::select;

#[derive(Clone, Copy, Debug)]
pub enum Side {
    Sending,
    Receiving,
}

/// A step that names a waiter or a permit picks one by its number modulo how many there are. One
/// that has nothing to act on does nothing.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Makes a call on a new clone of a handle, and polls it.
    Begin(Call),
    /// Polls a waiter, woken or not.
    Poll(usize),
    PollWoken(usize),
    /// Polls a waiter with a new waker, as if it had moved to another task.
    Migrate(usize),
    Cancel(usize),
    CancelWoken(usize),
    UsePermit(usize),
    DropPermit(usize),
    Clone(Side),
    Drop(Side),
    Upgrade(Side),
    Close,
    /// Polls woken futures until there are none. Streams and sinks are left, as their owners may.
    Settle,
}

/// Any step that `subject` has, weighted so that most of a script runs before it closes.
pub fn step(subject: Subject) -> impl Strategy<Value = Step> {
    type Make = fn(usize) -> Step;
    fn side(number: usize) -> Side {
        [Side::Sending, Side::Receiving][number % 2]
    }
    let common: &[(usize, Make)] = &[
        (10, |_| Step::Begin(Call::TrySend)),
        (2, |_| Step::Begin(Call::TimedSend)),
        (18, |_| Step::Begin(Call::Send)),
        (8, |_| Step::Begin(Call::TryRecv)),
        (2, |_| Step::Begin(Call::TimedRecv)),
        (22, |_| Step::Begin(Call::Recv)),
        (6, Step::Poll),
        (14, Step::PollWoken),
        (4, Step::Migrate),
        (6, Step::Cancel),
        (10, Step::CancelWoken),
        (3, |number| Step::Clone(side(number))),
        (3, |number| Step::Drop(side(number))),
        (1, |_| Step::Close),
        (8, |_| Step::Settle),
    ];
    let stream: &[(usize, Make)] = &[(8, |_| Step::Begin(Call::Stream))];
    let channel: &[(usize, Make)] = &[
        (3, |_| Step::Begin(Call::ForceSend)),
        (3, |_| Step::Begin(Call::TryReserve)),
        (4, |number| Step::Begin(Call::SendMany([1, 2, 3, 2, 4, 3, 7, 40][number % 8]))),
        (8, |_| Step::Begin(Call::Reserve)),
        (5, |_| Step::Begin(Call::Sink)),
        (14, |number| Step::Begin(Call::RecvMany([1, 2, 5, 64][number % 4]))),
        (1, |_| Step::Begin(Call::Closed)),
        (9, Step::UsePermit),
        (5, Step::DropPermit),
        (2, |number| Step::Upgrade(side(number))),
    ];
    let weighted = common
        .iter()
        .chain(stream.iter().filter(|_| subject.has_stream()))
        .chain(channel.iter().filter(|_| subject.is_channel()));
    let makers = Vec::from_iter(weighted.flat_map(|&(weight, make)| vec![make; weight]));
    (select(makers), any::<u8>()).prop_map(|(make, number)| make(number.into()))
}
