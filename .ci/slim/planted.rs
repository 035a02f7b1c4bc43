//! One bug for each sanitizer. A sanitizer that does not report its bug is not working.

use handover::queue::SegQueue;
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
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
        _ => panic!("name a bug: use-after-free, leak or race"),
    }
}

/// Publishes a value with a `Relaxed` flag. The `Arc` and the `Mutex` that both threads use order
/// nothing here, and `tsan_std.rs` must not make it seem that they do.
fn race() {
    static VALUE: AtomicUsize = AtomicUsize::new(0);
    static READY: AtomicBool = AtomicBool::new(false);
    let lock = Arc::new(Mutex::new(()));
    let clone = Arc::clone(&lock);
    let writer = thread::spawn(move || {
        drop(clone.lock());
        // Unsound on purpose, with the read below.
        unsafe { VALUE.as_ptr().write(7) };
        READY.store(true, Relaxed);
    });
    while !READY.load(Relaxed) {
        drop(Arc::clone(&lock).lock());
    }
    black_box(unsafe { VALUE.as_ptr().read() });
    writer.join().unwrap();
}
