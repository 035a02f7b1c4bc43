//! The structures that never wait.

use super::Order;
use handover::awaitable::Structure;
use handover::queue::{ArrayQueue, MsQueue, SegQueue};
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::Bag;
use std::sync::Arc;

/// A structure, with its capacity or its width.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plain {
    MsQueue,
    SegQueue,
    ArrayQueue(usize),
    TreiberStack,
    EliminationStack,
    ArrayStack(usize),
    Bag(usize),
}

impl Plain {
    pub fn build<T: Send + 'static>(self) -> Erased<T> {
        match self {
            Self::MsQueue => Erased::new(MsQueue::new()),
            Self::SegQueue => Erased::new(SegQueue::new()),
            Self::ArrayQueue(capacity) => Erased::new(ArrayQueue::new(capacity)),
            Self::TreiberStack => Erased::new(TreiberStack::new()),
            Self::EliminationStack => Erased::new(EliminationStack::new()),
            Self::ArrayStack(capacity) => Erased::new(ArrayStack::new(capacity)),
            Self::Bag(width) => Erased::new(Bag::with_width(width)),
        }
    }

    pub fn capacity(self) -> Option<usize> {
        match self {
            Self::ArrayQueue(capacity) | Self::ArrayStack(capacity) => Some(capacity),
            _ => None,
        }
    }

    pub fn order(self) -> Order {
        match self {
            Self::MsQueue | Self::SegQueue | Self::ArrayQueue(_) => Order::Oldest,
            Self::TreiberStack | Self::EliminationStack | Self::ArrayStack(_) => Order::Newest,
            Self::Bag(_) => Order::Any,
        }
    }
}

/// Any [`Structure`], as one type.
pub struct Erased<T> {
    push: Box<dyn Fn(T) -> Result<(), T> + Send + Sync>,
    pop: Box<dyn Fn() -> Option<T> + Send + Sync>,
    is_empty: Box<dyn Fn() -> bool + Send + Sync>,
}

impl<T> Erased<T> {
    pub fn new(structure: impl Structure<Item = T> + Send + Sync + 'static) -> Self {
        let shared = Arc::new(structure);
        let (pushed, popped) = (Arc::clone(&shared), Arc::clone(&shared));
        Self {
            push: Box::new(move |value| pushed.try_push(value)),
            pop: Box::new(move || popped.try_pop()),
            is_empty: Box::new(move || shared.is_empty()),
        }
    }
}

impl<T> Structure for Erased<T> {
    type Item = T;

    fn try_push(&self, value: T) -> Result<(), T> {
        (self.push)(value)
    }

    fn try_pop(&self) -> Option<T> {
        (self.pop)()
    }

    fn is_empty(&self) -> bool {
        (self.is_empty)()
    }
}
