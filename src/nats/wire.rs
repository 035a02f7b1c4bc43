//! Telling a request that is slow from one that is lost, and a quiet connection from a dead one.
//!
//! A connection loses nothing and keeps its order, so a request can be lost only when the connection
//! ends, or beyond the server. Repeating it any sooner adds to the backlog that is holding it up. So
//! a late request is given up only on evidence, which a [`Vigil`] gathers:
//!
//! | Evidence | Conclusion |
//! |---|---|
//! | the connection has ended | it is lost |
//! | an earlier request has just been answered | the line is moving, and its clock starts again |
//! | a probe that was sent after it has come back | the server has it, and gets a grace to answer |
//! | nothing at all comes in, although probes go out | the server is dead, so the client reconnects |
//!
//! A prompt request touches none of this.

use crate::primitives::{Arc, Mutex};
use async_nats::connection::State;
use async_nats::{Client, Request, RequestErrorKind, Statistics};
use std::collections::VecDeque;
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{PoisonError, Weak};
use std::time::Duration;
use tokio::time::{Instant, timeout};

/// An answer is late after this long, and the evidence is then weighed at this interval.
const LATE: Duration = Duration::from_millis(250);

/// Nothing listens here, which the client's own server says at once, even without a quorum. Every
/// user of a queue may publish to it.
const PROBE_SUBJECT: &str = "$JS.ACK.handover-probe";
const PROBE_EVERY: Duration = Duration::from_millis(500);

/// How long a probe may queue behind a backlog.
const PROBE_LIFE: Duration = Duration::from_secs(60);

/// The most silence that one look counts. In a longer gap, this process was not listening.
const LONGEST_GAP: Duration = Duration::from_secs(1);

/// How many late answers are remembered.
const LATE_ANSWERS: usize = 256;

/// One of the connections that a client makes in turn. A server's restart ends its connections.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Connection(u64);

/// How long to wait for one answer. The time that the line is moving does not count.
#[derive(Clone, Copy)]
pub(super) struct Wait {
    /// From when the server is known to have the request.
    pub(super) grace: Duration,
    /// Whatever is known.
    pub(super) limit: Duration,
    /// For any sign of life, before the client is made to reconnect.
    pub(super) silence: Duration,
}

/// What is known about one client's connection. All the queues on it share this, as they share its
/// backlog.
pub(super) struct Wire {
    client: Client,
    statistics: Arc<Statistics>,
    evidence: Mutex<Evidence>,
}

#[derive(Default)]
struct Evidence {
    /// When late requests were made and answered. Both rise from front to back.
    late_answers: VecDeque<(Instant, Instant)>,
    /// When the last probe was sent.
    probed: Option<Instant>,
    /// When the last probe to have come back was sent.
    echoed: Option<Instant>,
    /// When the last look was, and the bytes received until then.
    looked: Option<(Instant, u64)>,
    /// For how long the looks have found no new bytes.
    silent: Duration,
    /// The last connection that the client was told to drop.
    dropped: Option<Connection>,
}

impl Wire {
    pub(super) fn of(client: &Client) -> Arc<Self> {
        // A client's clones share their statistics, which is the only identity that it has.
        type Entry = (Weak<Statistics>, Weak<Wire>);
        static WIRES: std::sync::Mutex<Vec<Entry>> = std::sync::Mutex::new(Vec::new());

        let statistics = client.statistics();
        let key = Arc::downgrade(&statistics);
        let mut wires = WIRES.lock().unwrap_or_else(PoisonError::into_inner);
        wires.retain(|(_, wire)| wire.strong_count() > 0);
        let mut known = wires.iter().filter(|(other, _)| other.ptr_eq(&key));
        known.find_map(|(_, wire)| wire.upgrade()).unwrap_or_else(|| {
            let evidence = Mutex::new(Evidence::default());
            let wire = Arc::new(Self { client: client.clone(), statistics, evidence });
            wires.push((key, Arc::downgrade(&wire)));
            wire
        })
    }

    pub(super) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// The client's latest connection.
    pub(super) fn connection(&self) -> Connection {
        // Relaxed: it guards no other memory. The client counts a connection before it announces it.
        Connection(self.statistics.connects.load(Relaxed))
    }

    /// Awaits the `answer` to a request that is being made now, unless that turns out to be lost.
    pub(super) async fn await_answer<F: Future>(
        self: &Arc<Self>,
        mut answer: Pin<&mut F>,
        wait: Wait,
    ) -> Option<F::Output> {
        let (mut vigil, mut is_late) = (Vigil::new(Instant::now(), self.connection()), false);
        loop {
            match timeout(LATE.min(wait.limit), &mut answer).await {
                Ok(answer) => {
                    if is_late {
                        self.evidence.lock().note_late_answer(vigil.sent, Instant::now());
                    }
                    return Some(answer);
                }
                Err(_) if vigil.is_lost(self, wait) => return None,
                Err(_) => is_late = true,
            }
        }
    }

    /// When the line ahead of a request that was `sent` then last moved, or else `sent`.
    pub(super) fn last_moved(&self, sent: Instant) -> Instant {
        self.evidence.lock().last_moved(sent)
    }

    /// Whether the server is known to have read what was `sent` then. If not, this tries to find out.
    fn has_arrived(self: &Arc<Self>, sent: Instant, silence: Duration) -> bool {
        // Relaxed: it is only compared with its earlier values.
        let (now, received) = (Instant::now(), self.statistics.in_bytes.load(Relaxed));
        let connection = Some(self.connection());
        let mut evidence = self.evidence.lock();
        if evidence.echoed >= Some(sent) {
            return true;
        }
        let is_dead = evidence.look(now, received) >= silence && evidence.dropped != connection;
        if is_dead {
            (evidence.dropped, evidence.silent) = (connection, Duration::ZERO);
        }
        let is_due = evidence.probed.is_none_or(|probed| probed + PROBE_EVERY <= now);
        if is_due {
            evidence.probed = Some(now);
        }
        drop(evidence);

        if is_dead {
            let client = self.client.clone();
            tokio::spawn(async move { timeout(PROBE_LIFE, client.force_reconnect()).await });
            tracing::warn!(?silence, "the NATS server has fallen silent; reconnecting");
        } else if is_due {
            tokio::spawn(probe(self.client.clone(), Arc::downgrade(self), now));
        }
        false
    }
}

async fn probe(client: Client, wire: Weak<Wire>, sent: Instant) {
    let echo = pin!(client.send_request(PROBE_SUBJECT, Request::new().timeout(None)));
    if let Ok(echo) = timeout(PROBE_LIFE, echo).await
        && echo.err().is_none_or(|error| error.kind() == RequestErrorKind::NoResponders)
        && let Some(wire) = wire.upgrade()
    {
        let mut evidence = wire.evidence.lock();
        evidence.echoed = evidence.echoed.max(Some(sent));
    }
}

impl Evidence {
    fn note_late_answer(&mut self, sent: Instant, answered: Instant) {
        while self.late_answers.pop_back_if(|(other, _)| *other >= sent).is_some() {}
        if self.late_answers.len() == LATE_ANSWERS {
            self.late_answers.pop_front();
        }
        self.late_answers.push_back((sent, answered));
    }

    fn last_moved(&self, sent: Instant) -> Instant {
        let ahead = self.late_answers.partition_point(|(other, _)| *other <= sent);
        ahead.checked_sub(1).map_or(sent, |last| self.late_answers[last].1.max(sent))
    }

    /// Notes how many bytes have been `received`, and returns for how long that has not changed.
    fn look(&mut self, now: Instant, received: u64) -> Duration {
        self.silent = match self.looked.replace((now, received)) {
            Some((then, before)) if before == received => {
                self.silent + (now - then).min(LONGEST_GAP)
            }
            _ => Duration::ZERO,
        };
        self.silent
    }
}

/// The wait for one answer.
pub(super) struct Vigil {
    pub(super) sent: Instant,
    connection: Connection,
    /// Since when the server is known to have the request.
    arrived: Option<Instant>,
}

impl Vigil {
    pub(super) fn new(sent: Instant, connection: Connection) -> Self {
        Self { sent, connection, arrived: None }
    }

    /// Starts again, for the next answer to the same request.
    pub(super) fn restart(&mut self, now: Instant) {
        (self.sent, self.arrived) = (now, None);
    }

    /// Whether the request's connection has ended.
    pub(super) fn is_cut_off(&self, wire: &Wire) -> bool {
        !wire.is_connected() || wire.connection() != self.connection
    }

    /// Weighs the evidence. Call it a few times a second once the answer is late.
    pub(super) fn is_lost(&mut self, wire: &Arc<Wire>, wait: Wait) -> bool {
        if self.is_cut_off(wire) {
            return true;
        }
        let (now, moved) = (Instant::now(), wire.last_moved(self.sent));
        if self.arrived.is_none() && wire.has_arrived(self.sent, wait.silence) {
            self.arrived = Some(now);
        }
        now - moved >= wait.limit
            || self.arrived.is_some_and(|at| now - at.max(moved) >= wait.grace)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_answer_to_an_earlier_request_restarts_the_clock() {
        let (start, mut evidence) = (Instant::now(), Evidence::default());
        let at = |second| start + Duration::from_secs(second);
        for (sent, answered) in [(2, 10), (6, 11), (4, 12), (8, 13)] {
            evidence.note_late_answer(at(sent), at(answered));
        }
        let moved = [1, 3, 5, 7, 9, 20].map(|sent| evidence.last_moved(at(sent)));
        assert_eq!(moved, [1, 10, 12, 12, 13, 20].map(at));
    }

    #[test]
    fn a_pause_of_this_process_is_not_the_servers_silence() {
        let (start, mut evidence) = (Instant::now(), Evidence::default());
        let silences = [(0, 5), (1, 5), (600, 5), (601, 6)].map(|(second, received)| {
            evidence.look(start + Duration::from_secs(second), received).as_secs()
        });
        assert_eq!(silences, [0, 1, 2, 0]);
    }
}
