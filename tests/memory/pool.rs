//! What a pool keeps.

use crate::support::allocator::process;
use crate::support::eventually;
use crate::{KIB, alone};
use handover::pool::JobPool;

#[test]
fn idle_worker_gives_back_the_deques_that_a_burst_has_grown() {
    alone(|| {
        let pool = JobPool::builder().threads(1).build().unwrap();
        let before = process();
        pool.scope(|scope| {
            for _ in 0..100_000 {
                scope.spawn(|| ());
                pool.spawn(|| ());
            }
            assert!((process() - before).bytes > 2048 * KIB);
        });
        eventually(|| (process() - before).bytes < 64 * KIB);
        pool.shutdown_blocking();
    });
}
