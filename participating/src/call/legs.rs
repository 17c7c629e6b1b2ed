//! A call's leg in the media plane: where it is, how it meets the controlling function, and its keys.

use std::net::IpAddr;

use mcx_documents::config::Permission;
use mcx_media::plane::{Attachment, Command, LegConfig, LegId, Placement, data};
use mcx_protection::Mode;
use mcx_signalling::{Neighbour, Shard, media};
use mcx_types::{GroupId, Refusal, Service};

use super::{
    data::FileRequest,
    streams::{Data, Speech, Streams},
};
use crate::{
    Context, Participating,
    clients::{Binding, Client},
};

impl Participating {
    /// Reserves the media of a client's call. `source` is where its signalling comes from, if we know.
    pub(super) fn open_streams(
        &self,
        client: &Client,
        (group, owner): (Option<&GroupId>, &Neighbour),
        local: IpAddr,
        source: Option<IpAddr>,
        name: &str,
    ) -> Result<Streams, Refusal> {
        let network = self
            .context
            .attachment(self.context.is_internal(owner), local);
        let placement = Placement::new(group, name);
        if client.user.service == Service::Mcdata {
            let leg = self.open_data_leg(client, (local, network), (name, Some(placement)))?;
            return Ok(Streams::Data(Box::new(Data::new(
                client,
                leg,
                source,
                Some(owner),
            ))));
        }
        let has_srtcp = self.needs_srtcp(client, group);
        let config = LegConfig {
            placement,
            ..leg_config(client, has_srtcp, (local, network), name)
        };
        let events = self.context.media_events.clone();
        let events = Box::new(move |event| events(event));
        let leg = self.context.media.open_leg(config, events);
        let leg = leg.map_err(|error| media::unavailable(&error))?;
        self.guard_location(client, leg.id);
        Ok(Streams::Speech(Box::new(Speech::new(
            client, leg, source, has_srtcp,
        ))))
    }

    /// Only the leg of a pre-established session has no call's `placement`.
    pub(super) fn open_data_leg(
        &self,
        client: &Client,
        (local, network): (IpAddr, Attachment),
        (name, placement): (&str, Option<Placement>),
    ) -> Result<data::Leg, Refusal> {
        let config = data::LegConfig {
            user: client.user.id.clone(),
            call: name.to_owned(),
            is_standing: placement.is_none(),
            placement: placement.unwrap_or_else(|| Placement::new(None, name)),
            local,
            network,
            protection: media::protection(client.association.as_ref()),
        };
        self.context.open_data_leg(config)
    }

    /// The leg of a file that the content server takes in the place of a client.
    pub(super) fn open_storing_leg(&self, file: &FileRequest) -> Result<data::Leg, Refusal> {
        let (context, local) = (&self.context, self.context.media_address);
        context.open_data_leg(data::LegConfig {
            user: file.offered.user.clone(),
            call: file.call.clone(),
            is_standing: false,
            placement: Placement::new(file.offered.group.as_ref(), &file.call),
            local,
            network: context.attachment(context.is_internal(&file.owner), local),
            protection: data::Protection::default(),
        })
    }

    pub(super) fn guard_location(&self, client: &Client, leg: LegId) {
        if !client
            .profile(&self.context.catalog)
            .is_ok_and(|profile| profile.allows(Permission::LocationInfoWhenTalking))
        {
            self.context.media.send(Command::WithholdLocation(leg));
        }
    }

    pub(super) fn needs_srtcp(&self, client: &Client, group: Option<&GroupId>) -> bool {
        client.association.is_some() && self.protects_floor(client, group)
    }

    /// Whether a client that has a CSK is told by its documents to protect floor control (TS 24.380 13.3.3).
    fn protects_floor(&self, client: &Client, group: Option<&GroupId>) -> bool {
        let catalog = &self.context.catalog;
        self.context.protection.mode == Mode::Required
            || match group {
                Some(group) => self
                    .group_document(client.user.service, group)
                    .is_none_or(|group| group.protect_floor_control),
                // No MCVideo document can waive it in a private call.
                None if client.user.service == Service::Mcvideo => true,
                None => client.profile(catalog).is_ok_and(|profile| {
                    profile.allows(Permission::PrivateCallFloorControlProtection)
                }),
            }
    }

    /// Gives the calls and pre-established sessions of a client the keys that it has now.
    pub(crate) fn rekey_calls(&self, binding: &Binding) {
        let Some(Client {
            association: Some(association),
            calls,
            sessions,
            ..
        }) = self.clients.get(binding)
        else {
            return;
        };
        let on_demand = calls.iter().filter(|leg| {
            !sessions.contains(leg)
                && self
                    .calls
                    .all
                    .get(leg)
                    .is_some_and(|call| call.streams.speech().is_none_or(|own| own.has_srtcp))
        });
        for leg in on_demand.chain(sessions) {
            self.context.media.send(match binding.service {
                Service::Mcdata => {
                    Command::Data(data::Command::Rekey(*leg, association.data_protection()))
                }
                service => Command::Rekey(*leg, association.srtcp(service)),
            });
        }
    }
}

impl Context {
    fn open_data_leg(&self, config: data::LegConfig) -> Result<data::Leg, Refusal> {
        let events = self.media_events.clone();
        let leg = (self.media).open_data_leg(config, Box::new(move |event| events(event)));
        leg.map_err(|error| media::unavailable(&error))
    }

    /// Whether media reach `owner` without sockets.
    pub(super) fn is_internal(&self, owner: &Neighbour) -> bool {
        self.is_beside(owner) && self.media.is_local()
    }

    /// The network side of a pre-established session, which has sockets if any call may need them.
    pub(super) fn standing_attachment(&self, local: IpAddr) -> Attachment {
        let is_alone =
            self.beside_controlling == Some(Shard::WHOLE) && !self.routes.has_foreign_owners();
        self.attachment(is_alone && self.media.is_local(), local)
    }

    fn attachment(&self, is_internal: bool, local: IpAddr) -> Attachment {
        match self.media_address {
            _ if is_internal => Attachment::Internal,
            address if address.is_unspecified() => Attachment::Sockets(local),
            address => Attachment::Sockets(address),
        }
    }
}

pub(super) fn leg_config(
    client: &Client,
    has_srtcp: bool,
    (local, network): (IpAddr, Attachment),
    name: &str,
) -> LegConfig {
    let association = client.association.as_ref().filter(|_| has_srtcp);
    LegConfig {
        srtcp: association
            .map(|own| own.srtcp(client.user.service))
            .unwrap_or_default(),
        user: client.user.id.clone(),
        service: client.user.service,
        release: client.release,
        call: name.to_owned(),
        placement: Placement::new(None, name),
        local,
        network,
    }
}
