//! A client's MESSAGE (TS 24.282 9.2.2.3.1, 10.2.1.3.3, 10.2.4.3.1).

use std::time::{Duration, Instant};

use mcx_documents::{
    info::{Field, Info, RequestType},
    mcdata::{Message, MessageType, Metadata, PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_signalling::{
    Bodies, Neighbour,
    data::{MIKEY_TYPE, may_send, may_transmit, require_within, unknown_message},
    info_part, targets_part,
};
use mcx_sip::{Headers, Method, Part, Request, RequestId, Uri};
use mcx_types::{Facility, GroupId, Refusal, UserId, Warning};

use super::SERVICE;
use crate::{
    Participating,
    clients::{Binding, Client},
};

/// How long the answer to a discovery may take: two transactions.
const DISCOVERY: Duration = Duration::from_secs(64);

/// A client's MESSAGE, read.
pub(super) struct Outgoing {
    pub(super) facility: Facility,
    pub(super) stated: Info,
    pub(super) message: Option<Message>,
    /// The users of its resource list.
    pub(super) targets: Vec<UserId>,
    /// What is passed on beside the information body.
    pub(super) parts: Vec<Part>,
    payload_size: Option<u64>,
    /// Whether it has an FD HTTP TERMINATION, which only the controlling function reads.
    is_release: bool,
}

impl Outgoing {
    fn read(facility: Facility, user: &UserId, bodies: &mut Bodies) -> Result<Self, Refusal> {
        bodies.correct_sender(user);
        let (stated, listed) = (bodies.info()?, bodies.listed()?);
        let kinds = bodies
            .parts_of(SIGNALLING_TYPE)
            .map(|part| MessageType::of(&part.body));
        let is_release = kinds.eq([Some(MessageType::FdHttpTermination)]);
        let message = if is_release {
            None
        } else {
            bodies.signalling()?
        };
        let payload = bodies.payload()?;
        let mut parts = Vec::from_iter((!listed.is_empty()).then(|| targets_part(&listed)));
        let copy = |mime_type| {
            let part = bodies.parts_of(mime_type).next();
            part.map(|part| Part::new(mime_type, part.body.clone()))
        };
        let passed_on = [MIKEY_TYPE, SIGNALLING_TYPE, PAYLOAD_TYPE];
        parts.extend(passed_on.into_iter().filter_map(copy));
        Ok(Self {
            facility,
            targets: listed.iter().filter_map(|uri| uri.parse().ok()).collect(),
            payload_size: payload.map(|payload| payload.size as u64),
            is_release,
            stated,
            message,
            parts,
        })
    }
}

impl Participating {
    pub(crate) fn originate_data(
        &mut self,
        now: Instant,
        (id, request): (RequestId, &Request),
        binding: &Binding,
        facility: Facility,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let client = self
            .clients
            .require(binding, "TS 24.282 9.2.2.3.1 step 3")?;
        let outgoing = Outgoing::read(facility, &client.user.id, &mut bodies)?;
        let stated = &outgoing.stated;
        let named = stated.identity(Field::ClientId)?;
        client.check_id(named.as_ref(), &mut bodies.deviations);
        let tags = request.headers.feature_tags("Accept-Contact");
        if !tags.has_icsi(facility.icsi()) {
            let detail = format!("the MESSAGE has no Accept-Contact with {}", facility.icsi());
            let deviations = &mut bodies.deviations;
            deviations.note("no-accept-contact", "TS 24.282 6.2.4.1", detail);
        }
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        let info = self.clients.vouched(client, stated.clone());
        let (user, own) = (client.user.id.clone(), client.id.clone());
        let passed_on = match (&outgoing.message, stated.request_type()) {
            (Some(Message::SdsNotification(_) | Message::FdNotification(_)), _) => {
                let route = self.on_notification(now, (&user, &own), &outgoing)?;
                route.map(|(owner, group)| (owner, info.with_some(Field::CallingGroupId, group)))
            }
            (Some(Message::DeferredRequest), _) => {
                self.respond_ok(now, id);
                self.list_deferred(now, binding);
                return Ok(());
            }
            (_, Some(RequestType::DiscoveryRequest)) => {
                let group = stated.identity(Field::CallingGroupId)?;
                let owner = self.route_discovery(client, group.as_ref())?;
                let (discoveries, end) = (&mut self.data.discoveries, now + DISCOVERY);
                discoveries.insert(now, (user, own), owner.clone(), 0, end);
                Some((owner, info.with_some(Field::CallingGroupId, group)))
            }
            _ => {
                let owner = self.route_transmission(client, &outgoing)?;
                let called = stated.get(Field::CalledFunctionalAliasUri);
                self.clients.mark_used(now, binding);
                Some((
                    owner,
                    info.with_some(Field::CalledFunctionalAliasUri, called),
                ))
            }
        };
        let Some((owner, info)) = passed_on else {
            self.respond_ok(now, id);
            return Ok(());
        };
        let parts = [info_part(&info)].into_iter().chain(outgoing.parts);
        let sent = self.data_to_network(now, &owner, facility, &request.headers, parts);
        self.messages.to_network.insert(SERVICE, sent, id);
        Ok(())
    }

    fn respond_ok(&mut self, now: Instant, id: RequestId) {
        let response = self.context.address.response(SERVICE, 200);
        self.agent.respond(now, id, response);
    }

    /// 6.3.2.2. The reason for a release goes along (13.2.5.3.2.1).
    pub(super) fn data_to_network(
        &mut self,
        now: Instant,
        to: &Neighbour,
        facility: Facility,
        headers: &Headers,
        parts: impl IntoIterator<Item = Part>,
    ) -> RequestId {
        let address = &self.context.address;
        let message = address
            .tagged_request(facility, Method::Message, to.psi(SERVICE))
            .with_headers_of(headers, &["Reason"]);
        self.agent.request(now, to.hop(), message.with_parts(parts))
    }

    /// 10.2.1.3.3 steps 4 to 7. Read to the letter, step 7 would refuse all that step 4a routes.
    fn route_discovery(
        &self,
        client: &Client,
        group: Option<&GroupId>,
    ) -> Result<Neighbour, Refusal> {
        if let Some(group) = group {
            return self.owner_of(SERVICE, group);
        }
        let profile = client.profile(&self.context.catalog)?;
        may_transmit(&profile, "TS 24.282 10.2.1.3.3 step 7")?;
        Ok(self.context.owner_for(&client.user.id))
    }

    /// Steps 4 to 8 of 9.2.2.3.1, and 4 to 7 of 10.2.4.3.1.
    fn route_transmission(&self, client: &Client, data: &Outgoing) -> Result<Neighbour, Refusal> {
        let stated = &data.stated;
        let (size, [routing, checking]) = match (&data.message, data.facility) {
            (Some(Message::Fd(fd)), Facility::Fd) => {
                let metadata = fd.metadata.as_ref();
                (metadata.and_then(|own| Metadata::read(own).size), FD)
            }
            (_, Facility::Fd) => (None, FD),
            _ => (data.payload_size, SDS),
        };
        // Only a release may pass the checks by naming a function.
        if data.is_release {
            if let Some(owner) = self.named_controller(stated) {
                return Ok(owner);
            }
            if stated.get(Field::RequestType).is_none() {
                let named = stated.identity(Field::RequestUri)?;
                return Ok(self.controller_of(named.as_ref().unwrap_or(&client.user.id)));
            }
        }
        let profile = client.profile(&self.context.catalog)?;
        let owner = match (stated.request_type(), stated.identity(Field::RequestUri)?) {
            (Some(RequestType::OneToOneSds | RequestType::OneToOneFd), _) => {
                may_send(&profile, &data.targets, size, checking)?;
                self.context.owner_for(&client.user.id)
            }
            (Some(RequestType::GroupSds | RequestType::GroupFd), Some(group)) => {
                // The group's rules decide who may transmit, unless the profile is disabled as a whole.
                if !profile.enabled {
                    may_transmit(&profile, checking)?;
                }
                self.owner_of(SERVICE, &group)?
            }
            (Some(RequestType::GroupSds | RequestType::GroupFd) | None, _) => {
                let hint = "the mcdata-info body needs a <request-type> such as one-to-one-sds, and for a group its ID in <mcdata-request-uri>";
                let refusal = Refusal::new(404, routing, hint);
                return Err(refusal.with_warning(Warning::NO_CONTROLLING_FUNCTION));
            }
            (Some(other), _) => {
                let hint = format!("a client's MESSAGE with data cannot be of the type {other}");
                return Err(unknown_message(hint));
            }
        };
        let config = self.context.catalog.service_config(SERVICE);
        require_within(
            data.payload_size,
            config.and_then(|config| config.data.max_signalling_sds_bytes),
            "<max-payload-size-sds-cplane-bytes>, above which an SDS takes the media plane,",
            "TS 24.282 9.2.2.3.1 step 8",
            Warning::TOO_LARGE_FOR_SIGNALLING,
        )?;
        Ok(owner)
    }

    /// The function in `<mcdata-controller-psi>`, if it is one that we know.
    pub(super) fn named_controller(&self, stated: &Info) -> Option<Neighbour> {
        let psi = Uri::parse(stated.get(Field::ControllerPsi)?).ok()?;
        let mut all = self.context.routes.all_controlling();
        all.find(|one| one.name().eq_ignore_ascii_case(psi.host()))
            .cloned()
    }

    /// The function that controls what `sender` sends one to one, or the group of that ID.
    pub(super) fn controller_of(&self, sender: &UserId) -> Neighbour {
        let routes = &self.context.routes;
        let mut partners = routes.all_controlling().filter(|one| !one.is_ours());
        let partner = partners.find(|one| routes.controls_calls_of(one, sender));
        partner.map_or_else(|| self.context.owner_for(sender), Neighbour::clone)
    }
}

const SDS: [&str; 2] = ["TS 24.282 9.2.2.3.1 step 5", "TS 24.282 9.2.2.3.1 step 7"];
const FD: [&str; 2] = ["TS 24.282 10.2.4.3.1 step 5", "TS 24.282 10.2.4.3.1 step 7"];
