//! A supervisor's view of its tree.

use crate::probe::*;
use handover::actor::{self, Restart, RunState, Snapshot, Strategy, Supervisor};
use tokio::time::sleep;

fn states(tree: &Snapshot) -> Vec<(RunState, u64)> {
    tree.children.iter().map(|child| (child.state, child.restarts)).collect()
}

#[test]
fn a_tree_is_drawn_with_what_each_actor_has_done_although_one_is_stuck() {
    paused(async {
        let (log, root) = (Log::default(), prompt().name("root").spawn());
        let nested = prompt().name("workers").spawn_under(&root, Restart::Permanent);
        let group = actor::builder().name("worker");
        let group = group.spawn_group_under(&nested, Restart::Permanent, 2, Probe::default);
        let store = log.child(&root, "store");
        assert!(store.ask(Boom).await.is_err());
        store.ask(Add(1)).await.unwrap();
        let _held = (hold(&group).await, hold(&group).await);
        (0..3).for_each(|_| group.try_tell(Add(1)).unwrap());

        let tree = root.snapshot().await;
        let drawing = "\
root: running, restarts 0
├─ workers: running, restarts 0
│  ├─ worker[0]: running, restarts 0, backlog 3, handled 1
│  └─ worker[1]: running, restarts 0, backlog 3, handled 1
└─ store: running, restarts 1, backlog 0, handled 2";
        assert_eq!(tree.to_string(), drawing);
        assert_eq!((tree.id, tree.children[1].id), (root.id(), store.id()));
        assert_eq!(nested.snapshot().await, tree.children[0]);
    });
}

#[test]
fn children_go_through_every_state_and_are_left_out_once_they_have_stopped() {
    use RunState::*;
    paused(async {
        let root = Supervisor::builder().strategy(Strategy::RestForOne).backoff(HOUR, HOUR).spawn();
        let slow = Probe::default().slow_start(SECOND).slow_stop(SECOND);
        let first = slow.clone().under(&root, Restart::Permanent);
        let nested = prompt().spawn_under(&root, Restart::Permanent);
        slow.under(&nested, Restart::Permanent);
        assert_eq!(states(&root.snapshot().await), [(Starting, 0); 2]);
        sleep(HOUR).await;
        assert_eq!(states(&root.snapshot().await), [(Running, 0); 2]);

        first.tell(Boom).await.unwrap();
        sleep(SECOND + SECOND / 2).await;
        let tree = root.snapshot().await;
        assert_eq!(states(&tree), [(Restarting, 0); 2]);
        assert_eq!(states(&tree.children[1]), [(Restarting, 0)]);
        sleep(2 * HOUR).await;
        assert_eq!(states(&root.snapshot().await), [(Running, 1); 2]);

        let shutdown = root.shutdown(HOUR);
        sleep(SECOND + SECOND / 2).await;
        let tree = root.snapshot().await;
        assert_eq!((tree.state, states(&tree)), (Stopping, vec![(Stopping, 1)]));
        shutdown.await;
        let tree = root.snapshot().await;
        assert_eq!((tree.state, states(&tree)), (Stopped, vec![]));
    });
}

#[test]
fn a_child_can_look_at_its_own_tree() {
    paused(async {
        let root = prompt().spawn();
        let (address, own) = (root.spawn(Probe::default), root.clone());
        let tree = address.ask(Await(async move { own.snapshot().await })).await.unwrap();
        assert_eq!(tree.children[0].handled, 1);
    });
}
