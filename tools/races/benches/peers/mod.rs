//! Every peer behind the traits of `ends`, each used the way its documentation advises.

pub use crate::ends::Handover;
use crate::ends::{Capacity, Ends, ForTasks, ForThreads, Message, ends, for_tasks, for_threads};
use crossfire::{mpmc, mpsc};

/// The one peer that loses messages when a call is cancelled.
pub const KANAL_ASYNC: &str = "kanal-async";

ends!(Tokio "tokio", tokio::sync::mpsc::Sender<T>, tokio::sync::mpsc::Receiver<T>, one,
    Some(1..) => tokio::sync::mpsc::channel);
ends!(TokioList "tokio", tokio::sync::mpsc::UnboundedSender<T>, tokio::sync::mpsc::UnboundedReceiver<T>, one,
    None => |_| tokio::sync::mpsc::unbounded_channel());
ends!(DropIn "handover-sync", handover::sync::mpsc::Sender<T>, handover::sync::mpsc::Receiver<T>, one,
    Some(1..) => handover::sync::mpsc::channel);
ends!(DropInList "handover-sync", handover::sync::mpsc::UnboundedSender<T>, handover::sync::mpsc::UnboundedReceiver<T>, one,
    None => |_| handover::sync::mpsc::unbounded_channel());
ends!(AsyncChannel "async-channel", async_channel::Sender<T>, async_channel::Receiver<T>, many,
    Some(1..) => async_channel::bounded, None => |_| async_channel::unbounded());
ends!(Flume "flume", flume::Sender<T>, flume::Receiver<T>, many,
    Some(_) => flume::bounded, None => |_| flume::unbounded());
ends!(KanalAsync "kanal-async", kanal::AsyncSender<T>, kanal::AsyncReceiver<T>, many,
    Some(_) => kanal::bounded_async, None => |_| kanal::unbounded_async());
ends!(Kanal "kanal", kanal::Sender<T>, kanal::Receiver<T>, many,
    Some(_) => kanal::bounded, None => |_| kanal::unbounded());
ends!(Tachyonix "tachyonix", tachyonix::Sender<T>, tachyonix::Receiver<T>, one,
    Some(1..) => tachyonix::channel);
ends!(Crossbeam "crossbeam", crossbeam_channel::Sender<T>, crossbeam_channel::Receiver<T>, many,
    Some(_) => crossbeam_channel::bounded, None => |_| crossbeam_channel::unbounded());
ends!(Rapid "rapidfire", rapidfire::Sender<T>, rapidfire::Receiver<T>, many,
    Some(1..) => rapidfire::bounded, None => |_| rapidfire::unbounded());
ends!(RapidOne "rapidfire-mpsc", rapidfire::Sender<T>, rapidfire::mpsc::Receiver<T>, one,
    Some(1..) => rapidfire::mpsc::bounded, None => |_| rapidfire::mpsc::unbounded());
ends!(Chenal "chenal", chenal::mpsc::MTx<T>, chenal::mpsc::Rx<T>, one,
    Some(1..) => chenal::mpsc::channel);

// crossfire's `Array` switches to its one-slot flavour by itself at capacity 1.
ends!(FireAsync "crossfire", crossfire::MAsyncTx<mpmc::Array<T>>, crossfire::MAsyncRx<mpmc::Array<T>>, many,
    Some(1..) => mpmc::bounded_async);
ends!(FireAsyncList "crossfire", crossfire::MTx<mpmc::List<T>>, crossfire::MAsyncRx<mpmc::List<T>>, many,
    None => |_| mpmc::unbounded_async());
ends!(FireAsyncOne "crossfire-mpsc", crossfire::MAsyncTx<mpsc::Array<T>>, crossfire::AsyncRx<mpsc::Array<T>>, one,
    Some(1..) => mpsc::bounded_async);
ends!(FireAsyncOneList "crossfire-mpsc", crossfire::MTx<mpsc::List<T>>, crossfire::AsyncRx<mpsc::List<T>>, one,
    None => |_| mpsc::unbounded_async());
ends!(Fire "crossfire", crossfire::MTx<mpmc::Array<T>>, crossfire::MRx<mpmc::Array<T>>, many,
    Some(1..) => mpmc::bounded_blocking);
ends!(FireList "crossfire", crossfire::MTx<mpmc::List<T>>, crossfire::MRx<mpmc::List<T>>, many,
    None => |_| mpmc::unbounded_blocking());
ends!(FireOne "crossfire-mpsc", crossfire::MTx<mpsc::Array<T>>, crossfire::Rx<mpsc::Array<T>>, one,
    Some(1..) => mpsc::bounded_blocking);
ends!(FireOneList "crossfire-mpsc", crossfire::MTx<mpsc::List<T>>, crossfire::Rx<mpsc::List<T>>, one,
    None => |_| mpsc::unbounded_blocking());

for_tasks!(AsyncChannel, KanalAsync, Tachyonix, FireAsync, FireAsyncOne,
    Rapid, RapidOne, Chenal:
    |sender, message| sender.send(message).await, |receiver| receiver.recv().await.ok());
for_tasks!(FireAsyncList, FireAsyncOneList:
    |sender, message| sender.send(message), |receiver| receiver.recv().await.ok());
for_tasks!(Tokio, DropIn:
    |sender, message| sender.send(message).await, |receiver| receiver.recv().await);
for_tasks!(TokioList, DropInList:
    |sender, message| sender.send(message), |receiver| receiver.recv().await);
for_tasks!(Flume:
    |sender, message| sender.send_async(message).await, |receiver| receiver.recv_async().await.ok());

for_threads!(Crossbeam, Flume, Kanal, Fire, FireList, FireOne, FireOneList: send, recv);
for_threads!(Chenal: send_blocking, recv_blocking);

/// Evaluates `$entry` with `$peer` standing for each channel that tasks can use.
macro_rules! each_for_tasks {
    ($peer:ident => $entry:expr) => {
        $crate::peers::each!($peer => $entry; Handover Tokio TokioList AsyncChannel Flume KanalAsync
            Tachyonix FireAsync FireAsyncList FireAsyncOne FireAsyncOneList
            Rapid RapidOne Chenal)
    };
}

/// Evaluates `$entry` with `$peer` standing for each channel that threads can use.
macro_rules! each_for_threads {
    ($peer:ident => $entry:expr) => {
        $crate::peers::each!($peer => $entry; Handover Crossbeam Flume Kanal Fire FireList FireOne FireOneList
            Chenal)
    };
}

macro_rules! each {
    ($alias:ident => $entry:expr; $($peer:ident)+) => {
        [$({ type $alias = $crate::peers::$peer; $entry }),+].into_iter().flatten().collect()
    };
}

pub(crate) use {each, each_for_tasks, each_for_threads};
