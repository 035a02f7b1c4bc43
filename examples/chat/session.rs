//! The actor that owns one connection.

use crate::input::{self, Input};
use crate::room::{Heard, Join, Room, Say, Who};
use handover::actor::{
    self, Actor, Addr, BoxError, Context, DeadLetterReason, Handler, SourceId, StopReason,
    Supervisor,
};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};

/// How many lines a client may fall behind before it misses some.
const BACKLOG: usize = 256;

pub struct Session {
    /// Until `started` turns it into `input`.
    reader: Option<OwnedReadHalf>,
    input: Option<SourceId>,
    writer: OwnedWriteHalf,
    room: Addr<Room>,
    /// `None` until the client has joined.
    name: Option<String>,
    /// Lines that found the mailbox full, and that the client has not been told of.
    missed: Arc<AtomicUsize>,
}

impl Session {
    pub fn spawn(socket: TcpStream, peer: SocketAddr, room: Addr<Room>, parent: &Supervisor) {
        let (reader, writer) = socket.into_split();
        let missed = Arc::new(AtomicUsize::new(0));
        let count = Arc::clone(&missed);
        let session = Self { reader: Some(reader), input: None, writer, room, name: None, missed };
        actor::builder()
            .name(peer.to_string())
            .mailbox(BACKLOG)
            .on_dead_letter(move |letter| {
                if matches!(letter.reason(), DeadLetterReason::MailboxFull) {
                    count.fetch_add(1, Relaxed);
                }
            })
            .spawn_temporary(parent, session);
    }

    async fn write(&mut self, line: &str) -> Result<(), BoxError> {
        let text = match self.missed.swap(0, Relaxed) {
            0 => format!("{line}\n"),
            missed => format!("! you are reading too slowly to get {missed} lines\n{line}\n"),
        };
        Ok(self.writer.write_all(text.as_bytes()).await?)
    }

    async fn obey(&mut self, line: &str, context: &mut Context<Self>) -> Result<(), BoxError> {
        match (line, &self.name) {
            ("", _) => {}
            ("/quit", _) => self.leave(context),
            (name, None) => self.join(name, context).await?,
            ("/who", _) => {
                let names = self.room.ask(Who).await?;
                self.write(&format!("* here: {}", names.join(", "))).await?;
            }
            _ if line.starts_with('/') => self.write("! the commands are /who and /quit").await?,
            // An ask, so that a client cannot run ahead of the room.
            (_, Some(name)) => self.room.ask(Say(format!("{name}: {line}"))).await?,
        }
        Ok(())
    }

    async fn join(&mut self, name: &str, context: &mut Context<Self>) -> Result<(), BoxError> {
        if name.chars().count() > 20 || !name.chars().all(char::is_alphanumeric) {
            return self.write("! a name is up to 20 letters and digits").await;
        }
        if !self.room.ask(Join(name.to_owned(), context.address())).await? {
            return self.write("! that name is taken").await;
        }
        self.name = Some(name.to_owned());
        Ok(())
    }

    /// Reads no more, and stops once the lines in the mailbox have been written.
    fn leave(&mut self, context: &mut Context<Self>) {
        if let Some(input) = self.input.take() {
            context.cancel(input);
        }
        context.stop();
    }
}

impl Actor for Session {
    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {
        self.input = self.reader.take().map(|reader| context.attach(input::lines(reader)));
        self.write("* what is your name?").await
    }

    async fn stopped(&mut self, reason: &StopReason, _: &mut Context<Self>) {
        let farewell = match reason {
            StopReason::Stopped => "* goodbye",
            StopReason::Shutdown | StopReason::Killed => "* the server is shutting down",
            _ => return,
        };
        let _ = self.write(farewell).await;
    }
}

impl Handler<Input> for Session {
    type Reply = ();

    async fn handle(&mut self, input: Input, context: &mut Context<Self>) {
        let outcome = match input {
            Input::Line(line) => self.obey(&line, context).await,
            Input::Refused(why) => self.write(&format!("! {why}")).await,
            Input::End => return self.leave(context),
        };
        outcome.unwrap_or_else(|error| context.fail(error));
    }
}

impl Handler<Heard> for Session {
    type Reply = ();

    async fn handle(&mut self, Heard(line): Heard, context: &mut Context<Self>) {
        self.write(&line).await.unwrap_or_else(|error| context.fail(error));
    }
}
