//! Must not build: each call needs a thread or a clock.

use std::time::Duration;

fn main() {
    let (_sender, receiver) = handover::channel::bounded::<u8>(1);
    let _ = receiver.recv_blocking();
    let _ = futures::executor::block_on(receiver.recv_timeout(Duration::ZERO));
}
