//! Hands an order to a function, and waits for its answer.

use mcx_signalling::{
    mbms::MbmsOrder,
    operator::{Action, ControllingOrder, ParticipatingOrder, Reply, SignedOn, UserOrder},
};
use mcx_types::{Service, UserId};
use tokio::sync::{
    mpsc::{self, error::TrySendError},
    oneshot,
};

use crate::{Context, error::Error};

impl Context {
    pub(crate) async fn ask_participating<T: Send + 'static>(
        &self,
        service: Service,
        user: UserId,
        action: impl FnOnce(Reply<T>) -> Action,
    ) -> Result<T, Error> {
        let order = |reply| {
            ParticipatingOrder::ForUser(UserOrder {
                service,
                user,
                action: action(reply),
            })
        };
        self.ask("participating", &self.participating, order).await
    }

    pub(crate) async fn signed_on(&self) -> Result<Vec<SignedOn>, Error> {
        let order = ParticipatingOrder::ListClients;
        self.ask("participating", &self.participating, order).await
    }

    pub(crate) async fn ask_mbms<T: Send + 'static>(
        &self,
        order: impl FnOnce(Reply<T>) -> MbmsOrder,
    ) -> Result<T, Error> {
        self.ask("participating", &self.mbms, order).await
    }

    pub(crate) async fn ask_controlling<T: Send + 'static>(
        &self,
        order: impl FnOnce(Reply<T>) -> ControllingOrder,
    ) -> Result<T, Error> {
        self.ask("controlling", &self.controlling, order).await
    }

    async fn ask<O, T: Send + 'static>(
        &self,
        function: &str,
        queue: &mpsc::Sender<O>,
        order: impl FnOnce(Reply<T>) -> O,
    ) -> Result<T, Error> {
        let unavailable = |state| {
            let hint = format!("the {function} function {state}");
            Error::new(503, "RFC 7231 6.6.4", hint)
        };
        let (sender, answer) = oneshot::channel();
        let reply = Reply::new(|answer| drop(sender.send(answer)));
        queue.try_send(order(reply)).map_err(|error| match error {
            TrySendError::Full(_) => unavailable("has too many orders waiting; try again"),
            TrySendError::Closed(_) => unavailable("is not running"),
        })?;
        match tokio::time::timeout(self.timeout, answer).await {
            Ok(Ok(answer)) => Ok(answer?),
            Ok(Err(_)) => Err(unavailable("dropped the order; it may be stopping")),
            Err(_) => {
                let hint = format!(
                    "the {function} function did not answer in {:?}; it may still carry the order out",
                    self.timeout
                );
                Err(Error::new(504, "RFC 7231 6.6.5", hint))
            }
        }
    }
}
