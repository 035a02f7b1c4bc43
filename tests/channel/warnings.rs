//! A blocking call that has to wait on a runtime's own thread still works, and says so once.

use crate::calls::runtime;
use crate::support::watchdog;
use handover::channel::{bounded, oneshot};
use handover::queue::{BlockingQueue, DualQueue};
use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Long enough that a thread which loses its core still has some of it left to sleep.
const NAP: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
struct Page(Arc<Mutex<Vec<u8>>>);

impl Write for Page {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// The calls that are named in what `action` logs on this thread.
fn advice(action: impl FnOnce()) -> Vec<String> {
    let page = Page::default();
    let writer = page.clone();
    let subscriber = tracing_subscriber::fmt().with_writer(move || writer.clone()).finish();
    tracing::subscriber::with_default(subscriber, action);
    let text = String::from_utf8(page.0.lock().unwrap().clone()).unwrap();
    text.lines().map(|line| line.split('`').nth(1).expect("a named call").to_owned()).collect()
}

fn wait_in_vain() {
    let ((sender, receiver), (_open, mut reply)) = (bounded(1), oneshot::channel::<u8>());
    assert!(receiver.recv_blocking_timeout(NAP).is_err());
    assert!(receiver.recv_blocking_timeout(NAP).is_err());
    sender.send_blocking(0).unwrap();
    assert!(sender.send_blocking_timeout(0, NAP).is_err());
    assert!(reply.recv_blocking_timeout(NAP).is_err());
    assert!(BlockingQueue::<u8>::bounded(1).take_blocking_timeout(NAP).is_err());
    assert!(DualQueue::<u8>::new().take_blocking_timeout(NAP).is_err());
}

#[test]
fn each_call_that_sleeps_on_a_runtime_warns_once() {
    watchdog(|| {
        let named = advice(|| runtime().block_on(async { wait_in_vain() }));
        assert_eq!(named.len(), 5, "{named:?}");
        assert_eq!(named[..2], ["Receiver::recv_timeout", "Sender::send_timeout"]);
        assert_eq!(named[3..], ["BlockingQueue::take_timeout", "DualQueue::take_timeout"]);
    });
}

#[test]
fn thread_that_is_meant_to_block_is_not_warned() {
    watchdog(|| {
        let runtime = runtime();
        let blocking = runtime.spawn_blocking(|| advice(wait_in_vain));
        let _entered = runtime.enter();
        assert_eq!(advice(wait_in_vain), [""; 0]);
        assert_eq!(runtime.block_on(blocking).unwrap(), [""; 0]);
    });
}
