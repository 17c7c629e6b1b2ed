//! The UE's MBMS client (TS 24.379 14.3, TS 24.380 10.3).
//!
//! Every UE answers announcements and key downloads. It listens to a bearer only if its case has it do so.

mod bearer;
mod description;
mod multicast;
mod subchannel;
mod usage;

use std::time::Duration;

use mcx_keys::{Key, Purpose};
use mcx_media::srtp::{self, Rtcp};
use mcx_sip::Request;

pub(crate) use self::{
    bearer::{Bearer, Mapping},
    description::Description,
    subchannel::Subchannel,
    usage::{Musik, Notice, Report, USAGE_NS, USAGE_TYPE, announcement, download},
};
use super::Ue;
use crate::case::{Checked, Expected, ensure};

/// "MuSiK SRTCP protection for MCPTT" in TS 33.180 table E.1.3-1, which has no row for the MSCCK.
const MULTICAST_CS_ID: u8 = 7;

impl Ue {
    /// The oldest MESSAGE with `notice` that no step has taken. It has had its 200.
    pub(crate) async fn mbms_notice(&self, notice: &Notice, within: Duration) -> Checked<Request> {
        let pick = |message: &Request| notice.is_in(message).then(|| message.clone());
        self.0.mbms_notices.take(notice, within, pick).await
    }

    /// The MSCCK or MuSiK in an I_MESSAGE, which the participating function must have signed (14.3.2, 14.3.4).
    fn multicast_key(&self, message: &[u8], purpose: Purpose) -> Checked<Key> {
        let keys = self
            .keys()
            .expected(format!("keys to open the {purpose}"))?;
        let received = keys.open(message, purpose, &[self.psi().as_str()])?;
        let expected = format!("a {purpose} that may be used");
        ensure(!received.parameters.revoked, expected, "a revoked one")?;
        self.0.cx.keyring().add_multicast(&received.key, srtcp);
        Ok(received.key)
    }
}

/// TS 33.180 9.4.6, H.4.
fn srtcp(key: &Key) -> srtp::Keys {
    let master = key.srtp_master(MULTICAST_CS_ID, key.id);
    srtp::Keys::new(&master.key, &master.salt, &key.id.to_bytes())
}

/// `datagram` in clear. Without `keys` it is so already.
fn unprotect(datagram: Vec<u8>, keys: Vec<srtp::Keys>, names: &str) -> Checked<Vec<u8>> {
    if keys.is_empty() {
        return Ok(datagram);
    }
    let clear = Rtcp::new(keys).unprotect(&datagram);
    clear.expected(format!("SRTCP under {names}"))
}
