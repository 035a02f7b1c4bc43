//! Passing an ask on.

use crate::probe::*;
use handover::actor::{self, Addr, AskError, Context, DeferredHandler, Responder, StopReason};
use handover::channel::oneshot;

/// Is forwarded along these actors, the last of which handles the relay. A refusal is the reply.
struct Via(Vec<Addr<Probe>>, Relay);

type Outcome = Result<(), String>;

impl DeferredHandler<Via> for Probe {
    type Reply = Outcome;
    async fn handle_deferred(
        &mut self,
        mut via: Via,
        to: Responder<Outcome>,
        _: &mut Context<Self>,
    ) {
        let next = via.0.remove(0);
        if !via.0.is_empty() {
            next.forward(via, to).await.unwrap();
        } else if let Err(error) = next.forward(via.1, to).await {
            let text = error.to_string();
            let _ = error.into_inner().unwrap().1.reply(Err(text));
        }
    }
}

fn via(path: &[&Addr<Probe>], then_asks: &[&Addr<Probe>]) -> Via {
    let owned = |actors: &[&Addr<Probe>]| actors.iter().copied().cloned().collect();
    Via(owned(path), Relay(owned(then_asks)))
}

/// An ask of `front` that has yet to be answered, and the right to answer it.
async fn pending_ask(
    front: &Addr<Probe>,
) -> (impl Future<Output = Result<u64, String>> + use<>, Responder<u64>) {
    let (front, (to, responder)) = (front.clone(), oneshot::channel());
    let ask = tokio::spawn(async move { front.ask(Later(to)).await.map_err(|it| it.to_string()) });
    (async { ask.await.unwrap() }, responder.await.unwrap())
}

#[test]
fn the_asker_gets_the_reply_of_the_last_actor_in_every_form() {
    paused(async {
        let [front, back] = [0, 1].map(|_| actor::spawn(Probe::default()));
        let recipient = back.recipient::<Add>();
        for form in 1..=4 {
            let (reply, responder) = pending_ask(&front).await;
            match form {
                1 => back.forward(Add(1), responder).await,
                2 => back.try_forward(Add(1), responder),
                3 => recipient.forward(Add(1), responder).await,
                _ => recipient.try_forward(Add(1), responder),
            }
            .unwrap();
            assert_eq!(reply.await, Ok(form));
        }
    });
}

#[test]
fn the_forwarder_is_free_meanwhile_and_the_asker_learns_what_went_wrong() {
    paused(async {
        let [front, back] = [0, 1].map(|_| actor::spawn(Probe::default()));
        let _held = hold(&back).await;
        let meanwhile = async {
            assert_eq!(front.ask(Add(1)).await, Ok(1));
            back.kill();
        };
        let (reply, ()) = tokio::join!(biased; front.ask(via(&[&back], &[])), meanwhile);
        assert!(matches!(reply, Err(AskError::Unhandled(StopReason::Killed))));
    });
}

#[test]
fn a_refused_forward_hands_back_the_message_and_a_responder_that_works() {
    paused(async {
        let (front, back) = (actor::spawn(Probe::default()), actor::builder().mailbox(1));
        let back = back.spawn(Probe::default());
        let _held = hold(&back).await;
        back.tell(Add(0)).await.unwrap();
        let (reply, responder) = pending_ask(&front).await;
        let Err(AskError::Full((Add(5), responder))) = back.try_forward(Add(5), responder) else {
            panic!("not refused for room")
        };
        let (refused, ()) =
            tokio::join!(biased; back.forward(Add(5), responder), async { back.stop() });
        let Err(AskError::Closed((Add(5), responder))) = refused else { panic!("{refused:?}") };
        responder.reply(9).unwrap();
        assert_eq!(reply.await, Ok(9));
    });
}

#[test]
fn a_tell_can_be_forwarded() {
    paused(async {
        let ([front, back], (to, responder)) =
            ([0, 1].map(|_| actor::spawn(Probe::default())), oneshot::channel());
        front.tell(Later(to)).await.unwrap();
        back.forward(Add(1), responder.await.unwrap()).await.unwrap();
        assert_eq!(back.ask(Add(0)).await, Ok(1));
    });
}

#[test]
fn the_askers_wait_follows_the_message() {
    paused(async {
        let [a, b, c, d] = &["a", "b", "c", "d"].map(|name| Log::default().spawn(name));
        let a_asks_b = |via: Via| {
            let b = b.clone();
            a.ask(Await(async move { b.ask(via).await.unwrap() }))
        };
        let back_to_the_asker = a_asks_b(via(&[a], &[])).await.unwrap();
        assert_eq!(back_to_the_asker.unwrap_err(), "the ask would deadlock: a -> a");
        assert_eq!(a_asks_b(via(&[c], &[a])).await.unwrap().unwrap_err(), "c -> a -> c");
        assert_eq!(a_asks_b(via(&[c, d], &[a])).await.unwrap().unwrap_err(), "d -> a -> d");
        // Those that it has passed through are not waited for.
        assert_eq!(a_asks_b(via(&[c, b, d], &[b, c])).await.unwrap(), Ok(()));
    });
}

#[test]
fn a_forwarded_ask_that_was_given_up_is_no_wait() {
    paused(async {
        let [a, b, c] = ["a", "b", "c"].map(|name| Log::default().spawn(name));
        let (held, onward) = (hold(&c).await, via(&[&c], &[]));
        let back = c.ask(Relay(vec![a.clone()]));
        let impatient = async move {
            assert!(b.ask_timeout(onward, SECOND).await.is_err());
            drop(held);
            tokio::time::sleep(HOUR).await;
        };
        assert_eq!(tokio::join!(biased; back, a.tell(Await(impatient))).0.unwrap(), Ok(()));
    });
}
