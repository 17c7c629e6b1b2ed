//! The admin API, and the queues that take its orders to the call functions.

use std::{sync::Arc, time::Duration};

use axum::Router;
pub(super) use mcx_console::refusal_form;
use mcx_console::{AdminToken, Context};
use mcx_security::random;
use mcx_signalling::{
    mbms::MbmsOrder,
    operator::{ControllingOrder, ParticipatingOrder},
};
use mcx_store::Store;
use serde::Serialize;
use tokio::sync::{Mutex, mpsc};

use super::{http::Urls, keys};
use crate::failure::Failure;

const TOKEN: &str = "admin/token";
/// Orders that wait for one function.
const QUEUE: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(5);

/// The `[admin]` table of pixit.toml.
#[derive(Serialize)]
pub(super) struct Access {
    url: String,
    token: String,
}

impl Access {
    /// The token is made at the first start.
    pub(super) async fn open(store: &Store, urls: &Urls) -> Result<Self, Failure> {
        Ok(Self {
            url: urls.origin.clone(),
            token: keys::secret_or(store, TOKEN, || Ok(random::token())).await?,
        })
    }
}

/// The functions' ends of the queues.
pub(super) struct Orders {
    pub(super) participating: Queue<ParticipatingOrder>,
    pub(super) mbms: Queue<MbmsOrder>,
    pub(super) controlling: Queue<ControllingOrder>,
}

pub(super) struct Queue<T>(Arc<Mutex<mpsc::Receiver<T>>>);

impl<T: Send + 'static> Queue<T> {
    fn new() -> (mpsc::Sender<T>, Self) {
        let (sender, receiver) = mpsc::channel(QUEUE);
        (sender, Self(Arc::new(Mutex::new(receiver))))
    }

    /// Passes each order on to a function's `inputs`, as `wrap` makes it one.
    pub(super) fn feed<I: Send + 'static>(&self, inputs: &mpsc::Sender<I>, wrap: fn(T) -> I) {
        let (orders, inputs) = (self.0.clone(), inputs.clone());
        tokio::spawn(async move {
            let mut orders = orders.lock().await;
            while let Some(order) = orders.recv().await {
                if inputs.send(wrap(order)).await.is_err() {
                    return orders.close();
                }
            }
        });
    }
}

pub(super) fn start(access: &Access, store: &Store) -> (Router, Orders) {
    let (to_participating, participating) = Queue::new();
    let (to_mbms, mbms) = Queue::new();
    let (to_controlling, controlling) = Queue::new();
    let router = mcx_console::router(Context {
        token: AdminToken::new(&access.token),
        accounts: store.accounts().clone(),
        participating: to_participating,
        mbms: to_mbms,
        controlling: to_controlling,
        timeout: TIMEOUT,
    });
    (
        router,
        Orders {
            participating,
            mbms,
            controlling,
        },
    )
}
