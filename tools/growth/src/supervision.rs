//! Many children of one supervisor.

use crate::puppet::*;
use handover::actor::{Addr, StopReason, Strategy, Supervisor, SupervisorBuilder};
use std::time::Duration;

fn family(builder: SupervisorBuilder, size: usize) -> (Supervisor, Vec<Addr<Puppet>>) {
    let root = builder.restart_limit(size, HOUR).spawn();
    let children = (0..size).map(|_| root.spawn(Puppet::default)).collect();
    (root, children)
}

async fn crash(child: &Addr<Puppet>) {
    child.ask(run(|context| context.fail("planned"))).await.unwrap();
}

async fn shut_down(builder: SupervisorBuilder, size: usize) -> Duration {
    time(async {
        let (root, _children) = family(builder, size);
        assert_eq!(root.snapshot().await.children.len(), size);
        assert_eq!(root.shutdown(HOUR).await, StopReason::Shutdown);
    })
    .await
}

pub async fn shut_down_in_order(size: usize) -> Duration {
    shut_down(Supervisor::builder(), size).await
}

pub async fn shut_down_together(size: usize) -> Duration {
    shut_down(Supervisor::builder().stop_together(), size).await
}

/// Every child crashes, last first, before any is restarted.
async fn restart(strategy: Strategy, size: usize) -> Duration {
    let (_root, children) = family(Supervisor::builder().strategy(strategy), size);
    time(async {
        for child in children.iter().rev() {
            crash(child).await;
        }
        assert_eq!(children[size - 1].ask(Ping).await.unwrap(), 1);
    })
    .await
}

pub async fn restart_one_for_one(size: usize) -> Duration {
    restart(Strategy::OneForOne, size).await
}

pub async fn restart_rest_for_one(size: usize) -> Duration {
    restart(Strategy::RestForOne, size).await
}

pub async fn stop_in_backoff(size: usize) -> Duration {
    let (root, children) = family(Supervisor::builder().backoff(HOUR, HOUR), size);
    for child in &children {
        crash(child).await;
    }
    let took = time(async { children.iter().for_each(Addr::stop) }).await;
    assert!(root.snapshot().await.children.is_empty());
    took
}
