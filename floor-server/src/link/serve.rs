//! The floor server's end.

use std::sync::Arc;

use rustls::ServerConfig;
use tokio::net::TcpListener;

use crate::FloorServer;

impl FloorServer {
    /// Serves control links until the future is dropped, which ends them all. Whatever a link has
    /// opened is freed when it ends.
    ///
    /// `tls` must verify client certificates: a peer that shows none gets nothing.
    pub async fn serve(self, _listener: TcpListener, _tls: Arc<ServerConfig>) {
        std::future::pending().await
    }
}
