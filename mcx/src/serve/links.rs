//! Whether the other nodes can be reached by SIP. The border opens a link only when it has a
//! message, so a handshake of our own finds out beforehand.

use std::{collections::BTreeSet, io, net::SocketAddr, time::Duration};

use mcx_security::NodeTls;
use tokio::{
    io::AsyncWriteExt,
    net::TcpStream,
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_rustls::TlsConnector;

use super::{supervisor::Supervisor, view::View};

const INTERVAL: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(3);

/// The nodes that answered last time.
pub(super) struct Links(watch::Receiver<BTreeSet<String>>);

impl Links {
    pub(super) fn watch(
        mut view: watch::Receiver<View>,
        tls: NodeTls,
        supervisor: &mut Supervisor,
    ) -> Self {
        let (up, reader) = watch::channel(BTreeSet::new());
        supervisor.spawn("link watcher", async move {
            loop {
                let others = view.borrow_and_update().others.clone();
                up.send_modify(|up| up.retain(|id| others.iter().any(|one| one.node.id == *id)));
                let mut probes = JoinSet::from_iter(others.into_iter().filter_map(|one| {
                    let answer = timeout(PATIENCE, greet(one.node.sip_link?, tls.clone()));
                    Some(async { (one.node.id, matches!(answer.await, Ok(Ok(())))) })
                }));
                while let Some(Ok((id, answers))) = probes.join_next().await {
                    up.send_modify(|up| {
                        if answers {
                            up.insert(id);
                        } else if up.remove(&id) {
                            tracing::warn!(node = id, "a node has stopped answering");
                        }
                    });
                }
                tokio::select! {
                    Ok(()) = view.changed() => {}
                    () = sleep(INTERVAL) => {}
                }
            }
        });
        Self(reader)
    }

    pub(super) fn is_up(&self, node: &str) -> bool {
        self.0.borrow().contains(node)
    }
}

async fn greet(link: SocketAddr, tls: NodeTls) -> io::Result<()> {
    let stream = TcpStream::connect(link).await?;
    let connector = TlsConnector::from(tls.client);
    let mut stream = connector.connect(tls.name, stream).await?;
    stream.shutdown().await
}
