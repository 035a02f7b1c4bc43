use crate::support::{Drops, watchdog};
use handover::pool::{BuildError, JobPool};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::thread;

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let builder = JobPool::builder;
    for (builder, name) in [
        (builder().threads(0), "threads"),
        (builder().threads(usize::MAX), "threads"),
        (builder().queue_capacity(0), "queue_capacity"),
        (builder().stack_size(0), "stack_size"),
        (builder().thread_name("a\0b"), "thread_name"),
    ] {
        let error = builder.build().unwrap_err();
        assert!(matches!(error, BuildError::Invalid { setting, .. } if setting == name));
        assert!(error.to_string().contains(name), "{error}");
    }
}

#[test]
fn any_capacity_will_do() {
    let pool = JobPool::builder().threads(3).queue_capacity(usize::MAX).build().unwrap();
    assert_eq!((pool.threads(), pool.queue_capacity()), (3, usize::MAX));
    assert_eq!(pool.try_submit(|| 1).unwrap().wait().unwrap(), 1);
}

#[test]
fn start_hook_has_run_on_every_named_thread_when_build_returns() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let hook = move |index| {
        log.lock().unwrap().push(format!("{index}:{}", thread::current().name().unwrap()));
    };
    let builder = JobPool::builder().threads(3).thread_name("crunch");
    let _pool = builder.on_thread_start(hook).build().unwrap();
    seen.lock().unwrap().sort();
    assert_eq!(*seen.lock().unwrap(), ["0:crunch-0", "1:crunch-1", "2:crunch-2"]);
}

#[test]
fn panicking_start_hook_fails_the_build_and_leaves_no_thread() {
    thread_local!(static MARK: Cell<Option<crate::support::Tracked>> = const { Cell::new(None) });
    watchdog(|| {
        let drops = Drops::new();
        let marks = drops.clone();
        let hook = move |index| {
            MARK.set(Some(marks.track()));
            assert!(index != 1, "no licence");
        };
        let error = JobPool::builder().threads(3).on_thread_start(hook).build().unwrap_err();
        assert_eq!(error.to_string(), "the start hook panicked: no licence");
        assert_eq!((drops.count(), drops.alive()), (3, 0));
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
#[cfg_attr(miri, ignore = "Miri has no real stacks")]
fn thread_that_cannot_start_is_an_error() {
    let error = JobPool::builder().stack_size(1 << 60).build().unwrap_err();
    assert!(matches!(error, BuildError::Spawn(_)), "{error}");
}

#[test]
#[cfg_attr(miri, ignore = "Miri has no real stacks")]
fn stack_size_is_honoured() {
    let pool = JobPool::builder().threads(1).stack_size(64 << 20).build().unwrap();
    let job = pool.spawn(|| black_box(&[black_box(1u8); 12 << 20]).len());
    assert_eq!(job.wait().unwrap(), 12 << 20);
}
