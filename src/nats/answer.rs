//! What each of the server's refusals and statuses means. Nothing else in this module reads them.
//!
//! The codes are those of `server/errors.json` in nats-server. One that is not listed is taken as
//! final only if its status blames the request, since an unknown outcome is the safe guess.

use super::error::{Cause, Error, ErrorKind, Verdict};
use ErrorKind::{Conflict, Full, JetStreamOff, Missing, NoServer, Refused, TooLarge};
use Verdict::{Final, Unknown, Wait};

/// The meaning of JetStream's error `code`, which came with an HTTP-like `status` and a `text`.
fn meaning(code: u64, status: u64, text: &str) -> (Verdict, ErrorKind, Option<Cause>) {
    match code {
        // "Store failed" stands for the stream's limits, a failing disk and a shutdown alike.
        10077 if text.contains("maximum bytes") => (Final, Full, Some(Cause::ByteLimit)),
        10077 if text.contains("maximum messages") => (Final, Full, None),
        10077 if text.contains(" large") => (Final, TooLarge, None),
        // The message, or its headers.
        10054 | 10097 => (Final, TooLarge, None),
        // No such consumer, or stream.
        10014 | 10059 => (Final, Missing, None),
        10037 => (Final, Refused, Some(Cause::NoMessage)),
        10058 | 10148 => (Final, Refused, Some(Cause::Exists)),
        // Another stream has the subjects.
        10065 => (Final, Conflict, None),
        // For the account, or the server.
        10039 | 10076 => (Final, JetStreamOff, Some(Cause::Disabled)),
        // A lack of memory or storage.
        10023 | 10028 | 10047 => (Final, Refused, None),
        // Settings or an account that this server cannot serve.
        10010 | 10035 | 10036 | 10052 | 10053 | 10074 => (Final, Refused, None),
        // A creation or a deletion failed, for the reason in the text.
        10012 | 10048..=10051 | 10057 | 10104 => (Final, Refused, None),

        // The stream's inbox overflowed, and the message was dropped unread.
        10167 => (Wait, Full, None),
        // Too few of the cluster's servers are up to place a stream.
        10005 if text.contains("offline") => (Wait, NoServer, None),
        // The server that holds the stream or consumer is down.
        10118 | 10119 => (Wait, NoServer, None),
        // The cluster has no leader, or this server is not it.
        10006..=10009 => (Wait, NoServer, None),

        10158 => (Unknown, NoServer, Some(Cause::IdInLimbo)),
        _ if (400..500).contains(&status) => (Final, Refused, None),
        // Any other failed store, a failed Raft proposal (which has no code), and whatever is new.
        _ => (Unknown, NoServer, None),
    }
}

/// The error for a refusal of a request about `queue`.
pub(super) fn refusal(queue: &str, code: u64, status: u64, text: &str) -> Error {
    let (verdict, kind, cause) = meaning(code, status, text);
    let advice = match code {
        10113 => "; set `max_bytes` on the queue's builder",
        _ => "",
    };
    let error = Error::about(queue, kind, &format!("{text} (error {code}){advice}"));
    error.with_verdict(verdict).with_cause(cause)
}

/// What a status says about the pull that it answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PullStatus {
    /// The pull goes on.
    Open,
    /// It found nothing to deliver.
    Empty,
    /// It has used up its bytes.
    Spent,
    /// It was turned away.
    Failed(ErrorKind),
}

impl PullStatus {
    pub(super) fn of(status: u16, text: &str) -> Self {
        match (status, text) {
            // A heartbeat.
            (100, _) => Self::Open,
            // A recent cluster holds deliveries back until its servers agree on them, so this report
            // can overtake them. The last of them ends the pull.
            (409, "Batch Completed") => Self::Open,
            (404 | 408, _) => Self::Empty,
            (409, "Message Size Exceeds MaxBytes") => Self::Spent,
            (409, "Consumer Deleted") => Self::Failed(Missing),
            (409, "Leadership Change" | "Server Shutdown") | (503, _) => Self::Failed(NoServer),
            // A limit on pulls, a push consumer, priority groups, and whatever is new.
            _ => Self::Failed(Refused),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_final_answer_is_a_refusal_and_an_unknown_outcome_is_no_server() {
        for (code, status) in (10000..10300).flat_map(|code| [(code, 400), (code, 503)]) {
            match meaning(code, status, "") {
                (Unknown, kind, _) => assert_eq!(kind, NoServer, "{code}"),
                (Wait, kind, _) => assert!(matches!(kind, NoServer | Full), "{code}"),
                (Final, kind, _) => assert_ne!(kind, NoServer, "{code}"),
            }
        }
    }

    #[test]
    fn a_failure_of_the_server_itself_leaves_the_outcome_unknown() {
        for (code, text) in [(10077, "store is closed"), (0, "raft: not leader"), (19999, "new")] {
            assert_eq!(meaning(code, 503, text).0, Unknown);
        }
    }
}
