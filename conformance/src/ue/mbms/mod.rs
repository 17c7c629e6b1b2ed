//! The UE's MBMS client (TS 24.379 14.3, TS 24.380 10.3; TS 24.281 16.2, TS 24.581 10.3).
//!
//! Every UE answers announcements and key downloads. It listens to a bearer only if its case has it do so.

mod bearer;
mod control;
mod description;
mod multicast;
mod subchannel;
mod usage;

use std::time::Duration;

use mcx_keys::{Key, Purpose};
use mcx_media::srtp::{self, Rtcp};
use mcx_sip::Request;
use mcx_types::Service;

pub(crate) use self::{
    bearer::{Bearer, Mapping},
    description::Description,
    subchannel::Subchannel,
    usage::{Musik, Notice, Report, announcement, child, download, usage_type},
};
use super::Ue;
use crate::case::{Checked, Expected, ensure};

impl Ue {
    /// The oldest MESSAGE with `notice` that no step has taken. It has had its 200.
    pub(crate) async fn mbms_notice(&self, notice: &Notice, within: Duration) -> Checked<Request> {
        let pick = |message: &Request| {
            notice
                .is_in(self.service(), message)
                .then(|| message.clone())
        };
        self.0.mbms_notices.take(notice, within, pick).await
    }

    /// The MSCCK or MuSiK in an I_MESSAGE, which the participating function must have signed (14.3.2, 14.3.4).
    fn multicast_key(&self, message: &[u8], purpose: Purpose) -> Checked<srtp::Keys> {
        let keys = self
            .keys()
            .expected(format!("keys to open the {purpose}"))?;
        let received = keys.open(message, purpose, &[self.psi().as_str()])?;
        let expected = format!("a {purpose} that may be used");
        ensure(!received.parameters.revoked, expected, "a revoked one")?;
        // The rows for the MuSiK in TS 33.180 table E.1.3-1, which has none for the MSCCK.
        let derive = match self.service() {
            Service::Mcvideo => srtcp::<9>,
            _ => srtcp::<7>,
        };
        self.0.cx.keyring().add_multicast(&received.key, derive);
        Ok(derive(&received.key))
    }
}

/// TS 33.180 9.4.6, H.4.
fn srtcp<const CS_ID: u8>(key: &Key) -> srtp::Keys {
    let master = key.srtp_master(CS_ID, key.id);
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
