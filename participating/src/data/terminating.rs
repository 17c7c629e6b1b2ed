//! A controlling function's MESSAGE (TS 24.282 9.2.2.3.2, 10.2.1.3.3, 10.2.4.3.2, 12.2.2.2, 12.4.3).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info, RequestType},
    mcdata::{Message, PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_signalling::{
    Bodies, Neighbour,
    data::{MIKEY_TYPE, may_receive, unknown_message},
    info_part,
};
use mcx_sip::{Part, Request, RequestId};
use mcx_types::{ClientId, Facility, GroupId, Refusal, UserId};

use super::{SERVICE, delivery::Waiter, served};
use crate::{Participating, clients::Client, owners::from_partner};

impl Participating {
    pub(crate) fn terminate_data(
        &mut self,
        now: Instant,
        (id, request): (RequestId, &Request),
        from: &Neighbour,
        facility: Facility,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let (mut info, messages) = (bodies.info()?, bodies.signallings()?);
        let clause = match (messages.first(), facility) {
            (Some(Message::SdsNotification(_) | Message::FdNotification(_)), _) => {
                "TS 24.282 12.2.2.2 step 3"
            }
            (_, Facility::Fd) => "TS 24.282 10.2.4.3.2 step 3",
            _ => "TS 24.282 9.2.2.3.2 step 3",
        };
        let is_discovery = info.request_type() == Some(RequestType::DiscoveryResponse);
        // 10.2.1.3.4 step 7e has the one who asked as the calling user.
        let user: UserId = match info.get(Field::RequestUri) {
            None if is_discovery => info.required(Field::CallingUserId, clause)?,
            _ => info.required(Field::RequestUri, clause)?,
        };
        if is_discovery {
            // Nothing in it is believed but the URI.
            info = info.with(Field::CallingUserId, &user);
            bodies = Bodies::new(SERVICE, Vec::new());
        } else {
            self.believe_data(from, &info, &user, &messages)?;
        }
        let first = messages.first().filter(|_| !is_discovery);
        let is_content = matches!(first, Some(Message::Sds(_) | Message::Fd(_)));
        let named = info.identity::<ClientId>(Field::ClientId)?;
        let named = named.filter(|_| from.is_ours());
        if !from.is_ours() {
            info = from_partner(info, |_| is_content);
        }
        if !is_content {
            info = info.without(&[Field::ClientId]);
        }
        let caller: Option<UserId> = info.identity(Field::CallingUserId)?;
        if let Some(Message::FdNetworkNotification(notification)) = first {
            // Any user can send a file under another's IDs. A partner need not say whose it was.
            let named = caller.as_ref().filter(|it| from.is_ours() || **it != user);
            let routes = self.context.routes.clone();
            self.forget_file(now, &user, notification.key, |sender, group| {
                named.is_none_or(|named| named == sender)
                    && match group {
                        Some(group) => routes.owns(from, group.as_str()),
                        None => routes.controls_calls_of(from, sender),
                    }
            });
        }

        let group: Option<GroupId> = info.identity(Field::CallingGroupId)?;
        // The notifications of a group may be aggregated, and then each names its own member.
        if let Some(caller) = caller.filter(|_| is_content || group.is_none()) {
            bodies.correct_sender(&caller);
        }
        let own = served(&user);
        let clients = match (is_discovery, is_content) {
            (true, _) => self.askers(now, &user, from, named.as_ref())?,
            (_, true) => self.takers(&user, &info, facility)?,
            _ => preferring(self.clients.of(&own).collect(), named.as_slice()),
        };
        let targets = Vec::from_iter(clients.iter().map(|client| client.target()));
        if targets.is_empty() {
            let hint = match group.filter(|_| is_content) {
                Some(group) => {
                    format!("no client of {user} is signed on and affiliated to {group}")
                }
                None => format!("{user} is not signed on to MCData"),
            };
            return Err(Refusal::new(404, clause, hint));
        }
        let mut parts = vec![info_part(&info)];
        for mime_type in [MIKEY_TYPE, SIGNALLING_TYPE, PAYLOAD_TYPE] {
            let copy = |part: &Part| Part::new(mime_type, part.body.clone());
            parts.extend(bodies.parts_of(mime_type).map(copy));
        }
        if let Some(message) = first.filter(|_| is_content) {
            let sender = info.required(Field::CallingUserId, clause)?;
            let key = (user, (sender, message.key().unwrap_or_default()));
            match message {
                Message::Fd(fd) => self.keep_file(now, key, group, fd),
                _ => self.keep_message(now, key, group, parts.clone()),
            }
        }
        let waiter = Some(Waiter::Network(id));
        self.deliver(
            now,
            facility,
            targets,
            Some(&request.headers),
            &parts,
            waiter,
        );
        Ok(())
    }

    /// What a function may bring, and for whom a partner's may speak.
    fn believe_data(
        &self,
        from: &Neighbour,
        info: &Info,
        user: &UserId,
        messages: &[Message],
    ) -> Result<(), Refusal> {
        let is_notification = |message: &Message| {
            matches!(
                message,
                Message::SdsNotification(_) | Message::FdNotification(_)
            )
        };
        let is_of_group = match messages {
            // The function's own word, which needs no calling user.
            [Message::FdNetworkNotification(_) | Message::Termination(_)] => {
                let caller = info.identity::<UserId>(Field::CallingUserId)?;
                if caller.is_none_or(|caller| caller == *user) {
                    return self.context.believe_groups(from, info);
                }
                true
            }
            [Message::Sds(_) | Message::Fd(_)] => matches!(
                info.request_type(),
                Some(RequestType::GroupSds | RequestType::GroupFd)
            ),
            [_, ..] if messages.iter().all(is_notification) => true,
            _ => {
                let hint =
                    format!("the MESSAGE has no {SIGNALLING_TYPE} body that is for a client");
                return Err(unknown_message(hint));
            }
        };
        self.context.believe(from, info, is_of_group)
    }

    /// The clients that take a message or a file: all that are affiliated to its group, or else all
    /// whose profiles let its sender through.
    pub(super) fn takers(
        &self,
        user: &UserId,
        info: &Info,
        facility: Facility,
    ) -> Result<Vec<&Client>, Refusal> {
        let (user, catalog) = (served(user), &self.context.catalog);
        let clause = match facility {
            Facility::Fd => "TS 24.282 10.2.4.3.2 step 5A",
            _ => "TS 24.282 9.2.2.3.2 step 3a",
        };
        if let Some(group) = info.identity::<GroupId>(Field::CallingGroupId)? {
            // Of a partner's temporary group, we may know only the constituent.
            let constituent = info.identity::<GroupId>(Field::AssociatedGroupId)?;
            let is_in = |client: &&Client| {
                let mut groups = constituent.iter().chain([&group]);
                groups.any(|group| self.is_in_group(client, group))
            };
            return Ok(self.clients.of(&user).filter(is_in).collect());
        }
        let sender = info.required(Field::CallingUserId, clause)?;
        let (mut takers, mut refusal) = (Vec::new(), None);
        for client in self.clients.of(&user) {
            let profile = client.profile(catalog);
            match profile.and_then(|profile| may_receive(&profile, &sender, clause)) {
                Ok(()) => takers.push(client),
                Err(cause) => refusal = Some(cause),
            }
        }
        refusal
            .filter(|_| takers.is_empty())
            .map_or(Ok(takers), Err)
    }

    /// The clients that await this function's answer to a discovery. They will bring their access
    /// tokens to the URI in it, so no other function may give one.
    fn askers(
        &self,
        now: Instant,
        user: &UserId,
        from: &Neighbour,
        named: Option<&ClientId>,
    ) -> Result<Vec<&Client>, Refusal> {
        let asked = self.data.discoveries.of(now, user);
        let asked = asked.filter(|(id, owner)| *owner == from && named.is_none_or(|it| it == *id));
        let asked = Vec::from_iter(asked.map(|(id, _)| id.clone()));
        if asked.is_empty() {
            let hint = format!("{user} has sent no msf-disc-req to {}", from.name());
            return Err(Refusal::new(403, "TS 24.282 10.2.1.3.3", hint));
        }
        let clients = self.clients.of(&served(user));
        Ok(clients
            .filter(|client| asked.contains(&client.id))
            .collect())
    }
}

/// Those that are `named`, or all if none of them is there any more.
pub(super) fn preferring<'a>(mut clients: Vec<&'a Client>, named: &[ClientId]) -> Vec<&'a Client> {
    if clients.iter().any(|client| named.contains(&client.id)) {
        clients.retain(|client| named.contains(&client.id));
    }
    clients
}
