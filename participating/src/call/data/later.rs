//! When a file is stored for later delivery (TS 24.282 10.2.5.3.4).

use std::time::Instant;

use mcx_documents::info::Info;
use mcx_media::plane::LegId;
use mcx_signalling::{Bodies, Communication, Neighbour};
use mcx_sip::{Request, Response, SessionId};
use mcx_types::{Refusal, Warning};

use super::{FileRequest, storing::Reason, to_receive};
use crate::{
    Participating,
    call::Face,
    clients::{self, Served},
};

impl Participating {
    /// Step 3A, or else step 4 with `refusal`. Step 4A comes first, so that no sender gets past it.
    pub(in crate::call) fn terminate_absent(
        &mut self,
        now: Instant,
        (session, request, owner): (SessionId, &Request, &Neighbour),
        (user, info, bodies): (&Served, &Info, &mut Bodies),
        refusal: Refusal,
    ) -> Result<(), Refusal> {
        let context = &self.context;
        let data = Communication::of(info)?.filter(|data| data.is_file() && self.stores_files());
        let account = context.accounts.user_by_id(user.service, &user.id);
        let profile = clients::profile(&context.catalog, user, None).ok();
        let profile = profile.filter(|it| it.enabled && account.is_some_and(|it| it.enabled));
        let Some((data, profile)) = data.zip(profile) else {
            return Err(refusal);
        };
        let invite = (&request.headers, info, bodies);
        let Some(file) = FileRequest::read(context, invite, (&user.id, owner))? else {
            return Err(refusal);
        };
        if !info.session_type().is_some_and(|kind| kind.is_group()) {
            to_receive(&profile, data, info)?;
        } else if !self.may_be_member(user, &file) {
            return Err(refusal);
        }
        self.store_file(now, session, file, Reason::Absent(refusal));
        Ok(())
    }

    /// We know the affiliations of signed-on users only. For any other, only our own function is believed.
    fn may_be_member(&self, user: &Served, file: &FileRequest) -> bool {
        file.owner.is_ours() && self.clients.of(user).next().is_none()
    }

    /// Takes the INVITE of a call over if its client has deferred a file. `relayed` is its `failure`
    /// as it would go on.
    pub(in crate::call) fn store_deferred(
        &mut self,
        now: Instant,
        leg: LegId,
        failure: &Response,
        relayed: &Response,
    ) -> bool {
        let code = Warning::DEFERRED.code.to_string();
        let mut warnings = failure.headers.warnings();
        let is_deferred = warnings.any(|it| it.text.split(' ').next() == Some(&code));
        if failure.status != 480 || !is_deferred || !self.stores_files() {
            return false;
        }
        let file = self.calls.files.remove(leg);
        let Some((file, call)) = file.zip(self.calls.all.get(&leg)) else {
            return false;
        };
        let (network, client) = (call.network, call.client_id.clone());
        self.release_faces(now, leg, &[Face::Client], None, None);
        self.store_file(
            now,
            network,
            file,
            Reason::Deferred(relayed.clone(), client),
        );
        true
    }
}
