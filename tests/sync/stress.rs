//! The seeded rounds, on real threads.

#[path = "rounds.rs"]
#[allow(dead_code, reason = "the list of rounds is for the soak")]
mod rounds;

use crate::support::{Rng, scaled, watchdog};

fn repeat(round: rounds::Round) {
    let run = |seed| watchdog(move || round(&mut Rng::new(seed), scaled(2000) / 4));
    assert!((0..scaled(24) as u64).map(run).sum::<usize>() > 0);
}

#[test]
fn an_mpsc_delivers_what_it_accepted_through_cancellations_and_a_close() {
    repeat(rounds::queue);
}

#[test]
fn exactly_one_side_of_a_oneshot_has_the_value() {
    repeat(rounds::replies);
}

#[test]
fn a_broadcast_delivers_or_reports_every_message() {
    repeat(rounds::fan_out);
}

#[test]
fn a_watch_is_never_torn_and_ends_on_its_last_value() {
    repeat(rounds::settings);
}
