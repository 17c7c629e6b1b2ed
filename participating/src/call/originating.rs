//! A client's INVITE (TS 24.379 10.1.1.3.1.1, 10.1.1.3.5.1, 11.1.1.3.1.1).

use std::time::Instant;

use mcx_documents::{
    config::UserProfile,
    info::{Field, Info, SessionType},
    resource_lists,
};
use mcx_media::plane::Command;
use mcx_signalling::{Bodies, Commencement, info_part, session_contact, targets, xml_part};
use mcx_sip::{Method, Part, Request, SessionId};
use mcx_types::{GroupId, Refusal, Warning};

use super::{Call, Face, identity, permissions};
use crate::{Participating, clients::Client, sender::Sender};

/// 6.3.2.1.3 step 1, and 10.1.1.3.1.1 step 8.
const COPIED: &[&str] = &[
    "Accept-Contact",
    "Reject-Contact",
    "Resource-Priority",
    "Privacy",
];
/// N6 for a user profile that sets none.
const DEFAULT_N6: usize = 64;

impl Participating {
    pub(crate) fn originate(
        &mut self,
        now: Instant,
        session: SessionId,
        request: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let (context, service) = (&self.context, sender.binding.service);
        let client = self
            .clients
            .require(&sender.binding, "TS 24.379 10.1.1.3.1.1 step 2a")?;
        let profile = client.profile(&context.catalog)?;
        let info = bodies.info()?;
        let kind = session_type(&info)?;
        client.check_id(
            info.identity(Field::ClientId)?.as_ref(),
            &mut bodies.deviations,
        );
        let group = info
            .identity(Field::RequestUri)?
            .filter(|_| kind.is_group());
        let (callees, commencement) = match kind.is_group() {
            true => (
                None,
                self.check_group_call(client, &profile, group.as_ref())
                    .map(|()| Commencement::default())?,
            ),
            false => self
                .check_private_call(client, &profile, kind, request, &info, &mut bodies)
                .map(|(list, how)| (Some(list), how))?,
        };
        let offer = bodies.sdp()?;
        let target = match context.address.resolve(&request.uri, &context.services)? {
            (_, Some(name)) => identity::unmap(context, name)?,
            (_, None) => context.controlling.psi(service),
        };
        bodies
            .deviations
            .extend(request.headers.feature_tags("Accept-Contact").deviation());
        bodies.tolerate(&context.tap, &sender.binding.impu)?;

        let mut streams = self.open_streams(
            client,
            group.as_ref(),
            sender.local,
            Some(sender.source),
            request.headers.call_id(),
        )?;
        context.media.send(Command::HoldFloor(streams.leg(), true));
        let parts = [
            streams.pass_offer(Face::Client, offer),
            info_part(&vouched(client, info)),
        ];
        let mut invite = context
            .address
            .request(service, Method::Invite, target)
            .with_header(
                "Contact",
                session_contact(service, &context.address.psi(service), false),
            )
            .with_headers_of(&request.headers, COPIED)
            .with_parts(parts.into_iter().chain(callees));
        commencement.write(&mut invite.headers);
        let network = self.agent.invite(now, context.controlling.hop(), invite);
        self.add_call(Call {
            binding: sender.binding.clone(),
            client_id: client.id.clone(),
            kind,
            group,
            caller: Face::Client,
            client: session,
            network,
            streams,
            contact: None,
            unconfirmed: false,
        });
        Ok(())
    }

    /// 10.1.1.3.1.1 steps 3 and 5.
    fn check_group_call(
        &self,
        client: &Client,
        profile: &UserProfile,
        group: Option<&GroupId>,
    ) -> Result<(), Refusal> {
        if !profile.enabled {
            let hint = "the user profile is disabled by its <Status>";
            return Err(Refusal::new(403, "TS 24.379 10.1.1.3.1.1 step 3", hint)
                .with_warning(Warning::NO_PREARRANGED_CALLS));
        }
        let n6 = profile.max_group_calls.unwrap_or(DEFAULT_N6);
        // An invitation or an old session of the same group is the same call.
        let others = self
            .calls_of(client)
            .filter(|call| call.kind.is_group() && call.group.as_ref() != group);
        if others.count() >= n6 {
            let hint =
                format!("the user is in {n6} group calls, which is its <MaxSimultaneousCallsN6>");
            let warning = Warning::TOO_MANY_GROUP_CALLS.for_service(client.user.service);
            return Err(
                Refusal::new(486, "TS 24.379 10.1.1.3.1.1 step 5", hint).with_warning(warning)
            );
        }
        Ok(())
    }

    /// 11.1.1.3.1.1 steps 8 to 18. Gives the list of those to call, and how.
    fn check_private_call(
        &self,
        client: &Client,
        profile: &UserProfile,
        kind: SessionType,
        request: &Request,
        info: &Info,
        bodies: &mut Bodies,
    ) -> Result<(Part, Commencement), Refusal> {
        let callees = targets(bodies, kind, "TS 24.379 11.1.1.3.1.1 steps 8 and 9")?;
        let (callees, commencement) =
            permissions::to_call(profile, kind, callees, Commencement::read(&request.headers))?;
        for (field, clause, warning) in [
            (
                Field::CallTransferInd,
                "TS 24.379 11.1.1.3.1.1 step 11c",
                Warning::NO_TRANSFER,
            ),
            (
                Field::CallForwardingInd,
                "TS 24.379 11.1.1.3.1.1 step 11d",
                Warning::NO_FORWARDING,
            ),
        ] {
            if info.is_true(field) {
                let hint = format!(
                    "<{}> is true, but nobody asked this user to call",
                    field.name(info.service())
                );
                return Err(Refusal::new(403, clause, hint).with_warning(warning));
            }
        }
        self.check_private_calls(client)?;
        let list = xml_part(
            resource_lists::MIME_TYPE,
            &resource_lists::to_element(callees),
        );
        Ok((
            list.with_header("Content-Disposition", "recipient-list"),
            commencement,
        ))
    }
}

fn session_type(info: &Info) -> Result<SessionType, Refusal> {
    info.session_type()
        .ok_or_else(|| match info.get(Field::SessionType) {
            Some(other) => Refusal::new(
                501,
                "TS 24.379 F.1.3",
                format!("this server has no calls of the <session-type> {other}"),
            ),
            None => {
                let hint = format!(
                    "the INVITE needs an {} body with <session-type>",
                    info.service().info_type()
                );
                Refusal::new(400, "TS 24.379 10.1.1.2.1.1", hint)
            }
        })
}

/// A client's information body as the network may believe it: the identities are those that we
/// know, and what only a server may state is gone.
pub(super) fn vouched(client: &Client, info: Info) -> Info {
    from_client(info)
        .with(Field::CallingUserId, &client.user.id)
        .with(Field::ClientId, &client.id)
}

/// A client's information body without what only a server may state or see.
pub(super) fn from_client(info: Info) -> Info {
    info.without(&[
        Field::AccessToken,
        Field::CallingUserId,
        Field::CallingGroupId,
        Field::CalledPartyId,
        Field::AmbientListeningType,
        // No alias is ever activated here (10.1.1.3.1.1 step 6a).
        Field::FunctionalAliasUri,
    ])
}
