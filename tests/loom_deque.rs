//! Models of the pool's deque, run on its real source. A new ring has one slot, so a second value
//! makes it grow.

#![cfg(loom)]

#[path = "../src/primitives/mod.rs"]
#[allow(unused, reason = "the deque uses a part of it")]
mod primitives;

#[path = "loom_support/mod.rs"]
mod loom_support;

#[path = "../src/pool"]
#[allow(dead_code, reason = "the models use a part of it")]
mod pool {
    mod raw {
        pub mod deque;
    }

    use crate::loom_support::{model, race, race3};
    use crate::primitives::{UnsafeCell, reclaim};
    use raw::deque::{Owner, Pointer, Stealer};

    /// Reading one that was not published, or has been taken already, fails the model.
    struct Value(Box<UnsafeCell<u8>>);

    impl Value {
        fn new(number: u8) -> Self {
            Self(Box::new(UnsafeCell::new(number)))
        }

        fn read(self) -> u8 {
            // SAFETY: the box is this thread's.
            self.0.with_mut(|number| unsafe { *number })
        }
    }

    impl Pointer for Value {
        fn into_raw(self) -> *mut () {
            Box::into_raw(self.0).cast()
        }

        unsafe fn from_raw(raw: *mut ()) -> Self {
            // SAFETY: it came from a box.
            Self(unsafe { Box::from_raw(raw.cast()) })
        }
    }

    fn holding(count: u8) -> (Owner<Value>, Stealer<Value>) {
        // The first pin makes the collector, which would order the threads if it came in a race.
        drop(reclaim::pin());
        let owner = Owner::new();
        (0..count).for_each(|number| owner.push(Value::new(number)));
        let stealer = owner.stealer();
        (owner, stealer)
    }

    fn steal(stealer: &Stealer<Value>, attempts: usize) -> Vec<u8> {
        (0..attempts).filter_map(|_| stealer.steal()).map(Value::read).collect()
    }

    fn drain(owner: &Owner<Value>) -> Vec<u8> {
        std::iter::from_fn(|| owner.pop()).map(Value::read).collect()
    }

    /// Thieves took the oldest values in order, and the owner the rest, newest first.
    fn assert_split(mut stolen: Vec<u8>, popped: Vec<u8>, count: u8) {
        stolen.extend(popped.into_iter().rev());
        assert_eq!(stolen, Vec::from_iter(0..count));
    }

    #[test]
    fn each_value_goes_to_the_owner_or_to_the_thief() {
        for count in 1..=3 {
            model(2, move || {
                let (owner, stealer) = holding(count);
                let (stolen, popped) = race(|| steal(&stealer, 2), || drain(&owner));
                assert_split(stolen, popped, count);
            });
        }
    }

    #[test]
    fn two_thieves_and_the_owner_never_share_a_value() {
        model(1, || {
            let (owner, stealer) = holding(2);
            let thief = || steal(&stealer, 1);
            let (first, second, popped) = race3(thief, thief, || drain(&owner));
            let mut stolen = [first, second].concat();
            stolen.sort_unstable();
            assert_split(stolen, popped, 2);
        });
    }

    #[test]
    fn thief_keeps_up_with_reused_slots_and_a_growing_ring() {
        model(2, || {
            let (owner, stealer) = holding(0);
            let push = || (0..3).for_each(|number| owner.push(Value::new(number)));
            let (stolen, ()) = race(|| steal(&stealer, 2), push);
            assert_split(stolen, drain(&owner), 3);
        });
    }

    #[test]
    fn thief_beside_a_pop_sees_the_older_value_whole() {
        model(2, || {
            let (owner, stealer) = holding(0);
            let work = || {
                (0..2).for_each(|number| owner.push(Value::new(number)));
                drain(&owner)
            };
            let (stolen, popped) = race(|| steal(&stealer, 1), work);
            assert_split(stolen, popped, 2);
        });
    }

    #[test]
    fn slow_thief_takes_nothing_from_a_trimmed_ring() {
        model(2, || {
            let (owner, stealer) = holding(2);
            let work = || {
                let popped = drain(&owner);
                owner.trim();
                owner.push(Value::new(2));
                popped
            };
            let (stolen, popped) = race(|| steal(&stealer, 1), work);
            let mut all = [stolen, popped, drain(&owner)].concat();
            all.sort_unstable();
            assert_eq!(all, [0, 1, 2]);
        });
    }
}
