//! What actors tell `tracing`.

use crate::probe::*;
use handover::actor;
use std::fmt::{Debug, Write};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::Id;
use tracing::subscriber::DefaultGuard;
use tracing::{Event, Instrument, Subscriber, info, info_span};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::{LookupSpan, Registry};

/// Logs each event after the names of the spans that it is in, and each link between spans.
struct Recorder(Log);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Recorder {
    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let spans = context.event_scope(event).into_iter().flat_map(|scope| scope.from_root());
        let mut line: String = spans.map(|span| format!("{}/", span.name())).collect();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if ["message", "actor", "child"].contains(&field.name()) {
                write!(line, " {value:?}").unwrap();
            }
        });
        self.0.push(line);
    }

    fn on_follows_from(&self, span: &Id, follows: &Id, context: Context<'_, S>) {
        let [span, follows] = [span, follows].map(|id| context.span(id).unwrap().name());
        self.0.push(format!("{span} follows {follows}"));
    }
}

/// Records this thread's spans and events.
fn record(level: LevelFilter) -> (Log, DefaultGuard) {
    let log = Log::default();
    let subscriber = Registry::default().with(Recorder(log.clone())).with(level);
    (log, subscribe(subscriber))
}

/// Tells and then asks in a span called `request`. Each handler writes an event after a wait.
async fn tell_and_ask() {
    let address = actor::spawn(Probe::default());
    let handler = |text: &'static str| {
        Await(async move {
            settle().await;
            info!("{text}");
        })
    };
    let request = async {
        address.tell(handler("told")).await.unwrap();
        address.ask(handler("asked")).await.unwrap();
    };
    request.instrument(info_span!("request")).await;
}

#[test]
fn each_message_has_a_span_that_follows_the_callers() {
    paused(async {
        let (log, _guard) = record(LevelFilter::DEBUG);
        tell_and_ask().await;
        let link = "message follows request";
        assert_eq!(log.take(), [link, link, "message/ told", "request/message/ asked"]);
    });
}

#[test]
fn with_message_spans_filtered_out_an_ask_is_handled_in_the_callers_span() {
    paused(async {
        let (log, _guard) = record(LevelFilter::INFO);
        tell_and_ask().await;
        assert_eq!(log.take(), [" told", "request/ asked"]);
    });
}

#[test]
fn failures_restarts_and_dead_letters_are_events() {
    paused(async {
        let (log, _guard) = record(LevelFilter::WARN);
        let root = prompt().restart_limit(1, HOUR).spawn();
        let address = Log::default().child(&root, "a");
        (0..3).for_each(|_| address.try_tell(Boom).unwrap());
        root.stopped().await;
        let events =
            ["actor failed", "restarting", "actor failed", "restart limit reached", "dead letter"];
        assert_eq!(log.take(), events.map(|event| format!(" {event} \"a\"")));
    });
}

#[test]
fn a_fed_message_is_handled_in_the_span_of_the_feed() {
    paused(async {
        let ((log, _guard), (sender, queue)) =
            (record(LevelFilter::INFO), handover::channel::unbounded());
        sender.try_send(run(|_| info!("fed"))).unwrap();
        drop(sender);
        let address = actor::spawn(Probe::default());
        address.feed(&queue, 1).instrument(info_span!("feed")).await.unwrap();
        assert_eq!(log.take(), ["feed/ fed"]);
    });
}

#[test]
fn a_task_runs_in_the_span_of_the_handler_that_spawned_it() {
    paused(async {
        let (log, _guard) = record(LevelFilter::INFO);
        let (address, work) = (actor::spawn(Probe::default()), async { info!("worked") });
        let ask = address.ask(run(|context| context.spawn(work)));
        ask.instrument(info_span!("request")).await.unwrap();
        settle().await;
        assert_eq!(log.take(), ["request/ worked"]);
    });
}

#[test]
fn an_actor_that_waits_for_its_own_end_is_logged() {
    paused(async {
        let (log, _guard) = record(LevelFilter::ERROR);
        let address = actor::spawn(Probe::default());
        address.tell(Await(address.stopped())).await.unwrap();
        settle().await;
        assert_eq!(log.take(), [" deadlocked waiting for a stop"]);
    });
}

#[test]
fn a_call_that_blocks_the_runtime_is_told_its_own_async_form() {
    paused(async {
        let (log, _guard) = record(LevelFilter::WARN);
        let (address, moment) = (actor::builder().mailbox(1).spawn(Probe::default()), SECOND / 20);
        assert_eq!(
            address.ask_blocking_timeout(Add(1), moment),
            Err(actor::AskError::ReplyTimeout)
        );
        assert!(address.recipient().tell_blocking_timeout(Add(1), moment).is_err());
        let lines = log.take();
        let names: Vec<_> = lines.iter().filter_map(|line| line.split('`').nth(1)).collect();
        assert_eq!(names, ["Addr::ask_timeout", "Recipient::tell_timeout"]);
    });
}
