//! Weak addresses, recipients, the registry and watches.

use crate::probe::*;
use handover::actor::{
    self, Actor, Addr, Recipient, RegisterError, StopReason, Supervisor, Topic, WeakAddr,
    WeakRecipient, lookup, register, unregister,
};
use std::cell::Cell;

#[test]
fn handles_are_shareable_although_the_actor_is_not() {
    struct Unshared(#[expect(dead_code, reason = "only takes `Sync` away")] Cell<u8>);
    impl Actor for Unshared {}

    fn shareable<T: Clone + Send + Sync + Unpin + std::fmt::Debug>() {}
    shareable::<(Addr<Unshared>, WeakAddr<Unshared>, Supervisor, StopReason)>();
    shareable::<(Recipient<Cell<u8>>, WeakRecipient<Cell<u8>>, Topic<Cell<u8>>)>();
    paused(async {
        let address = actor::spawn(Unshared(Cell::new(0)));
        assert!(address.name().ends_with("Unshared"));
        assert_eq!(address, address.clone());
        assert_ne!(address, actor::spawn(Unshared(Cell::new(0))));
    });
}

#[test]
fn a_recipient_keeps_its_actor_running_and_weak_handles_do_not() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let (weak, recipient) = (address.downgrade(), address.recipient::<Add>());
        let (weak_recipient, stopped) = (recipient.downgrade(), recipient.stopped());
        drop(address);
        settle().await;
        assert_eq!(weak.upgrade().unwrap().ask(Add(1)).await.unwrap(), 1);
        assert_eq!(weak_recipient.upgrade().unwrap().ask(Add(1)).await.unwrap(), 2);
        drop(recipient);
        assert!(matches!(stopped.await, StopReason::Unreferenced));
        assert!(weak.upgrade().is_none() && weak_recipient.upgrade().is_none());
    });
}

#[test]
fn a_weak_address_of_a_stopping_actor_does_not_upgrade() {
    paused(async {
        let address = actor::spawn(Probe::default());
        address.stop();
        assert!(address.downgrade().upgrade().is_none());
        assert!(address.recipient::<Add>().downgrade().upgrade().is_none());
    });
}

#[test]
fn an_actor_that_is_draining_has_a_closed_address_of_its_own() {
    paused(async {
        let (address, (to, own)) =
            (actor::spawn(Probe::default()), handover::channel::oneshot::channel());
        let id = address.id();
        address.try_tell(run(move |context| drop(to.send(context.address())))).unwrap();
        drop(address);
        let own = own.await.unwrap();
        assert!(own.is_closed() && own.id() == id);
        assert!(matches!(own.stopped().await, StopReason::Unreferenced));
    });
}

#[test]
fn the_registry_holds_an_actor_until_its_name_is_freed() {
    struct Other;
    impl Actor for Other {}

    paused(async {
        let address = actor::spawn(Probe::default());
        let stopped = address.stopped();
        register("held", &address).unwrap();
        register("held", &address).unwrap();
        drop(address);
        assert_eq!(lookup::<Probe>("held").unwrap().ask(Add(1)).await.unwrap(), 1);
        assert!(lookup::<Other>("held").is_none() && lookup::<Probe>("unheard of").is_none());
        assert_eq!(
            register("held", &actor::spawn(Other)),
            Err(RegisterError::Taken("held".into()))
        );
        assert!(unregister("held") && !unregister("held"));
        assert!(matches!(stopped.await, StopReason::Unreferenced));
    });
}

#[test]
fn a_name_passes_to_a_successor_and_the_old_holder_does_not_take_it_away() {
    paused(async {
        let old = Probe::default().slow_stop(SECOND).spawn();
        let new = actor::spawn(Probe::default());
        register("passed", &old).unwrap();
        old.stop();
        assert!(lookup::<Probe>("passed").is_none());
        assert_eq!(register("too late", &old), Err(RegisterError::Closed));
        register("passed", &new).unwrap();
        old.stopped().await;
        assert_eq!(lookup("passed"), Some(new));
    });
}

#[test]
fn the_registry_lets_go_of_an_actor_that_has_stopped() {
    paused(async {
        let drops = crate::support::Drops::new();
        let held = drops.track();
        let hook = move |letter| panic!("{letter:?} reached the hook that owns {held:?}");
        let address = actor::builder().on_dead_letter(hook).spawn(Probe::default());
        register("let go", &address).unwrap();
        address.stop();
        address.stopped().await;
        drop(address);
        settle().await;
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_name_lasts_through_a_restart() {
    paused(async {
        let root = prompt().spawn();
        register("restarted", &root.spawn(Probe::default)).unwrap();
        assert!(lookup::<Probe>("restarted").unwrap().ask(Boom).await.is_err());
        settle().await;
        assert_eq!(lookup::<Probe>("restarted").unwrap().ask(Add(1)).await.unwrap(), 1);
    });
}

async fn watch(watcher: &Addr<Probe>, other: &Addr<Probe>) -> actor::SourceId {
    let other = other.clone();
    watcher.ask(run(move |context| context.watch(&other))).await.unwrap()
}

#[test]
fn a_watcher_learns_why_each_actor_stopped() {
    paused(async {
        let (log, elsewhere) = (Log::default(), Log::default());
        let watcher = log.spawn("w");
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| elsewhere.spawn(name));
        a.stop();
        a.stopped().await;
        for other in [&a, &b, &c, &d] {
            watch(&watcher, other).await;
        }
        b.kill();
        settle().await;
        c.tell(Boom).await.unwrap();
        settle().await;
        drop(d);
        settle().await;
        let seen = ["a Stopped", "b Killed", "c Panicked", "d Unreferenced"];
        assert_eq!(log.take()[1..], seen.map(|it| format!("w saw {it}")));
    });
}

#[test]
fn a_watcher_hears_nothing_of_a_restart_or_after_cancelling() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let (watcher, other) = (log.spawn("w"), root.spawn(Probe::default));
        let id = watch(&watcher, &other).await;
        other.tell(Boom).await.unwrap();
        settle().await;
        assert!(watcher.ask(run(move |context| context.cancel(id))).await.unwrap());
        other.kill();
        settle().await;
        assert_eq!(log.take(), ["w up"]);
    });
}

#[test]
fn weak_addresses_recipients_and_supervisors_can_be_watched() {
    paused(async {
        let (log, root) = (Log::default(), prompt().name("root").spawn());
        let (watcher, other) = (log.spawn("w"), Log::default().child(&root, "a"));
        let (weak, recipient) = (other.downgrade(), other.recipient::<Add>());
        assert_eq!(recipient, other.recipient());
        root.shutdown(HOUR).await;
        let watch = run(move |it| [it.watch(&weak), it.watch(&recipient), it.watch(&root)]);
        watcher.tell(watch).await.unwrap();
        settle().await;
        assert_eq!(log.take()[1..], ["a", "a", "root"].map(|it| format!("w saw {it} Shutdown")));
    });
}
