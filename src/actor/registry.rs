//! The process's table of actors by name.
//!
//! An actor closes its mailbox and then removes the names that it has recorded. `register` records
//! a name and then checks that the mailbox is open. So no entry outlives its actor.

use super::status::Status;
use super::watch::HasStatus;
use super::{Actor, Addr, RegisterError};
use crate::primitives::Mutex;
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// An address of any type.
trait Entry: HasStatus + Any + Send {
    fn is_closed(&self) -> bool;
}

impl<A: Actor> Entry for Addr<A> {
    fn is_closed(&self) -> bool {
        Addr::is_closed(self)
    }
}

/// Entries are dropped outside the lock, because dropping an address can wake a task.
static TABLE: LazyLock<Mutex<BTreeMap<String, Box<dyn Entry>>>> =
    LazyLock::new(|| Mutex::new(BTreeMap::new()));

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
    if let Some(holder) = table.get(name)
        && !holder.is_closed()
        && holder.status().id != address.id()
    {
        return Err(RegisterError::Taken(name.to_owned()));
    }
    address.status().registered_as.lock().insert(name.to_owned());
    if address.is_closed() {
        return Err(RegisterError::Closed);
    }
    let replaced = table.insert(name.to_owned(), Box::new(address.clone()));
    drop(table);
    drop(replaced);
    Ok(())
}

/// The actor [registered](register) as `name`, if it is an `A` and still takes messages.
pub fn lookup<A: Actor>(name: &str) -> Option<Addr<A>> {
    let table = TABLE.lock();
    let entry: &dyn Any = &**table.get(name).filter(|entry| !entry.is_closed())?;
    entry.downcast_ref().cloned()
}

/// Frees `name`, and returns whether an actor had it. If the registry held that actor's last strong
/// address, the actor stops.
pub fn unregister(name: &str) -> bool {
    let mut table = TABLE.lock();
    let removed = table.remove(name);
    if let Some(entry) = &removed {
        entry.status().registered_as.lock().remove(name);
    }
    drop(table);
    removed.is_some_and(|entry| !entry.is_closed())
}

/// Removes the entries of an actor whose mailbox has closed.
pub(super) fn forget(actor: &Status) {
    let names = std::mem::take(&mut *actor.registered_as.lock());
    for name in names {
        let mut table = TABLE.lock();
        let ours = table.get(&name).is_some_and(|entry| entry.status().id == actor.id);
        let removed = ours.then(|| table.remove(&name));
        drop(table);
        drop(removed);
    }
}
