//! The same counter in each library, behind one trait.

/// Which mailbox an actor gets. ractor's, and actix's `do_send`, are unbounded either way.
#[derive(Clone, Copy, PartialEq)]
pub enum Mailbox {
    /// The library's default: 64 messages for ours and for kameo.
    Default,
    Unbounded,
}

/// The address of a counter.
pub trait Peer: Clone + Send + Sync + 'static {
    const NAME: &str;

    /// Starts a counter. `next` is where it relays to.
    fn spawn(mailbox: Mailbox, next: Option<Self>) -> impl Future<Output = Self> + Send;
    /// Adds to the count.
    fn tell(&self, amount: u64) -> impl Future<Output = ()> + Send;
    /// Adds to the count, and returns it.
    fn ask(&self, amount: u64) -> impl Future<Output = u64> + Send;
    /// Has the actor ask the next one, from inside its handler.
    fn relay(&self, amount: u64) -> impl Future<Output = u64> + Send;
    /// Stops the actor, and waits until it has.
    fn stop(self) -> impl Future<Output = ()> + Send;
}

pub struct Counter<Address> {
    count: u64,
    next: Option<Address>,
}

impl<Address> Counter<Address> {
    pub fn new(next: Option<Address>) -> Self {
        Self { count: 0, next }
    }

    fn add(&mut self, amount: u64) -> u64 {
        self.count += amount;
        self.count
    }

    fn onward(&self) -> &Address {
        self.next.as_ref().expect("a relay has a next actor")
    }
}

struct Add(u64);
struct Relay(u64);

pub use {ours::Ours, with_actix::Actix, with_kameo::Kameo, with_ractor::Ractor};

mod ours {
    use super::*;
    use handover::actor::{self, Actor, Addr, Context, Handler};

    #[derive(Clone)]
    pub struct Ours(pub Addr<Counter<Ours>>);

    impl Actor for Counter<Ours> {}

    impl Handler<Add> for Counter<Ours> {
        type Reply = u64;
        async fn handle(&mut self, add: Add, _: &mut Context<Self>) -> u64 {
            self.add(add.0)
        }
    }

    impl Handler<Relay> for Counter<Ours> {
        type Reply = u64;
        async fn handle(&mut self, relay: Relay, _: &mut Context<Self>) -> u64 {
            self.onward().ask(relay.0).await
        }
    }

    impl Peer for Ours {
        const NAME: &str = "handover";

        async fn spawn(mailbox: Mailbox, next: Option<Self>) -> Self {
            Self(match mailbox {
                Mailbox::Default => actor::spawn(Counter::new(next)),
                Mailbox::Unbounded => {
                    actor::builder().unbounded_mailbox().spawn(Counter::new(next))
                }
            })
        }

        async fn tell(&self, amount: u64) {
            self.0.tell(Add(amount)).await.unwrap();
        }

        async fn ask(&self, amount: u64) -> u64 {
            self.0.ask(Add(amount)).await.unwrap()
        }

        async fn relay(&self, amount: u64) -> u64 {
            self.0.ask(Relay(amount)).await.unwrap()
        }

        async fn stop(self) {
            self.0.stop();
            self.0.stopped().await;
        }
    }
}

mod with_kameo {
    use super::*;
    use kameo::actor::{Actor, ActorRef, Spawn};
    use kameo::error::Infallible;
    use kameo::message::{Context, Message};

    #[derive(Clone)]
    pub struct Kameo(ActorRef<Counter<Kameo>>);

    impl Actor for Counter<Kameo> {
        type Args = Self;
        type Error = Infallible;
        async fn on_start(counter: Self, _: ActorRef<Self>) -> Result<Self, Infallible> {
            Ok(counter)
        }
    }

    impl Message<Add> for Counter<Kameo> {
        type Reply = u64;
        async fn handle(&mut self, add: Add, _: &mut Context<Self, u64>) -> u64 {
            self.add(add.0)
        }
    }

    impl Message<Relay> for Counter<Kameo> {
        type Reply = u64;
        async fn handle(&mut self, relay: Relay, _: &mut Context<Self, u64>) -> u64 {
            self.onward().ask(relay.0).await
        }
    }

    impl Peer for Kameo {
        const NAME: &str = "kameo";

        async fn spawn(mailbox: Mailbox, next: Option<Self>) -> Self {
            let counter = Counter::new(next);
            Self(match mailbox {
                Mailbox::Default => Spawn::spawn(counter),
                Mailbox::Unbounded => {
                    Spawn::spawn_with_mailbox(counter, kameo::mailbox::unbounded())
                }
            })
        }

        async fn tell(&self, amount: u64) {
            // `send` spares the boxed future that awaiting the request itself would make.
            self.0.tell(Add(amount)).send().await.unwrap();
        }

        async fn ask(&self, amount: u64) -> u64 {
            self.0.ask(Add(amount)).send().await.unwrap()
        }

        async fn relay(&self, amount: u64) -> u64 {
            self.0.ask(Relay(amount)).send().await.unwrap()
        }

        async fn stop(self) {
            self.0.stop_gracefully().await.unwrap();
            self.0.wait_for_shutdown().await;
        }
    }
}

mod with_ractor {
    use super::*;
    use ractor::{Actor, ActorProcessingErr, ActorRef, RpcReplyPort};

    #[derive(Clone)]
    pub struct Ractor(ActorRef<Request>);

    enum Request {
        Tell(u64),
        Ask(u64, RpcReplyPort<u64>),
        Relay(u64, RpcReplyPort<u64>),
    }

    struct Behaviour;

    impl Actor for Behaviour {
        type Msg = Request;
        type State = Counter<Ractor>;
        type Arguments = Option<Ractor>;

        async fn pre_start(
            &self,
            _: ActorRef<Request>,
            next: Option<Ractor>,
        ) -> Result<Self::State, ActorProcessingErr> {
            Ok(Counter::new(next))
        }

        async fn handle(
            &self,
            _: ActorRef<Request>,
            request: Request,
            counter: &mut Self::State,
        ) -> Result<(), ActorProcessingErr> {
            match request {
                Request::Tell(amount) => drop(counter.add(amount)),
                Request::Ask(amount, reply) => reply.send(counter.add(amount))?,
                Request::Relay(amount, reply) => reply.send(counter.onward().ask(amount).await)?,
            }
            Ok(())
        }
    }

    impl Peer for Ractor {
        const NAME: &str = "ractor";

        async fn spawn(_: Mailbox, next: Option<Self>) -> Self {
            Self(Actor::spawn(None, Behaviour, next).await.unwrap().0)
        }

        async fn tell(&self, amount: u64) {
            self.0.cast(Request::Tell(amount)).unwrap();
        }

        async fn ask(&self, amount: u64) -> u64 {
            self.0.call(|reply| Request::Ask(amount, reply), None).await.unwrap().unwrap()
        }

        async fn relay(&self, amount: u64) -> u64 {
            self.0.call(|reply| Request::Relay(amount, reply), None).await.unwrap().unwrap()
        }

        async fn stop(self) {
            self.0.stop_and_wait(None, None).await.unwrap();
        }
    }
}

mod with_actix {
    use super::*;
    use actix::{Actor, ActorContext, Addr, Context, Handler, Message, ResponseFuture};

    #[derive(Clone)]
    pub struct Actix(Addr<Counter<Actix>>);

    /// actix stops an actor from the inside, and has no way to wait for that but a reply.
    struct Stop;

    impl Actor for Counter<Actix> {
        type Context = Context<Self>;
    }

    impl Message for Add {
        type Result = u64;
    }

    impl Message for Relay {
        type Result = u64;
    }

    impl Message for Stop {
        type Result = ();
    }

    impl Handler<Add> for Counter<Actix> {
        type Result = u64;
        fn handle(&mut self, add: Add, _: &mut Context<Self>) -> u64 {
            self.add(add.0)
        }
    }

    impl Handler<Relay> for Counter<Actix> {
        type Result = ResponseFuture<u64>;
        fn handle(&mut self, relay: Relay, _: &mut Context<Self>) -> Self::Result {
            let request = self.onward().0.send(Add(relay.0));
            Box::pin(async { request.await.unwrap() })
        }
    }

    impl Handler<Stop> for Counter<Actix> {
        type Result = ();
        fn handle(&mut self, _: Stop, context: &mut Context<Self>) {
            context.stop();
        }
    }

    impl Peer for Actix {
        const NAME: &str = "actix";

        async fn spawn(_: Mailbox, next: Option<Self>) -> Self {
            Self(Counter::new(next).start())
        }

        async fn tell(&self, amount: u64) {
            self.0.do_send(Add(amount));
        }

        async fn ask(&self, amount: u64) -> u64 {
            self.0.send(Add(amount)).await.unwrap()
        }

        async fn relay(&self, amount: u64) -> u64 {
            self.0.send(Relay(amount)).await.unwrap()
        }

        async fn stop(self) {
            self.0.send(Stop).await.unwrap();
        }
    }
}
