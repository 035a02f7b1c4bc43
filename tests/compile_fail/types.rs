//! What every type that carries a value must refuse: `Send`, `Sync` and variance.

use crate::compiler::{Case, check};

/// Types through which a value can be put in for another owner to take out.
const INLETS: &[&str] = &[
    "MsQueue<$>",
    "SegQueue<$>",
    "ArrayQueue<$>",
    "BlockingQueue<$>",
    "DualQueue<$>",
    "TreiberStack<$>",
    "EliminationStack<$>",
    "ArrayStack<$>",
    "Exchanger<$>",
    "Bag<$>",
    "AsyncQueue<$>",
    "AsyncStack<$>",
    "Sender<$>",
    "WeakSender<$>",
    "SenderSink<$>",
    "Permit<'a, $>",
    "OwnedPermit<$>",
    "channel::Send<'a, $>",
    "oneshot::Sender<$>",
];

/// The other types that hold values or can reach them.
const OUTLETS: &[&str] = &[
    "Receiver<$>",
    "WeakReceiver<$>",
    "Recv<'a, $>",
    "Iter<'a, $>",
    "TryIter<'a, $>",
    "oneshot::Receiver<$>",
    "PopStream<'a, MsQueue<$>>",
    "MsQueueIntoIter<$>",
    "SegQueueIntoIter<$>",
    "ArrayQueueIntoIter<$>",
    "BlockingQueueIntoIter<$>",
    "DualQueueIntoIter<$>",
    "TreiberStackIntoIter<$>",
    "EliminationStackIntoIter<$>",
    "ArrayStackIntoIter<$>",
    "BagIntoIter<$>",
];

/// `Send` without `Sync` is enough, and `Sync` without `Send` is not.
const VALUES: [&str; 2] = ["Cell<u8>", "MutexGuard<'static, u8>"];

const NOT_SEND: &str = "MutexGuard<'static, u8>` cannot be sent between threads safely";

#[test]
fn nothing_is_send_unless_its_values_are() {
    let case = |name| Case::new(&format!("(it: {name}) {{ send(it) }}"), VALUES, NOT_SEND);
    check(INLETS.iter().chain(OUTLETS).map(case));
}

#[test]
fn nothing_that_can_be_shared_is_sync_unless_its_values_are_send() {
    let shared = INLETS.iter().filter(|name| !name.starts_with("channel::Send"));
    let case = |name| Case::new(&format!("(it: {name}) {{ sync(it) }}"), VALUES, NOT_SEND);
    check(shared.chain(&["Receiver<$>", "WeakReceiver<$>", "oneshot::Receiver<$>"]).map(case));
}

#[test]
fn no_future_is_send_unless_its_values_are() {
    let futures = [
        "(it: &'a Sender<$>) { send(it.reserve()) }",
        "(it: &'a Sender<$>) { send(it.closed()) }",
        "(it: Sender<$>) { send(it.reserve_owned()) }",
        "(it: &'a Sender<$>, all: &'a mut std::collections::VecDeque<$>) { send(it.send_many(all)) }",
        "(it: &'a Receiver<$>, all: &'a mut Vec<$>) { send(it.recv_many(all, 1)) }",
        "(it: &'a DualQueue<$>, value: $) { send(it.put(value)) }",
        "(it: &'a DualQueue<$>) { send(it.take()) }",
        "(it: &'a BlockingQueue<$>, value: $) { send(it.put(value)) }",
        "(it: &'a BlockingQueue<$>) { send(it.take()) }",
        "(it: &'a AsyncQueue<$>, value: $) { send(it.push(value)) }",
        "(it: &'a AsyncStack<$>) { send(it.pop()) }",
        "(it: &'a Exchanger<$>, value: $) { send(it.exchange(value)) }",
    ];
    check(futures.map(|code| Case::new(code, VALUES, "cannot be sent between threads safely")));
}

const TOO_SHORT: &str = "error: lifetime may not live long enough";

/// A cast of `name` from holding `&'from u8` to holding `&'to u8`. One of the two is the hole.
fn cast(name: &str, from: &str, to: &str) -> Case {
    let [from, to] = [from, to].map(|life| name.replace('$', &format!("&{life} u8")));
    Case::new(&format!("(it: {from}) -> {to} {{ it }}"), ["'static", "'a"], TOO_SHORT)
}

/// It could then be given a short borrow, which another owner would take out as a long one.
#[test]
fn no_inlet_is_covariant() {
    check(INLETS.iter().map(|name| cast(name, "'static", "$")));
}

#[test]
fn nothing_that_gives_values_out_is_contravariant() {
    check(INLETS.iter().chain(OUTLETS).chain(&["Job<$>"]).map(|name| cast(name, "$", "'static")));
}
