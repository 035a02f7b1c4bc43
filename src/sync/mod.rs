//! tokio's channels under tokio's names. Replace `tokio::sync` with `handover::sync`.
//!
//! ```
//! use handover::sync::{mpsc, oneshot};
//!
//! # futures::executor::block_on(async {
//! let (requests, mut inbox) = mpsc::channel::<(u32, oneshot::Sender<u32>)>(16);
//! std::thread::spawn(move || {
//!     while let Some((number, reply)) = inbox.blocking_recv() {
//!         let _ = reply.send(number * 2);
//!     }
//! });
//! let (reply, answer) = oneshot::channel();
//! requests.send((21, reply)).await.unwrap();
//! assert_eq!(answer.await, Ok(42));
//! # });
//! ```
//!
//! The four modules have the API and the behaviour of their namesakes in tokio 1.54, down to the task
//! budget and the panics on misuse. [`wrappers`] stands in for the adapters of tokio-stream and
//! tokio-util. tokio's locks, `Notify` and `Semaphore` are not channels, and are not here.
//!
//! Beyond tokio, every receiver can block and can time out, and a broadcast can be
//! [lossless](broadcast::lossless).
//!
//! Without the feature `tokio` there is no budget, so a task whose channel is always ready never
//! yields. The async calls that take a timeout are absent, and a blocking call never panics.

mod monitor;
mod runtime;
mod timeout;

pub mod broadcast;
pub mod mpsc;
pub mod oneshot;
pub mod watch;
pub mod wrappers;
