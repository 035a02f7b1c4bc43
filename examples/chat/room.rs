//! The one actor that knows who is here.

use crate::session::Session;
use handover::actor::{Actor, ActorId, Addr, Context, Handler, Terminated, Topic};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Default)]
pub struct Room {
    members: BTreeMap<ActorId, String>,
    everyone: Topic<Heard>,
}

impl Actor for Room {}

/// A line for every member.
#[derive(Clone)]
pub struct Heard(pub Arc<str>);

impl Room {
    /// Never waits, so a client that is slow to read holds up nobody else.
    fn announce(&self, line: String) {
        self.everyone.try_publish(Heard(line.into()));
    }
}

/// Replies with whether the name was free.
pub struct Join(pub String, pub Addr<Session>);

impl Handler<Join> for Room {
    type Reply = bool;

    async fn handle(&mut self, Join(name, session): Join, context: &mut Context<Self>) -> bool {
        if self.members.values().any(|taken| *taken == name) {
            return false;
        }
        // However the session ends, even by a panic, the room hears of it.
        context.watch(&session);
        self.everyone.subscribe_lossy(&session);
        self.announce(format!("* {name} joined"));
        self.members.insert(session.id(), name);
        true
    }
}

pub struct Say(pub String);

impl Handler<Say> for Room {
    type Reply = ();

    async fn handle(&mut self, Say(line): Say, _: &mut Context<Self>) {
        self.announce(line);
    }
}

/// Replies with the members' names.
pub struct Who;

impl Handler<Who> for Room {
    type Reply = Vec<String>;

    async fn handle(&mut self, _: Who, _: &mut Context<Self>) -> Vec<String> {
        self.members.values().cloned().collect()
    }
}

impl Handler<Terminated> for Room {
    type Reply = ();

    async fn handle(&mut self, session: Terminated, _: &mut Context<Self>) {
        if let Some(name) = self.members.remove(&session.id) {
            self.announce(format!("* {name} left"));
        }
    }
}
