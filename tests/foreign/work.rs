//! Iterators, destructors and `Clone`s in pipelines and topics. `tests/actor` has actors' own code.

use crate::support::{Drops, OnDrop, explode, panics, watchdog};
use handover::actor::{self, Actor, Context, Handler, Topic};
use handover::pipeline::{Control, ErrorKind, Pipeline, Stage};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

fn on_tokio(test: impl AsyncFnOnce() + Send + 'static) {
    watchdog(|| {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_time().build().unwrap().block_on(test());
    });
}

/// Reads and stops the pipeline whose handle is in `control` by then.
fn stopper(control: &Arc<OnceLock<Control>>) -> impl Fn() + Clone + Send + Sync + use<> {
    let control = Arc::clone(control);
    move || {
        assert!(!control.wait().stats().is_empty());
        control.wait().stop();
    }
}

#[test]
fn pipelines_iterator_may_panic_or_stop_it() {
    on_tokio(async || {
        let failing = Pipeline::from_iter((0..).map(|it| if it < 3 { it } else { explode() }));
        let error = failing.collect().await.unwrap_err();
        assert_eq!((error.kind(), error.stage()), (ErrorKind::Panicked, "source"));

        let control = Arc::default();
        let stop = stopper(&control);
        let stopping = Pipeline::from_iter((0..).inspect(move |&it| _ = (it == 2).then(&stop)));
        control.get_or_init(|| stopping.control());
        assert_eq!(stopping.collect().await.unwrap(), [0, 1, 2]);
    });
}

#[test]
fn items_inside_a_failed_pipeline_may_panic_or_stop_it_when_dropped() {
    for bomb in 1..12 {
        on_tokio(async move || {
            let (control, drops, pool) = (Arc::default(), Drops::new(), crate::pool(1));
            let (stop, maker) = (stopper(&control), drops.clone());
            let items = (0..).map(move |number| {
                let tracked = if number == bomb { maker.panicking() } else { maker.track() };
                (tracked, OnDrop::new(stop.clone()))
            });
            let pipeline = Pipeline::from_iter(items)
                .compute(Stage::new("ordered").workers(2).capacity(2), &pool, |item| item)
                .try_then(Stage::new("fail").capacity(2), async |item| {
                    tokio::time::sleep(std::time::Duration::from_millis(1)).await;
                    drop(item);
                    Err::<(), _>("planned")
                });
            control.get_or_init(|| pipeline.control());
            let outcome =
                futures::FutureExt::catch_unwind(std::panic::AssertUnwindSafe(pipeline.run()));
            assert!(!matches!(outcome.await, Ok(Ok(()))));
            pool.shutdown().await;
            while drops.alive() > 0 {
                tokio::task::yield_now().await;
            }
            drops.assert_each_dropped_once();
        });
    }
}

/// Its first clone runs the action.
struct News(Arc<(AtomicBool, Box<dyn Fn() + Send + Sync>)>);

impl News {
    fn new(on_clone: impl Fn() + Send + Sync + 'static) -> Self {
        Self(Arc::new((AtomicBool::new(true), Box::new(on_clone))))
    }
}

impl Clone for News {
    fn clone(&self) -> Self {
        let (is_first, action) = &*self.0;
        is_first.swap(false, SeqCst).then(action);
        Self(Arc::clone(&self.0))
    }
}

struct Reader(u32);

impl Actor for Reader {}

impl Handler<News> for Reader {
    type Reply = u32;

    async fn handle(&mut self, _: News, _: &mut Context<Self>) -> u32 {
        self.0 += 1;
        self.0
    }
}

#[test]
fn published_messages_clone_may_panic_or_use_the_topic() {
    on_tokio(async || {
        let (topic, readers) = (Topic::new(), [0, 0, 0].map(|count| actor::spawn(Reader(count))));
        readers[..2].iter().for_each(|reader| topic.subscribe(reader));
        assert!(panics(|| topic.try_publish(News::new(|| explode()))));

        let (inner, late) = (topic.clone(), readers[2].clone());
        let news = News::new(move || {
            inner.subscribe(&late);
            assert_eq!(inner.try_publish(News::new(|| ())).delivered, 3);
        });
        assert_eq!(topic.publish(news).await.delivered, 2);
        for (reader, earlier) in readers.iter().zip([2, 2, 1]) {
            assert_eq!(reader.ask(News::new(|| ())).await.unwrap(), earlier + 1);
        }
    });
}
