//! The way of a datagram from the port that it arrived on.

use std::{net::SocketAddr, time::Instant};

use mcx_media::{
    ice,
    plane::{LegId, ParticipantId},
};

use super::{
    Engine,
    drops::Dropped,
    endpoint::{Inbound, Owner, Packet},
    link::Link,
    stream::{Media, Stream},
    wire::PortId,
};

impl Engine {
    pub(super) fn route(
        &mut self,
        port: PortId,
        source: SocketAddr,
        datagram: &[u8],
        now: Instant,
    ) {
        if ice::is_stun(datagram) {
            if let Err(reason) = self.answer_check(port, source, datagram, now) {
                self.wire.drops.count(reason);
            }
            return;
        }
        let sealed = Packet::new(source, datagram);
        match self.wire.unprotect(port, sealed) {
            Ok(None) => self.route_plain(port, sealed, now),
            Ok(Some(plain)) => {
                let opened = Packet {
                    sealed: Some(datagram),
                    ..Packet::new(source, &plain)
                };
                self.route_plain(port, opened, now);
            }
            Err(reason) => self.wire.reject(port, sealed, reason, now),
        }
    }

    pub(super) fn route_plain(&mut self, port: PortId, packet: Packet<'_>, now: Instant) {
        match self.wire.accept(port, packet, now) {
            Ok(Some((owner, Inbound::Media(media)))) => self.route_media(owner, media, now),
            Ok(Some((owner, Inbound::KeepAlive(stream, header)))) => {
                self.note_keep_alive(owner, stream, header, now)
            }
            Ok(Some((owner, Inbound::Control(packets, acknowledge)))) => {
                if let Some(reason) = acknowledge {
                    self.on_acknowledge(self.wire.leg_of_client(port.endpoint), reason);
                }
                for packet in packets {
                    if let Some(packet) = self.past_faults(port.endpoint, packet, now) {
                        self.route_control(owner, packet, now);
                    }
                }
            }
            Ok(None) => {}
            Err(reason) => self.wire.reject(port, packet, reason, now),
        }
    }

    /// TS 24.380 6.4.3, and the way into a conference.
    fn route_media(&mut self, owner: Owner, media: Media<'_>, now: Instant) {
        let participant = match owner {
            Owner::Participant(id) => Some(id),
            Owner::Network(id) => {
                if let Some(leg) = self.legs.get(&id).filter(|leg| !leg.is_idle()) {
                    self.wire.send_media(leg.client, media);
                }
                return;
            }
            Owner::Client(id) => {
                if let Media::Rtp(_, datagram) = media {
                    self.wire.note_rtp(id, datagram, now);
                }
                let leg = self.legs.get(&id).filter(|leg| !leg.is_idle());
                match leg.map(|leg| leg.network) {
                    Some(Link::Sockets(network)) => return self.wire.send_media(network, media),
                    _ => self.joined_participant(id),
                }
            }
        };
        match participant {
            Some(id) => self.with_conference_of(id, |conference, legs, wire| {
                conference.media(id, media, legs, wire, now)
            }),
            None => self.wire.drops.count(Dropped::NotConnected),
        }
    }

    /// It is not relayed, but its sequence number must not pass for lost speech.
    fn note_keep_alive(&mut self, owner: Owner, stream: Stream, header: &[u8], now: Instant) {
        let participant = match owner {
            Owner::Participant(id) => Some(id),
            Owner::Client(id) => self.joined_participant(id),
            Owner::Network(_) => None,
        };
        if let Some(id) = participant {
            self.with_conference_of(id, |conference, legs, wire| {
                conference.media(id, Media::Rtp(stream, header), legs, wire, now)
            });
        }
    }

    /// TS 24.380 6.4.2, and the way into a conference.
    pub(super) fn route_control(&mut self, owner: Owner, packet: Vec<u8>, now: Instant) {
        match owner {
            Owner::Participant(id) => {
                self.with_conference_of(id, |conference, _, wire| {
                    conference.control(id, &packet, wire, now)
                });
            }
            Owner::Network(id) => {
                if let Some(leg) = self.legs.get_mut(&id) {
                    leg.send_to_client(packet, &mut self.wire);
                }
            }
            Owner::Client(id) => {
                self.wire.note_floor(id, &packet, now);
                if let Some(leg) = self.legs.get_mut(&id) {
                    leg.take_from_client(packet, &mut self.wire);
                }
                self.flush_to_network(id, now);
            }
        }
    }

    /// Passes on a client's floor messages, if its leg leads anywhere yet.
    pub(super) fn flush_to_network(&mut self, id: LegId, now: Instant) {
        let participant = self.joined_participant(id);
        let Some(leg) = self.legs.get_mut(&id) else {
            return;
        };
        if let Some(participant) = participant {
            for packet in leg.to_network.take() {
                self.route_control(Owner::Participant(participant), packet, now);
            }
        } else if let Link::Sockets(network) = leg.network
            && self.wire.is_connected(network)
        {
            for packet in leg.to_network.take() {
                self.wire.send_control(network, packet);
            }
        }
    }

    /// Acknowledges the floor messages that went on a bearer (TS 24.380 10.2.3.2 step 4).
    pub(super) fn send_acks(&mut self, now: Instant) {
        while let Some((id, ack)) = self.wire.bearers.next_ack() {
            if let Some(leg) = self.legs.get_mut(&id) {
                leg.take_from_client(ack, &mut self.wire);
            }
            self.flush_to_network(id, now);
        }
    }

    /// The participant that a leg is joined to directly: each must name the other.
    fn joined_participant(&self, leg: LegId) -> Option<ParticipantId> {
        let participant = self.legs.get(&leg)?.participant()?;
        let conference = self
            .conferences
            .get(self.conference_of.get(&participant)?)?;
        (conference.leg_of(participant) == Some(leg)).then_some(participant)
    }
}
