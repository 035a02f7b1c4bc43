//! The process's table of actors by name.
//!
//! An actor closes its mailbox, and then removes its names if it is marked as having had any.
//! `register` marks it, and then checks that the mailbox is open. So no entry outlives its actor.

use crate::actor::address::{Addr, RegisterError};
use crate::actor::cell::ActorCell;
use crate::actor::context::HasCell;
use crate::actor::handler::Actor;
use crate::actor::id::ActorId;
use crate::primitives::{Mutex, fence};
use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// An address of any type.
trait Entry: HasCell + Any + Send {
    fn is_closed(&self) -> bool;
}

impl<A: Actor> Entry for Addr<A> {
    fn is_closed(&self) -> bool {
        Addr::is_closed(self)
    }
}

#[derive(Default)]
struct Table {
    entries: BTreeMap<String, Box<dyn Entry>>,
    /// The same, by actor.
    names: BTreeSet<(ActorId, String)>,
}

impl Table {
    /// Drop the entry outside the lock, because dropping an address can wake a task.
    fn remove(&mut self, name: &str) -> Option<Box<dyn Entry>> {
        let (name, entry) = self.entries.remove_entry(name)?;
        self.names.remove(&(entry.cell().id, name));
        Some(entry)
    }
}

static TABLE: LazyLock<Mutex<Table>> = LazyLock::new(|| Mutex::new(Table::default()));

/// Lets [`lookup`] find `address` as `name`, anywhere in the process, until the actor stops taking
/// messages or the name is [unregistered](unregister). The registry holds a strong address.
///
/// A name lasts through restarts, and registering the same actor again changes nothing.
#[doc = example!(
    "actor::register(\"visits\", &actor::spawn(Counter(41)))?;",
    "let visits = actor::lookup::<Counter>(\"visits\").unwrap();",
    "assert_eq!(visits.ask(Add(1)).await?, 42);",
    "",
    "let rival = actor::register(\"visits\", &actor::spawn(Counter(0)));",
    "assert!(matches!(rival, Err(RegisterError::Taken(_))));",
)]
pub fn register<A: Actor>(name: &str, address: &Addr<A>) -> Result<(), RegisterError> {
    let mut table = TABLE.lock();
    if let Some(holder) = table.entries.get(name)
        && !holder.is_closed()
        && holder.cell().id != address.id()
    {
        return Err(RegisterError::Taken(name.to_owned()));
    }
    address.cell().registered.store(true, Relaxed);
    // Pairs with the fence in `forget`: it sees the mark, or we see the mailbox closed.
    fence(SeqCst);
    if address.is_closed() {
        return Err(RegisterError::Closed);
    }
    let replaced = table.remove(name);
    table.names.insert((address.id(), name.to_owned()));
    table.entries.insert(name.to_owned(), Box::new(address.clone()));
    drop(table);
    drop(replaced);
    Ok(())
}

/// The actor [registered](register) as `name`, if it is an `A` and still takes messages.
pub fn lookup<A: Actor>(name: &str) -> Option<Addr<A>> {
    let table = TABLE.lock();
    let entry: &dyn Any = &**table.entries.get(name).filter(|entry| !entry.is_closed())?;
    entry.downcast_ref().cloned()
}

/// Frees `name`, and returns whether an actor had it. If the registry held that actor's last strong
/// address, the actor stops.
pub fn unregister(name: &str) -> bool {
    let removed = TABLE.lock().remove(name);
    removed.is_some_and(|entry| !entry.is_closed())
}

/// Removes the entries of an actor whose mailbox has closed.
pub(crate) fn forget(actor: &ActorCell) {
    // Pairs with the fence in `register`.
    fence(SeqCst);
    if actor.registered.load(Relaxed) {
        let mut table = TABLE.lock();
        let own = table.names.range((actor.id, String::new())..).take_while(|it| it.0 == actor.id);
        let names: Vec<_> = own.map(|(_, name)| name.clone()).collect();
        let removed: Vec<_> = names.iter().map(|name| table.remove(name)).collect();
        drop(table);
        drop(removed);
    }
}
