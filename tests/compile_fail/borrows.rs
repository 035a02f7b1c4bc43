//! Borrows that must not outlive their owner.

use crate::compiler::{Case, check};

const DANGLES: &str = "error[E0597]: `local` does not live long enough";
const ESCAPES: &str = "error[E0373]: closure may outlive the current function";
const NOT_SEND: &str = "cannot be sent between threads safely";
const NOT_SYNC: &str = "cannot be shared between threads safely";

/// Whatever still holds a value runs its destructor, which may read what the value borrows.
#[test]
fn no_holder_outlives_what_its_values_borrow() {
    let holders = [
        ("MsQueue::new()", "it.push(value)"),
        ("SegQueue::new()", "it.push(value)"),
        ("ArrayQueue::new(1)", "it.push(value)"),
        ("BlockingQueue::unbounded()", "it.try_put(value)"),
        ("DualQueue::new()", "it.try_put(value)"),
        ("TreiberStack::new()", "it.push(value)"),
        ("EliminationStack::new()", "it.push(value)"),
        ("ArrayStack::new(1)", "it.push(value)"),
        ("Exchanger::new()", "it.try_exchange(value)"),
        ("Bag::new()", "it.push(value)"),
        ("AsyncQueue::default()", "it.try_push(value)"),
        ("unbounded().0", "it.try_send(value)"),
        ("unbounded().0.downgrade()", "it.upgrade().unwrap().try_send(value)"),
    ];
    let cases = holders.map(|(make, put)| {
        format!("() {{ let it = {make}; let local = 1; let value = Loud($); {put}; }}")
    });
    let receivers = [
        "() { let (tx, rx) = unbounded(); let local = 1; tx.try_send(Loud($)); drop(tx); }",
        "() { let (tx, rx) = oneshot::channel(); let local = 1; tx.send(Loud($)); }",
    ];
    let all = cases.iter().map(String::as_str).chain(receivers);
    check(all.map(|code| Case::new(code, ["&1", "&local"], DANGLES)));
}

#[test]
fn no_call_outlives_what_it_was_made_on() {
    let calls = [
        ("Sender<u8>", "it.send(1)"),
        ("Sender<u8>", "it.closed()"),
        ("Sender<u8>", "it.reserve()"),
        ("Sender<u8>", "it.try_reserve()"),
        ("Receiver<u8>", "it.recv()"),
        ("Receiver<u8>", "it.iter()"),
        ("Receiver<u8>", "it.try_iter()"),
        ("DualQueue<u8>", "it.put(1)"),
        ("DualQueue<u8>", "it.take()"),
        ("BlockingQueue<u8>", "it.take()"),
        ("AsyncQueue<u8>", "it.pop()"),
        ("AsyncQueue<u8>", "it.stream()"),
        ("Exchanger<u8>", "it.exchange(1)"),
    ];
    check(calls.map(|(owner, call)| {
        let code = format!("(it: {owner}) {{ let call = {call}; $ }}");
        let orders = ["drop(call); drop(it);", "drop(it); drop(call);"];
        Case::new(&code, orders, "error[E0505]: cannot move out of `it`")
    }));
}

#[test]
fn job_borrows_nothing() {
    let calls = ["spawn", "submit", "try_submit", "submit_blocking"];
    check(calls.map(|call| {
        let code = format!("(pool: JobPool) {{ let local = 1; pool.{call}($ || local + 1); }}");
        Case::new(&code, ["move", ""], ESCAPES)
    }));
}

#[test]
fn scoped_work_borrows_only_what_outlives_the_scope() {
    let cases = |scope: &str| {
        let case = |code: &str, fillings, error| {
            let code = format!("(pool: JobPool) {{ {} }}", code.replace("SCOPE", scope));
            Case::new(&code, fillings, error)
        };
        [
            case(
                "let outer = 1; SCOPE(|s| { let local = 1; s.spawn(|| drop($ + 1)) });",
                ["outer", "local"],
                ESCAPES,
            ),
            case(
                "SCOPE(|s| s.spawn(move || { let local = 1; s.spawn($ || drop(local + 1)) }));",
                ["move", ""],
                ESCAPES,
            ),
            case("SCOPE(|s| $);", ["()", "s"], "error: lifetime may not live long enough"),
            case(
                "let mut kept = None; SCOPE(|s| kept = Some($));",
                ["()", "s"],
                "error[E0521]: borrowed data escapes",
            ),
            case(
                "let (mut a, mut b) = (0, 0); SCOPE(|s| { s.spawn(|| a += 1); s.spawn(|| $ += 1) });",
                ["b", "a"],
                "error[E0499]: cannot borrow `a` as mutable more than once",
            ),
            case(
                "SCOPE(|s| { let it = $::new(1); s.spawn(|| drop(it)) });",
                ["Box", "Rc"],
                NOT_SEND,
            ),
            case("let it = $::new(1); SCOPE(|_| drop(it));", ["Box", "Rc"], NOT_SEND),
            case("SCOPE(|_| $::new(1));", ["Box", "Rc"], NOT_SEND),
        ]
    };
    check(["scope", "pool.scope"].into_iter().flat_map(cases));
}

#[test]
fn scope_cannot_be_shortened() {
    let code = "(it: &'a Scope<'static, 'static>) -> &'a Scope<$, 'static> { it }";
    check([Case::new(code, ["'static", "'a"], "error: lifetime may not live long enough")]);
}

#[test]
fn joined_closures_share_only_what_threads_may() {
    let cases = |join: &str| {
        let case = |code: &str, fillings, error| {
            let code = format!("(pool: JobPool) {{ {} }}", code.replace("JOIN", join));
            Case::new(&code, fillings, error)
        };
        [
            case(
                "let (mut a, mut b) = (0, 0); JOIN(|| a += 1, || $ += 1);",
                ["b", "a"],
                "error[E0499]: cannot borrow `a` as mutable more than once",
            ),
            case("let it = $::new(1); JOIN(|| drop(&it), || ());", ["Box", "Cell"], NOT_SYNC),
            case("let it = $::new(1); JOIN(|| (), || drop(&it));", ["Box", "Cell"], NOT_SYNC),
            case("JOIN(|| $::new(1), || ());", ["Box", "Rc"], NOT_SEND),
            case("JOIN(|| (), || $::new(1));", ["Box", "Rc"], NOT_SEND),
            case(
                "let it; { let local = 1; it = JOIN(|| (), || $); } drop(it);",
                ["&1", "&local"],
                DANGLES,
            ),
        ]
    };
    check(["join", "pool.join"].into_iter().flat_map(cases));
}

#[test]
fn job_and_its_result_must_be_send() {
    let cases = [
        "(pool: JobPool) { let it = $::new(1); pool.spawn(move || drop(it)); }",
        "(pool: JobPool) { pool.spawn(|| $::new(1)); }",
    ];
    check(cases.map(|code| Case::new(code, ["Box", "Rc"], NOT_SEND)));
}

#[test]
fn loops_share_only_what_threads_may() {
    let cases = |on: &str| {
        let case = |code: &str, fillings, error| {
            let code = format!("(pool: JobPool) {{ {} }}", code.replace("ON ", on));
            Case::new(&code, fillings, error)
        };
        const NO_ITEMS: &str = "error[E0277]";
        [
            case("ON for_each(&[$::new(1)][..], |_| ());", ["Box", "Cell"], NO_ITEMS),
            case("ON for_each(&mut [$::new(1)][..], |_| ());", ["Cell", "Rc"], NO_ITEMS),
            case("ON for_each(vec![$::new(1)], |_| ());", ["Cell", "Rc"], NO_ITEMS),
            case(
                "let it = $::new(1); ON for_each(0..2, |_| drop(&it));",
                ["Box", "Cell"],
                NOT_SYNC,
            ),
            case("ON map(0..2, |_| $::new(1));", ["Cell", "Rc"], NOT_SEND),
            case("ON map_reduce(0..2, |_| $::new(1), |a, _| a);", ["Cell", "Rc"], NOT_SEND),
            case("ON try_for_each(0..2, |_| Err($::new(1)));", ["Cell", "Rc"], NOT_SEND),
            case(
                "let it = $::new(1); ON map_reduce(0..2, |_| (), |_, _| drop(&it));",
                ["Box", "Cell"],
                NOT_SYNC,
            ),
            case(
                "let mut sum = 0; ON for_each(0..2, |n| drop(sum $ n));",
                ["+", "+="],
                "error[E0594]: cannot assign to `sum`",
            ),
            case(
                "let (mut a, b) = ([1], [1]); ON for_each(&mut a[..], |n| *n += $[0]);",
                ["b", "a"],
                "error[E0502]: cannot borrow",
            ),
            case(
                "let it; { let local = [1]; it = ON map(&$[..], |n| n); } drop(it);",
                ["[1]", "local"],
                DANGLES,
            ),
            case("ON map(vec![1], |n| $);", ["n", "&n"], "error[E0515]: cannot return"),
        ]
    };
    check(["", "pool."].into_iter().flat_map(cases));
}
