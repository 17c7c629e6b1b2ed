use std::net::{IpAddr, SocketAddr};

use mcx_types::{Refusal, Service};
use sdp_types::{Attribute, Connection, Media, Origin, Session, Time};

use crate::sdp::{section, value};

/// The port of a subchannel whose address comes in Map Group To Bearer.
const UNDETERMINED: u16 = 9;

/// The SDP of a bearer announcement (TS 24.379 14.2.2.2 step 5).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subchannels {
    /// Its `m=` sections, in their order.
    pub lines: Vec<MediaLine>,
}

/// One `m=` section.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MediaLine {
    /// `audio` or `application`.
    pub media: String,
    /// Its port.
    pub port: u16,
    /// `RTP/AVP` or `udp`.
    pub proto: String,
    /// Payload types, or the service's name.
    pub fmt: String,
    /// The address or name in the `c=` line that applies, without a TTL.
    pub address: String,
    /// `a=rtcp-mux`
    pub rtcp_mux: bool,
    /// The port in `a=rtcp`.
    pub rtcp: Option<u16>,
    /// The value of its own `a=key-mgmt`: `mikey`, a space, and base64.
    pub key_management: Option<String>,
}

impl Subchannels {
    /// The number of the audio line that [`Self::write`] writes.
    pub const AUDIO_LINE: u8 = 1;
    /// That of the general purpose subchannel: the order is that of TS 24.380 annex A.
    pub const GENERAL_PURPOSE_LINE: u8 = 2;
    /// That of the floor control subchannel.
    pub const FLOOR_LINE: u8 = 3;
    /// The audio line's one format, whose frames are not octet-aligned.
    pub const RTPMAP: &str = "AMR-WB/16000";
    /// Its payload type.
    pub const PAYLOAD_TYPE: u8 = 99;

    /// The SDP for a bearer whose general purpose subchannel is at `general_purpose`.
    pub fn write(
        service: Service,
        origin: IpAddr,
        general_purpose: SocketAddr,
        ttl: u8,
        key_management: Option<&str>,
    ) -> Vec<u8> {
        let ip = general_purpose.ip();
        let connection = |address: String| Connection {
            connection_address: address,
            ..Connection::from_ip_addr(ip)
        };
        // RFC 4566 5.7: an IPv4 multicast address has a TTL, and an IPv6 one has none.
        let (unspecified, multicast) = match ip {
            IpAddr::V4(_) => ("0.0.0.0", format!("{ip}/{ttl}")),
            IpAddr::V6(_) => ("mbms.invalid", ip.to_string()),
        };
        let (payload_type, rtpmap) = (Self::PAYLOAD_TYPE, Self::RTPMAP);
        let mut audio = section("audio", UNDETERMINED, "RTP/AVP", &payload_type.to_string());
        audio.set_media_title("speech");
        audio.add_connection(connection(unspecified.into()));
        audio.add_attribute_with_value("rtpmap", format_args!("{payload_type} {rtpmap}"));
        audio.add_attribute_from_str("rtcp-mux");
        audio.add_attribute_with_value("rtcp", UNDETERMINED);

        let mut general = section(
            "application",
            general_purpose.port(),
            "udp",
            service.title(),
        );
        general.add_connection(connection(multicast));
        let key = key_management.map(|value| Attribute::with_value("key-mgmt", value));
        general.attributes.extend(key);

        let mut floor = section("application", UNDETERMINED, "udp", service.title());
        floor.add_connection(connection(unspecified.into()));

        let id = general_purpose.port();
        let mut session = Session::new(Origin::with_ip_addr(id, 1, origin), "-");
        session.times = vec![Time::new(0, 0)];
        session.medias = vec![audio, general, floor];
        let mut bytes = Vec::new();
        session
            .write(&mut bytes)
            .expect("writing to a vector cannot fail");
        bytes
    }

    /// Reads an announcement's SDP.
    pub fn parse(bytes: &[u8]) -> Result<Self, Refusal> {
        let session = crate::sdp::session(bytes)?;
        let lines = session.medias.iter();
        Ok(Self {
            lines: lines.map(|it| MediaLine::read(&session, it)).collect(),
        })
    }

    /// The line with this number, from 1: as `<GPMS>` and Map Group To Bearer count.
    pub fn line(&self, number: u8) -> Option<&MediaLine> {
        self.lines.get(usize::from(number).checked_sub(1)?)
    }
}

impl MediaLine {
    /// Its address and port, if the address is a multicast one.
    pub fn multicast(&self) -> Option<SocketAddr> {
        let ip = self.address.parse().ok().filter(IpAddr::is_multicast)?;
        Some(SocketAddr::new(ip, self.port))
    }

    fn read(session: &Session, media: &Media) -> Self {
        let connection = media.connections.first().or(session.connection.as_ref());
        let address = connection.and_then(|it| it.connection_address.split('/').next());
        let value = |name| value(&media.attributes, name);
        Self {
            media: media.media.clone(),
            port: media.port,
            proto: media.proto.clone(),
            fmt: media.fmt.trim().to_owned(),
            address: address.unwrap_or_default().trim().to_owned(),
            rtcp_mux: value("rtcp-mux").is_some(),
            rtcp: value("rtcp").and_then(|it| it.split(' ').next()?.parse().ok()),
            key_management: value("key-mgmt").map(str::to_owned),
        }
    }
}
