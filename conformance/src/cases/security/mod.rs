//! The cases of the area `security`.

mod aka_registration;
pub(super) mod csk_download;
mod flaws;
mod group_keys;
mod key_material;
mod key_provisioning;
mod private_call_keys;
mod protection_refusals;

use std::rc::Rc;

use mcx_media::floor::{Indicator, Kind, Message};

pub(super) use self::{
    aka_registration::AKA_REGISTRATION, csk_download::CSK_DOWNLOAD, group_keys::GROUP_KEYS,
    key_provisioning::KEY_PROVISIONING, private_call_keys::PRIVATE_CALL_KEYS,
    protection_refusals::PROTECTION_REFUSALS,
};
use super::refusals::{NOT_DECRYPTED, NOT_INTACT, Refusal};
use crate::{
    case::{Checked, Context, Expected, Outcome},
    ue::{Call, Csk, Keys, Ue},
};

/// For a PUBLISH, TS 24.379 6.6.3.4.2 gives the first and 7.3.3 the second. A wrong key fails both checks.
const BADLY_PROTECTED: &[Refusal] = &[NOT_INTACT, NOT_DECRYPTED];

/// The keys of a UE, in a run in which no user stays in clear.
async fn keys_of(cx: &Context, ue: &Ue) -> Outcome<Rc<Keys>> {
    let keys = async {
        ue.media_keys()
            .expected("keys, which [tester] clear_users withholds")
    };
    cx.given(format!("{ue} has keys"), keys).await
}

/// A Floor Request under `csk`, or else in clear.
fn floor_request(call: &Call, csk: Option<&Csk>) -> Checked<Vec<u8>> {
    let request = Message {
        indicator: Some(Indicator::NORMAL),
        location: Some(Default::default()),
        ..Message::new(Kind::Request)
    };
    call.media.datagram(request, csk)
}

/// Holds if the Floor Request in `datagram` is not granted, although the floor is idle.
async fn is_ignored(call: &Call, datagram: Checked<Vec<u8>>) -> Checked {
    call.media.send_datagram(datagram?).await?;
    call.media.gets_no(Kind::Granted).await
}
