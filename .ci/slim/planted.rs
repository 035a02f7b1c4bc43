//! One bug for each sanitizer. A sanitizer that does not report its bug is not working.

use handover::queue::SegQueue;
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("use-after-free") => {
            let (queue, value) = (SegQueue::new(), Box::new(7));
            let pointer = &raw const *value;
            queue.push(value);
            drop(queue);
            // Unsound on purpose: the queue has dropped the box.
            black_box(unsafe { pointer.read() });
        }
        Some("leak") => {
            let leak = || std::mem::forget(black_box(SegQueue::from_iter([7])));
            thread::spawn(leak).join().unwrap();
        }
        Some("race") => race(),
        Some("uninitialised-read") => {
            let queue = SegQueue::new();
            queue.push(Box::<[u8]>::new_uninit_slice(8));
            // Unsound on purpose: nothing was written. The branch on it is inside `std`.
            let bytes = unsafe { queue.pop().unwrap().assume_init() };
            black_box(String::from_utf8_lossy(&bytes));
        }
        _ => panic!("name a bug: use-after-free, leak, race or uninitialised-read"),
    }
}

/// Publishes a value with a `Relaxed` flag.
fn race() {
    static VALUE: AtomicUsize = AtomicUsize::new(0);
    static READY: AtomicBool = AtomicBool::new(false);
    let writer = thread::spawn(|| {
        // Unsound on purpose, with the read below.
        unsafe { VALUE.as_ptr().write(7) };
        READY.store(true, Relaxed);
    });
    while !READY.load(Relaxed) {
        thread::yield_now();
    }
    black_box(unsafe { VALUE.as_ptr().read() });
    writer.join().unwrap();
}
