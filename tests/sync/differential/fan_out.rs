// The scripts for the broadcast and the watch.

use crate::differential::{Run, STEPS};
use std::cell::RefCell;
use std::rc::Rc;

fn shared<T>(receiver: T) -> Rc<RefCell<T>> {
    Rc::new(RefCell::new(receiver))
}

/// One of the `receivers`, unless it is in the middle of a call.
fn free<T>(run: &mut Run, receivers: &[Rc<RefCell<T>>]) -> Option<Rc<RefCell<T>>> {
    run.pick(receivers).filter(|it| it.try_borrow_mut().is_ok()).cloned()
}

pub fn broadcast(run: &mut Run) {
    let (sender, receiver) = sync::broadcast::channel(1 + run.rng.below(5));
    let (weak, mut senders, mut receivers) =
        (sender.downgrade(), vec![sender], vec![shared(receiver)]);
    // Each message holds this, so that its count says when messages are dropped.
    let token = Rc::new(());
    for number in 0..STEPS {
        match (run.rng.below(24), run.pick(&senders).cloned(), free(run, &receivers)) {
            (0..5, Some(sender), _) => run.note("send", sender.send((number, Rc::clone(&token)))),
            (5, Some(sender), _) => receivers.push(shared(sender.subscribe())),
            (6, Some(it), _) => run.note("sender", (it.len(), it.is_empty(), it.receiver_count())),
            (7, Some(it), _) if run.rng.one_in(3) => {
                run.start("closed", async move { it.closed().await })
            }
            (8, ..) if run.rng.one_in(4) => drop(run.take(&mut senders)),
            (9, ..) if run.rng.one_in(4) => {
                let upgraded = weak.upgrade();
                run.note("upgrade", upgraded.is_some());
                senders.extend(upgraded);
            }
            (10 | 11, ..) => drop(run.take(&mut receivers)),
            (12, _, Some(it)) => receivers.push(shared(it.borrow().resubscribe())),
            (13..16, _, Some(it)) => run.note("try_recv", it.borrow_mut().try_recv()),
            (16..19, _, Some(it)) => run.start("recv", async move { it.borrow_mut().recv().await }),
            (19, _, Some(it)) => {
                let it = it.borrow();
                run.note(
                    "receiver",
                    (it.len(), it.is_empty(), it.is_closed(), it.sender_strong_count()),
                );
            }
            _ => run.resume(),
        }
        run.note("messages alive", Rc::strong_count(&token));
    }
}

pub fn watch(run: &mut Run) {
    let (sender, receiver) = sync::watch::channel(0);
    let (mut senders, mut receivers) = (vec![sender], vec![shared(receiver)]);
    let read = |value: sync::watch::Ref<'_, usize>| (*value, value.has_changed());
    for number in 0..STEPS {
        match (run.rng.below(24), run.pick(&senders).cloned(), free(run, &receivers)) {
            (0, Some(sender), _) => run.note("send", sender.send(number)),
            (1, Some(sender), _) => run.note("send_replace", sender.send_replace(number)),
            (2, Some(sender), _) => {
                let modified =
                    sender.send_if_modified(|value| std::mem::replace(value, number) % 2 == 0);
                run.note("send_if_modified", modified);
            }
            (3, Some(sender), _) => receivers.push(shared(sender.subscribe())),
            (4, Some(it), _) => {
                run.note("sender", (read(it.borrow()), it.receiver_count(), it.sender_count()))
            }
            (5, Some(it), _) if run.rng.one_in(3) => {
                run.start("closed", async move { it.closed().await })
            }
            (6, Some(sender), _) if run.rng.one_in(4) => senders.push(sender),
            (7, ..) if run.rng.one_in(3) => drop(run.take(&mut senders)),
            (8 | 9, ..) => drop(run.take(&mut receivers)),
            (10, _, Some(it)) => receivers.push(shared(RefCell::borrow(&it).clone())),
            (11, _, Some(it)) => {
                let it = RefCell::borrow(&it);
                // Enough reads to bias our lock.
                let values: usize = (0..70).map(|_| *it.borrow()).sum();
                run.note("receiver", (values, read(it.borrow()), it.has_changed()));
            }
            (12, _, Some(it)) => run.note("update", read(it.borrow_mut().borrow_and_update())),
            (13, _, Some(it)) => it.borrow_mut().mark_changed(),
            (14, _, Some(it)) => it.borrow_mut().mark_unchanged(),
            (15..18, _, Some(it)) => {
                run.start("changed", async move { it.borrow_mut().changed().await })
            }
            (18, _, Some(it)) => run.start("wait_for", async move {
                it.borrow_mut().wait_for(|value| value % 3 == 1).await.map(read)
            }),
            _ => run.resume(),
        }
    }
}
