//! The channels, through their public API.

#[path = "../support/mod.rs"]
mod support;

use handover::channel::bounded;
use support::{Drops, Task};

#[test]
fn dropped_receive_has_taken_nothing() {
    let drops = Drops::new();
    let (sender, receiver) = bounded(1);
    let receive = Task::parked(receiver.recv());
    sender.try_send(drops.track()).unwrap();
    assert!(receive.is_woken());
    drop(receive);
    assert_eq!(support::finish(receiver.recv()).unwrap().id, 0);
    drops.assert_each_dropped_once();
}
