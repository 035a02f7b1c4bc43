//! Running the user's code so that it can be interrupted, and so that its panic becomes a reason.

use crate::actor::cell::Identity;
use crate::actor::reason::StopReason;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

/// Runs the user's `future` until it finishes, panics or is interrupted, and drops it. It is always
/// polled once, so that every instance sees both of its hooks begin.
pub(super) fn guard<'a, F: Future<Output = ()>>(
    identity: &'a mut Identity,
    mut future: Pin<&'a mut Option<F>>,
) -> impl Future<Output = Result<(), StopReason>> {
    let mut begun = false;
    poll_fn(move |task| {
        let is_first = !std::mem::replace(&mut begun, true);
        let outcome = if !is_first && identity.member().signals().interrupts() {
            Err(identity.member().signals().reason())
        } else {
            let running = future.as_mut().as_pin_mut().expect("a finished guard is not polled");
            match identity.act(|| StopReason::catch(|| running.poll(task))) {
                // The wake-up of a signal that came before the first poll has been used.
                Ok(Poll::Pending) if is_first && identity.member().signals().interrupts() => {
                    Err(identity.member().signals().reason())
                }
                Ok(Poll::Pending) => return Poll::Pending,
                finished => finished.map(drop),
            }
        };
        Poll::Ready(identity.act(|| StopReason::catch(|| future.set(None))).and(outcome))
    })
}
