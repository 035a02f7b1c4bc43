//! A waker that runs a test's code when it is cloned or dropped, as well as when it is woken.

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::task::{RawWaker, RawWakerVTable, Waker};

/// Something done to a waker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Clone,
    Wake,
    Drop,
}

type Report = Box<dyn Fn(Touch) + Send + Sync>;

/// A waker that calls `report` with everything done to it or to a clone. A panic there leaks nothing.
pub fn spy(report: impl Fn(Touch) + Send + Sync + 'static) -> Waker {
    // SAFETY: each waker owns one reference to a closure that is `Send + Sync`.
    unsafe { Waker::from_raw(into_raw(Arc::new(Box::new(report)))) }
}

fn into_raw(report: Arc<Report>) -> RawWaker {
    RawWaker::new(Arc::into_raw(report).cast(), &TABLE)
}

fn from_raw(data: *const ()) -> Arc<Report> {
    // SAFETY: the table is only given the pointers of live wakers, and each use below takes that
    // waker's reference only if it ends the waker.
    unsafe { Arc::from_raw(data.cast()) }
}

static TABLE: RawWakerVTable = RawWakerVTable::new(
    |data| {
        let report = ManuallyDrop::new(from_raw(data));
        report(Touch::Clone);
        into_raw(Arc::clone(&report))
    },
    |data| from_raw(data)(Touch::Wake),
    |data| ManuallyDrop::new(from_raw(data))(Touch::Wake),
    |data| from_raw(data)(Touch::Drop),
);
