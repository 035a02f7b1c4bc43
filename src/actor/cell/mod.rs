//! What every handle of an actor shares, whatever the actor's type.

pub(crate) mod current;
mod member;
mod observe;
mod reason_slot;
mod state;

pub(crate) use current::Identity;
pub(crate) use member::{Member, Signals};
pub(crate) use state::{ActorCell, MemberKey, MemberRef};
