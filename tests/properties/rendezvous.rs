//! The model of a rendezvous. Which waiter meets which cannot be seen from outside, so this does not
//! predict outcomes. It keeps the messages on offer and checks each outcome against the promises.

use crate::calls::{Call, Id, Outcome};
use crate::world::{Model, Scene, Waiter};
use std::ops::RangeInclusive;

/// A message that has been neither received nor handed back. Times count polls.
struct Offer {
    id: Id,
    call: Call,
    /// The [`Waiter::number`] of its send.
    sender: usize,
    began: usize,
    /// Whether it may have met a receive at once. The front of a batch can, and the batch still park.
    met_at_once: bool,
    /// When its send was seen to have succeeded.
    finished: Option<usize>,
}

#[derive(Default)]
pub struct Rendezvous {
    /// Oldest first.
    offers: Vec<Offer>,
    now: usize,
    /// When a receive was last polled.
    last_receive: usize,
    /// Receives known to be in line, oldest first: polled once, with no reservation to meet.
    line: Vec<usize>,
}

impl Rendezvous {
    fn finished(&self) -> usize {
        self.offers.iter().filter(|offer| offer.finished.is_some()).count()
    }

    fn remove(&mut self, id: Id) -> Offer {
        let index = self.offers.iter().position(|offer| offer.id == id);
        self.offers.remove(index.unwrap_or_else(|| panic!("message {id} came out twice")))
    }

    fn receive(&mut self, id: Id, scene: &Scene) {
        let taken = self.remove(id);
        for older in self.offers.iter().filter(|offer| offer.id < id) {
            let finished_before = older.finished.is_some_and(|time| time <= taken.began);
            // After closing, a send that was ahead in line may have been refused.
            let ahead_in_line =
                older.call == Call::Send && taken.call != Call::PermitSend && !scene.closed;
            assert!(
                !(finished_before || ahead_in_line || older.sender == taken.sender),
                "message {id} overtook message {}",
                older.id
            );
        }
    }

    /// Ends a send: what is still on offer has been accepted.
    fn accept(&mut self, messages: &[Id]) {
        for offer in self.offers.iter_mut().filter(|offer| messages.contains(&offer.id)) {
            let met = offer.met_at_once || self.last_receive > offer.began;
            assert!(met, "message {} was accepted with no receive", offer.id);
            offer.finished = Some(self.now);
        }
    }

    /// For each receive in line, oldest first, whether it has been woken.
    fn line_woken(&self, scene: &Scene) -> Vec<bool> {
        let waiter = |number| scene.waiters.iter().find(|waiter| waiter.number == number);
        self.line.iter().filter_map(|&number| waiter(number)).map(Waiter::is_woken).collect()
    }

    fn polled_receive(&mut self, waiter: &Waiter, outcome: &Outcome, scene: &Scene) {
        self.last_receive = self.now;
        self.line.retain(|&number| number != waiter.number);
        match outcome {
            Outcome::Received(ids) => {
                assert!((1..=waiter.call.limit()).contains(&ids.len()));
                ids.iter().for_each(|&id| self.receive(id, scene));
            }
            Outcome::Parked => {
                if waiter.polls == 1 && !scene.waiters.iter().any(|other| other.call.reserves()) {
                    self.line.push(waiter.number);
                }
            }
            // A timed receive ends with a `try_recv`.
            _ => {
                assert_eq!(self.finished(), 0, "{outcome:?} with a finished send outstanding");
                assert_eq!(scene.unwoken(|call| call.messages() > 0), 0, "a send was passed by");
            }
        }
    }

    fn polled_send(&mut self, waiter: &Waiter, outcome: &Outcome, scene: &Scene) {
        let (call, messages) = (waiter.call, Vec::from(waiter.messages.clone()));
        if waiter.polls == 1 {
            let (sender, began) = (waiter.number, self.now);
            let receives = scene.waiters.iter().filter(|other| other.call.receives()).count();
            let sent = match outcome {
                Outcome::Parked => receives.min(messages.len().saturating_sub(1)),
                _ => messages.len(),
            };
            self.offers.extend(messages.iter().enumerate().map(|(index, &id)| Offer {
                id,
                call,
                sender,
                began,
                met_at_once: index < sent,
                finished: None,
            }));
            if matches!(outcome, Outcome::Sent | Outcome::Room) {
                assert!(
                    receives > 0 || call == Call::PermitSend,
                    "{call:?} finished with no receive"
                );
                assert!(!scene.closed, "{call:?} succeeded after closing");
            }
        }
        let back = match outcome {
            Outcome::Unavailable(back) | Outcome::Closed(back) => back.as_slice(),
            Outcome::Displaced(id) => std::slice::from_ref(id),
            _ => &[],
        };
        assert!(messages.ends_with(back), "{call:?} handed back {back:?}");
        for &id in back {
            self.remove(id);
        }
        match outcome {
            Outcome::Sent | Outcome::Room | Outcome::Closed(_) => self.accept(&messages),
            _ if call == Call::Closed => {}
            _ => {
                assert_ne!(call, Call::PermitSend, "a permit was refused");
                let passed_by = self.line_woken(scene).contains(&false);
                assert!(!passed_by, "{call:?} gave {outcome:?} with a receive waiting");
            }
        }
    }
}

impl Model for Rendezvous {
    fn polled(&mut self, waiter: &mut Waiter, outcome: &Outcome, scene: &Scene) {
        self.now += 1;
        match outcome {
            Outcome::Closed(_) => assert!(scene.closed, "`Closed` while open"),
            Outcome::Parked | Outcome::Unavailable(_) | Outcome::Displaced(_) => {
                assert!(!scene.closed, "{outcome:?} after closing");
            }
            _ => {}
        }
        match waiter.call.receives() {
            true => self.polled_receive(waiter, outcome, scene),
            false => self.polled_send(waiter, outcome, scene),
        }
    }

    fn cancelled(&mut self, messages: &[Id], was_woken: bool, scene: &Scene) {
        self.offers.retain(|offer| !messages.contains(&offer.id) || scene.is_alive(offer.id));
        let withdrawn = messages.last().is_none_or(|&id| !scene.is_alive(id));
        assert!(withdrawn || was_woken, "a send that nobody had met was not withdrawn");
        for offer in self.offers.iter_mut().filter(|offer| messages.contains(&offer.id)) {
            offer.finished = Some(self.now + 1);
        }
    }

    fn abandoned(&mut self, scene: &Scene) {
        self.offers.retain(|offer| offer.finished.is_none() && scene.is_alive(offer.id));
    }

    fn check_wake_ups(&self, scene: &Scene, settled: bool) {
        assert!(self.line_woken(scene).is_sorted_by(|a, b| a >= b), "a receive jumped the line");
        // Each permit may hold one receive. Any other that sleeps must have nothing to meet.
        if settled && scene.unwoken(Call::receives) > scene.permits.len() {
            assert!(self.offers.is_empty(), "a receive sleeps beside a message");
            assert_eq!(scene.unwoken(Call::reserves), 0, "a receive sleeps beside a reservation");
        }
    }

    fn alive(&self, _: &Scene) -> Vec<Id> {
        self.offers.iter().map(|offer| offer.id).collect()
    }

    fn len(&self) -> RangeInclusive<usize> {
        self.finished()..=self.offers.len()
    }

    fn is_full(&self, _: &Scene) -> bool {
        true
    }
}
