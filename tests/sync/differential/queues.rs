// The scripts for the mpsc channels and the oneshot.

use crate::differential::{Run, STEPS};
use std::cell::RefCell;
use std::rc::Rc;

/// Declares the script `$name`, which is `$step` mixed with the calls that both kinds of mpsc have.
macro_rules! mpsc_script {
    ($name:ident, $open:expr, $step:expr) => {
        pub fn $name(run: &mut Run) {
            let (sender, receiver) = $open(1 + run.rng.below(4));
            let (mut weak, mut senders) = (vec![sender.downgrade()], vec![sender]);
            let (mut receiver, mut permits) = (Some(Rc::new(RefCell::new(receiver))), Vec::new());
            for number in 0..STEPS {
                let free = receiver.clone().filter(|it| it.try_borrow_mut().is_ok());
                match (run.rng.below(24), run.pick(&senders).cloned(), free) {
                    (0..6, ..) => run.resume(),
                    (6..14, Some(sender), _) => $step(run, sender, &mut permits, number),
                    (14, Some(sender), _) => match run.rng.below(4) {
                        0 => senders.push(sender),
                        1 => weak.push(sender.downgrade()),
                        2 => run.start("closed", async move { sender.closed().await }),
                        _ => run.note("counts", (sender.strong_count(), sender.weak_count())),
                    },
                    (15, ..) if run.rng.one_in(3) => {
                        drop((run.take(&mut senders), run.take(&mut weak)))
                    }
                    (16, ..) => {
                        let upgraded = run.pick(&weak).and_then(|weak| weak.upgrade());
                        run.note("upgrade", upgraded.is_some());
                    }
                    (17 | 18, _, Some(it)) => run.note("try_recv", it.borrow_mut().try_recv()),
                    (19, _, Some(it)) => {
                        run.start("recv", async move { it.borrow_mut().recv().await })
                    }
                    (20, _, Some(it)) => {
                        let (limit, mut batch) = (run.rng.below(4), Vec::new());
                        run.start("recv_many", async move {
                            (it.borrow_mut().recv_many(&mut batch, limit).await, batch)
                        });
                    }
                    (21, _, Some(it)) => {
                        let it = it.borrow();
                        run.note(
                            "state",
                            (it.len(), it.is_empty(), it.is_closed(), it.sender_weak_count()),
                        );
                    }
                    (22, _, Some(it)) if run.rng.one_in(6) => it.borrow_mut().close(),
                    (23, ..) if run.rng.one_in(12) => receiver = None,
                    (_, None, _) => permits.clear(),
                    _ => {}
                }
            }
        }
    };
}

type Permits = Vec<sync::mpsc::OwnedPermit<usize>>;

fn bounded_step(
    run: &mut Run,
    sender: sync::mpsc::Sender<usize>,
    permits: &mut Permits,
    number: usize,
) {
    let count = run.rng.below(5);
    match run.rng.below(9) {
        0 | 1 => run.start("send", async move { sender.send(number).await }),
        2 => run.note("try_send", sender.try_send(number).map_err(|it| (it.to_string(), it))),
        3 => run.start("reserve", async move { sender.reserve().await.map(|it| it.send(number)) }),
        4 => run.start("reserve_many", async move {
            sender
                .reserve_many(count)
                .await
                .map(|permits| permits.take(2).for_each(|it| it.send(number)))
        }),
        5 => run.note("try_reserve_many", sender.try_reserve_many(count).map(|it| it.len())),
        6 => run.note("try_reserve_owned", sender.try_reserve_owned().map(|it| permits.push(it))),
        _ => match run.take(permits) {
            Some(permit) if count < 3 => drop(permit.send(number)),
            permit => {
                drop(permit);
                run.note("room", (sender.capacity(), sender.is_closed()));
            }
        },
    }
}

fn unbounded_step(
    run: &mut Run,
    sender: sync::mpsc::UnboundedSender<usize>,
    _: &mut Permits,
    number: usize,
) {
    if run.rng.one_in(2) {
        run.note("send", sender.send(number).map_err(|it| it.to_string()));
    }
}

mpsc_script!(bounded, sync::mpsc::channel, bounded_step);
mpsc_script!(unbounded, |_| sync::mpsc::unbounded_channel(), unbounded_step);

pub fn oneshot(run: &mut Run) {
    let (sender, receiver) = sync::oneshot::channel();
    let (sender, receiver) =
        (Rc::new(RefCell::new(Some(sender))), Rc::new(RefCell::new(Some(receiver))));
    for number in 0..16 {
        let (sender, receiver) = (Rc::clone(&sender), Rc::clone(&receiver));
        let can_send = sender.try_borrow_mut().is_ok_and(|it| it.is_some());
        let can_receive = receiver.try_borrow_mut().is_ok_and(|it| it.is_some());
        match run.rng.below(12) {
            0 if can_send => run.note("send", sender.take().unwrap().send(number)),
            1 if can_send => drop(sender.take()),
            2 if can_send => {
                run.start(
                    "closed",
                    async move { sender.borrow_mut().as_mut().unwrap().closed().await },
                );
            }
            3 if can_send => run.note("is_closed", sender.borrow().as_ref().unwrap().is_closed()),
            4 if can_receive => drop(receiver.take()),
            5 if can_receive => receiver.borrow_mut().as_mut().unwrap().close(),
            6 if can_receive => {
                run.note("try_recv", receiver.borrow_mut().as_mut().unwrap().try_recv())
            }
            7 | 8 if can_receive => {
                let state =
                    receiver.borrow().as_ref().map(|it| (it.is_terminated(), it.is_empty()));
                run.note("state", state);
                if let Some((false, _)) = state {
                    run.start(
                        "await",
                        async move { receiver.borrow_mut().as_mut().unwrap().await },
                    );
                }
            }
            _ => run.resume(),
        }
    }
}
