//! MBMS subchannel control: RTCP APP packets named `MCMC` (TS 24.380 8.4), or MCVideo's `MCV3` (TS 24.581 9.3).

use std::net::IpAddr;

use mcx_types::GroupId;
pub use mcx_types::Tmgi;

use crate::{field, rtcp::App};

/// The name of the APP packets.
pub const NAME: [u8; 4] = *b"MCMC";
/// Their name in early releases, which is all that old clients know.
pub const OLD_NAME: [u8; 4] = *b"MCCP";
/// Their name under MCVideo.
pub const VIDEO_NAME: [u8; 4] = *b"MCV3";

// Table 8.4.2-1.
const MAP: u8 = 0;
const UNMAP: u8 = 1;
const PAGING: u8 = 2;

// Table 8.4.3.1-2.
const SUBCHANNEL: u8 = 0;
const TMGI: u8 = 1;
const GROUP_ID: u8 = 2;

/// What the participating function sends on a bearer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// Map Group To Bearer (8.4.4).
    Map {
        /// The group whose conversation starts, or goes on.
        group: GroupId,
        /// The bearer that carries it.
        tmgi: Tmgi,
        /// Where on that bearer.
        subchannel: Subchannel,
    },
    /// Unmap Group To Bearer (8.4.5).
    Unmap(GroupId),
    /// Application Paging (8.4.6).
    Paging(GroupId),
}

/// The MBMS Subchannel field (8.4.3.3, TS 24.581 9.3.3.3). Media lines are those of the announcement's SDP, from 1 to 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subchannel {
    /// The number of the `m=audio` line.
    pub audio_line: u8,
    /// The number of the `m=application` line and the port of floor control, unless it shares the media port.
    pub floor: Option<(u8, u16)>,
    /// The port of speech.
    pub media_port: u16,
    /// The number of MCVideo's `m=video` line and the port of video. With it the field has MCVideo's layout.
    pub video: Option<(u8, u16)>,
    /// The multicast address.
    pub address: IpAddr,
}

impl Message {
    /// The RTCP packet, with its fields in the order of its table.
    pub fn encode(&self, ssrc: u32) -> Vec<u8> {
        self.encode_as(NAME, ssrc)
    }

    /// The same under another name: [`OLD_NAME`] or [`VIDEO_NAME`].
    pub fn encode_as(&self, name: [u8; 4], ssrc: u32) -> Vec<u8> {
        let (subtype, group) = match self {
            Self::Map { group, .. } => (MAP, group),
            Self::Unmap(group) => (UNMAP, group),
            Self::Paging(group) => (PAGING, group),
        };
        let mut data = Vec::new();
        field::put(&mut data, GROUP_ID, Some(group.as_str().into()));
        if let Self::Map {
            tmgi, subchannel, ..
        } = self
        {
            field::put(&mut data, TMGI, Some(tmgi.0.into()));
            field::put(&mut data, SUBCHANNEL, Some(subchannel.encode()));
        }
        App {
            subtype,
            ssrc,
            name,
            data: &data,
        }
        .encode()
    }

    /// Reads a message under any of the names, past unknown fields (8.1.4). Any other packet gives
    /// `None`, and so does one without a valid mandatory field.
    pub fn decode(app: App<'_>) -> Option<Self> {
        if ![NAME, OLD_NAME, VIDEO_NAME].contains(&app.name) {
            return None;
        }
        let find = |wanted| {
            let mut rest = app.data;
            std::iter::from_fn(|| Some((*rest.first()?, field::take(&mut rest)?)))
                .find_map(|(id, value)| (id == wanted).then_some(value))
        };
        let group = GroupId::parse(str::from_utf8(find(GROUP_ID)?).ok()?).ok()?;
        match app.subtype {
            MAP => Some(Self::Map {
                group,
                tmgi: Tmgi(find(TMGI)?.try_into().ok()?),
                subchannel: Subchannel::decode(find(SUBCHANNEL)?, app.name == VIDEO_NAME)?,
            }),
            UNMAP => Some(Self::Unmap(group)),
            PAGING => Some(Self::Paging(group)),
            _ => None,
        }
    }
}

impl Subchannel {
    /// The port that floor or transmission control goes to.
    pub fn floor_port(&self) -> u16 {
        let own = self.floor.or(self.video);
        own.map_or(self.media_port, |(_, port)| port)
    }

    fn encode(&self) -> Vec<u8> {
        let floor_line = self.floor.map_or(0, |(line, _)| line & 0x0f);
        let version = u8::from(self.address.is_ipv6()) << 4;
        let mut value = match self.video {
            // The FEC line is 0.
            Some((line, _)) => vec![
                line << 4 | self.audio_line & 0x0f,
                floor_line << 4,
                version,
                0,
                0,
                0,
            ],
            None => vec![self.audio_line << 4 | floor_line, version],
        };
        let ports = [
            (floor_line > 0).then(|| self.floor_port()),
            self.video.map(|(_, port)| port),
            (self.video.is_none() || self.audio_line > 0).then_some(self.media_port),
        ];
        for port in ports.into_iter().flatten() {
            value.extend(u32::from(port).to_be_bytes());
        }
        match self.address {
            IpAddr::V4(address) => value.extend(address.octets()),
            IpAddr::V6(address) => value.extend(address.octets()),
        }
        value
    }

    fn decode(value: &[u8], has_video: bool) -> Option<Self> {
        let (head, mut rest) = value.split_at_checked(if has_video { 6 } else { 2 })?;
        let half = |at: usize| head[at / 2] >> (4 - at % 2 * 4) & 0x0f;
        let [video_line, audio_line, floor_line, fec_line, version] = match has_video {
            true => [0, 1, 2, 3, 4].map(half),
            false => [0, half(0), half(1), 0, half(2)],
        };
        let mut port_if = |is_there: bool| {
            if !is_there {
                return Some(None);
            }
            let (&port, after) = rest.split_first_chunk()?;
            rest = after;
            u16::try_from(u32::from_be_bytes(port)).ok().map(Some)
        };
        let floor_port = port_if(floor_line > 0)?;
        let video_port = port_if(has_video)?;
        // Without a line of its own, MCVideo's audio is combined with its video.
        let media_port = port_if(!has_video || audio_line > 0)?.or(video_port)?;
        port_if(fec_line > 0)?;
        let address = match version {
            0 => <[u8; 4]>::try_from(rest).ok()?.into(),
            1 => <[u8; 16]>::try_from(rest).ok()?.into(),
            _ => return None,
        };
        Some(Self {
            audio_line,
            floor: floor_port.map(|port| (floor_line, port)),
            media_port,
            video: video_port.map(|port| (video_line, port)),
            address,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rtcp;

    const GROUP: &[u8] = b"\x02\x07sip:g@h\0\0\0";
    const BEARER: &[u8] = b"\x01\x06\x00\x00\x01\x00\xf1\x10";
    const SHARED_V4: &[u8] = b"\x00\x0a\x10\x00\0\0\x9c\x42\xef\xff\x4d\x01";

    fn group() -> GroupId {
        GroupId::parse("sip:g@h").unwrap()
    }

    fn map(floor: Option<(u8, u16)>, address: &str) -> Message {
        let address = address.parse().unwrap();
        Message::Map {
            group: group(),
            tmgi: Tmgi([0, 0, 1, 0, 0xf1, 0x10]),
            subchannel: Subchannel {
                audio_line: 1,
                floor,
                media_port: 40_002,
                video: None,
                address,
            },
        }
    }

    fn read(name: [u8; 4], subtype: u8, fields: &[&[u8]]) -> Option<Message> {
        Message::decode(App {
            subtype,
            ssrc: 9,
            name,
            data: &fields.concat(),
        })
    }

    #[test]
    fn messages_have_the_octets_of_their_tables() {
        let separate_v6 =
            b"\x00\x1a\x13\x10\0\0\x9c\x43\0\0\x9c\x42\xff\x15\0\0\0\0\0\0\0\0\0\0\0\0\0\x07";
        let cases: [(_, &[&[u8]]); 4] = [
            (
                map(None, "239.255.77.1"),
                &[b"\x80\xcc\x00\x0a\0\0\0\x09MCMC", GROUP, BEARER, SHARED_V4],
            ),
            (
                map(Some((3, 40_003)), "ff15::7"),
                &[
                    b"\x80\xcc\x00\x0e\0\0\0\x09MCMC",
                    GROUP,
                    BEARER,
                    separate_v6,
                ],
            ),
            (
                Message::Unmap(group()),
                &[b"\x81\xcc\x00\x05\0\0\0\x09MCMC", GROUP],
            ),
            (
                Message::Paging(group()),
                &[b"\x82\xcc\x00\x05\0\0\0\x09MCMC", GROUP],
            ),
        ];
        for (message, octets) in cases {
            let octets = octets.concat();
            assert_eq!(message.encode(9), octets);
            let packet = rtcp::packets(&octets).unwrap().next().unwrap();
            assert_eq!(Message::decode(packet.app().unwrap()), Some(message));
        }
    }

    #[test]
    fn mcvideo_has_its_own_name_and_subchannel_field() {
        let with = |floor, audio_line, media_port| Message::Map {
            group: group(),
            tmgi: Tmgi([0, 0, 1, 0, 0xf1, 0x10]),
            subchannel: Subchannel {
                audio_line,
                floor,
                media_port,
                video: Some((1, 40_006)),
                address: [239, 255, 77, 1].into(),
            },
        };
        let apart = b"\x00\x16\x12\x30\0\0\0\0\0\0\x9c\x45\0\0\x9c\x46\0\0\x9c\x44\xef\xff\x4d\x01";
        let combined = b"\x00\x0e\x10\x00\0\0\0\0\0\0\x9c\x46\xef\xff\x4d\x01";
        for (message, length, field) in [
            (with(Some((3, 40_005)), 2, 40_004), 13, &apart[..]),
            (with(None, 0, 40_006), 11, combined),
        ] {
            let head = [&[0x80, 0xcc, 0, length][..], b"\0\0\0\x09MCV3"].concat();
            assert_eq!(
                message.encode_as(VIDEO_NAME, 9),
                [&head, GROUP, BEARER, field].concat()
            );
            assert_eq!(
                read(VIDEO_NAME, MAP, &[GROUP, BEARER, field]),
                Some(message)
            );
        }
        let with_fec = b"\x00\x12\x10\x04\0\0\0\0\0\0\x9c\x46\0\0\x9c\x47\xef\xff\x4d\x01";
        assert_eq!(
            read(VIDEO_NAME, MAP, &[GROUP, BEARER, with_fec]),
            Some(with(None, 0, 40_006))
        );
        assert_eq!(read(VIDEO_NAME, MAP, &[GROUP, BEARER, SHARED_V4]), None);
    }

    #[test]
    fn order_unknown_fields_and_the_old_name_do_not_matter() {
        let fields = [SHARED_V4, b"\x63\x01\x07\0", BEARER, GROUP];
        assert_eq!(
            read(OLD_NAME, MAP, &fields),
            Some(map(None, "239.255.77.1"))
        );
    }

    #[test]
    fn what_is_incomplete_or_unknown_is_no_message() {
        assert_eq!(read(*b"MCPT", UNMAP, &[GROUP]), None);
        assert_eq!(read(NAME, 9, &[GROUP]), None);
        assert_eq!(read(NAME, UNMAP, &[BEARER]), None);
        for subchannel in [
            &b""[..],
            &SHARED_V4[..8],
            b"\x00\x0a\x10\x10\0\0\x9c\x42\xef\xff\x4d\x01",
            b"\x00\x0a\x12\x00\0\0\x9c\x42\xef\xff\x4d\x01",
            b"\x00\x0a\x10\x00\0\x01\x9c\x42\xef\xff\x4d\x01",
        ] {
            assert_eq!(read(NAME, MAP, &[GROUP, BEARER, subchannel]), None);
        }
    }
}
