//! A deadlock, as it is reported.

use crate::actor::id::ActorId;
use std::fmt;

/// Actors that would each wait for the next, and the last for the first. It is shown as
/// `a -> b -> a`.
#[doc = example!(
    "struct Echo;",
    "impl Actor for Echo {}",
    "impl Handler<()> for Echo {",
    "    type Reply = String;",
    "    async fn handle(&mut self, (): (), context: &mut Context<Self>) -> String {",
    "        match context.address().ask(()).await {",
    "            Err(AskError::Deadlock((), cycle)) => cycle.to_string(),",
    "            _ => unreachable!(),",
    "        }",
    "    }",
    "}",
    "",
    "let echo = actor::builder().name(\"echo\").spawn(Echo);",
    "assert_eq!(echo.ask(()).await?, \"echo -> echo\");",
)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle(pub(super) Vec<(ActorId, String)>);

impl Cycle {
    /// The id and name of each actor, from the one whose ask failed. A supervisor appears where an
    /// actor is waiting to be started by it.
    pub fn actors(&self) -> impl ExactSizeIterator<Item = (ActorId, &str)> {
        self.0.iter().map(|(id, name)| (*id, name.as_str()))
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.actors().try_for_each(|(_, name)| write!(formatter, "{name} -> "))?;
        self.actors().take(1).try_for_each(|(_, name)| formatter.write_str(name))
    }
}
