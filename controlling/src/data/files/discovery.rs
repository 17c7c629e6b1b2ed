//! Telling a client the URI of the media storage function (TS 24.282 10.2.1.3.4).

use std::time::Instant;

use mcx_documents::info::{Field, Info, RequestType};
use mcx_sip::Headers;
use mcx_types::{Facility, GroupId, Refusal};

use crate::{
    Controlling,
    data::{Incoming, SERVICE},
};

impl Controlling {
    pub(super) fn discover_storage(
        &mut self,
        now: Instant,
        incoming: &Incoming,
    ) -> Result<(), Refusal> {
        let group = incoming.info.identity::<GroupId>(Field::CallingGroupId)?;
        match &group {
            Some(group) => {
                let sending = incoming.transmission(None, "TS 24.282 10.2.1.3.4 step 4");
                let admitted = self.check_group(now, &sending, group, None)?;
                self.require_affiliated(&sending, &admitted)?;
            }
            None => self.require_own_caller(&incoming.sender)?,
        }
        let storage = self.data.files.storage.as_ref().ok_or_else(|| {
            let hint = "this core stores no files: start a node with the role content-server";
            Refusal::new(500, "TS 24.282 10.2.1.3.4 step 1", hint)
        })?;
        let info = Info::new(SERVICE)
            .with(Field::RequestType, RequestType::DiscoveryResponse)
            .with(Field::CallingUserId, &incoming.sender)
            .with_some(Field::CallingGroupId, group)
            .with_some(Field::ClientId, incoming.client.as_ref())
            .with(Field::ControllerPsi, storage);
        self.answer_data(now, incoming.id, 200);
        let headers = &Headers::default();
        self.send_data(now, Facility::Fd, &incoming.sender, info, headers, []);
        Ok(())
    }
}
