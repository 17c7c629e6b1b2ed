//! The keys of a protected push or pull, which the caller sends to the server (TS 33.180 7.2.7.2, 7.2.8.2).

use std::sync::Arc;

use mcx_media::srtp;
use mcx_protection::Protection;
use mcx_security::BlockingPool;
use mcx_store::recordings::Assignment;
use mcx_types::Refusal;

const CLAUSE: &str = "TS 33.180 7.2.7.2, 7.2.8.2";
/// The CS IDs of table E.1.3-1.
const FROM_INITIATOR: u8 = 2;
const FROM_RECEIVER: u8 = 3;

/// What opens a PCK that is encapsulated to the server.
#[derive(Clone)]
pub struct KeyHolder {
    /// Has the server's keys.
    pub protection: Arc<Protection>,
    /// The server's identities.
    pub names: Arc<[String]>,
    /// Where pairings run.
    pub pool: BlockingPool,
}

impl KeyHolder {
    /// Those of the one direction in which the call's media goes. Media in clear has none.
    pub(super) async fn keys(&self, task: &Assignment) -> Result<Option<srtp::Keys>, Refusal> {
        let Some(message) = task.key_management.clone() else {
            return Ok(None);
        };
        let (holder, user) = (self.clone(), task.user.clone());
        let open = move || holder.protection.open_pck(&holder.names, &message, &user);
        let pck = (self.pool.run(open).await)
            .map_err(|busy| Refusal::new(503, CLAUSE, format!("{busy}: call again")))?
            .map_err(|why| Refusal::new(403, CLAUSE, format!("the PCK is refused: {why}")))?;
        let direction = match task.plays {
            Some(_) => FROM_RECEIVER,
            None => FROM_INITIATOR,
        };
        let (master, mki) = (pck.srtp_master(direction, pck.id), pck.id.to_bytes());
        Ok(Some(srtp::Keys::new(&master.key, &master.salt, &mki)))
    }
}
