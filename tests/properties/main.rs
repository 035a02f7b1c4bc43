//! Random scripts of calls, polls, cancellations and handle changes, run on one thread against a
//! model. A failure is shrunk to a short script.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` and `PROPTEST_CASES` choose another, and more scripts.

#![cfg(not(loom))]

#[path = "../subjects/mod.rs"]
mod subjects;
#[path = "../support/mod.rs"]
mod support;

mod buffered;
mod calls;
mod exchanger;
mod oneshot;
mod rendezvous;
mod script;
mod world;

use calls::Call;
use proptest::collection::vec;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use script::Step;
use subjects::{Plain, Subject};

/// Runs `test` on random scripts of fewer than `length` steps.
#[track_caller]
fn for_all_scripts<S: Strategy>(step: S, length: usize, test: impl Fn(Vec<S::Value>)) {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let outcome = TestRunner::new(config).run(&vec(step, 0..length), |script| {
        test(script);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}

macro_rules! follow_their_models {
    ($($name:ident: $subject:expr,)+) => {$(
        #[test]
        fn $name() {
            for_all_scripts(script::step($subject), 100, |script| world::run($subject, &script));
        }
    )+};
}

follow_their_models! {
    rendezvous_follows_its_model: Subject::Channel(Some(0)),
    channel_of_one_follows_its_model: Subject::Channel(Some(1)),
    channel_of_two_follows_its_model: Subject::Channel(Some(2)),
    channel_of_five_follows_its_model: Subject::Channel(Some(5)),
    large_channel_follows_its_model: Subject::LargeChannel(3),
    unbounded_channel_follows_its_model: Subject::Channel(None),
    dual_queue_follows_its_model: Subject::DualQueue,
    bounded_blocking_queue_follows_its_model: Subject::BlockingQueue(Some(2)),
    unbounded_blocking_queue_follows_its_model: Subject::BlockingQueue(None),
    awaitable_ms_queue_follows_its_model: Subject::Awaitable(Plain::MsQueue),
    awaitable_seg_queue_follows_its_model: Subject::Awaitable(Plain::SegQueue),
    awaitable_array_queue_follows_its_model: Subject::Awaitable(Plain::ArrayQueue(3)),
    awaitable_treiber_stack_follows_its_model: Subject::Awaitable(Plain::TreiberStack),
    awaitable_elimination_stack_follows_its_model: Subject::Awaitable(Plain::EliminationStack),
    awaitable_array_stack_follows_its_model: Subject::Awaitable(Plain::ArrayStack(2)),
    awaitable_bag_follows_its_model: Subject::Awaitable(Plain::Bag(4)),
}

/// Until its first permit or forced send, a large channel counts its room in another way.
#[test]
fn large_channel_full_of_messages_follows_its_model() {
    // Too many of these messages for a ring.
    const BOUND: usize = 2100;
    let (subject, fill) = (Subject::Channel(Some(BOUND)), Step::Begin(Call::SendMany(BOUND - 1)));
    for_all_scripts(script::step(subject), 20, |script| {
        world::run(subject, &[&[fill], &script[..]].concat());
    });
}
