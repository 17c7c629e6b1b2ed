//! MBMS subchannel control: the packets named `MCMC` (TS 24.380 8.4) and `MCV3` (TS 24.581 9.3).
//!
//! No outside tool reads `MCV3`, so the tester has a reader of its own.

use std::net::IpAddr;

use mcx_media::{
    rtcp::{self, App},
    subchannel,
};
use mcx_types::{GroupId, Service};

use crate::case::{Checked, Expected};

/// The subtypes that the UE acts on.
const MAP: u8 = 0;
const UNMAP: u8 = 1;
/// Application Paging. Bearer Announcement, which the UE ignores, has the next one.
const LAST_SUBTYPE: u8 = 2;

// Table 9.3.3.1-1.
const SUBCHANNEL: u8 = 0;
const TMGI: u8 = 1;
const GROUP_ID: u8 = 2;

#[derive(Debug, PartialEq)]
pub(super) enum Control {
    Map(GroupId, Vec<u8>, Lines),
    Unmap(GroupId),
    Paging,
}

/// The MBMS Subchannel field. Each stream has the number of its media line, and its port.
#[derive(Debug, PartialEq)]
pub(super) struct Lines {
    pub(super) address: IpAddr,
    pub(super) audio: Option<(u8, u16)>,
    pub(super) video: Option<(u8, u16)>,
    pub(super) control: Option<(u8, u16)>,
}

/// The service's messages among the packets of a datagram.
pub(super) fn decode(service: Service, datagram: &[u8]) -> Checked<Vec<Control>> {
    let (name, read): (_, fn(App) -> _) = match service {
        Service::Mcvideo => (*b"MCV3", of_video),
        _ => (subchannel::NAME, of_speech),
    };
    let expected = format!("an {} message with all its fields", name.escape_ascii());
    let packets = rtcp::packets(datagram).expected("well-formed RTCP")?;
    packets
        .filter_map(|packet| packet.app())
        .filter(|app| app.name == name && app.subtype <= LAST_SUBTYPE)
        .map(|app| read(app).expected(&expected))
        .collect()
}

fn of_speech(app: App) -> Option<Control> {
    Some(match subchannel::Message::decode(app)? {
        subchannel::Message::Map {
            group,
            tmgi,
            subchannel,
        } => {
            let lines = Lines {
                address: subchannel.address,
                audio: Some((subchannel.audio_line, subchannel.media_port)),
                video: None,
                control: subchannel.floor,
            };
            Control::Map(group, tmgi.0.into(), lines)
        }
        subchannel::Message::Unmap(group) => Control::Unmap(group),
        subchannel::Message::Paging(_) => Control::Paging,
    })
}

fn of_video(app: App) -> Option<Control> {
    let group = GroupId::parse(str::from_utf8(field(app.data, GROUP_ID)?).ok()?).ok()?;
    Some(match app.subtype {
        MAP => {
            let lines = video_lines(field(app.data, SUBCHANNEL)?)?;
            Control::Map(group, field(app.data, TMGI)?.into(), lines)
        }
        UNMAP => Control::Unmap(group),
        _ => Control::Paging,
    })
}

/// TS 24.581 9.1.3: an ID, a length and the value, padded to whole words.
fn field(mut data: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let &[id, length] = data.first_chunk()?;
        let end = 2 + usize::from(length);
        if id == wanted {
            return data.get(2..end);
        }
        data = data.get(end.next_multiple_of(4)..)?;
    }
}

/// TS 24.581 9.3.3.3. A stream whose line is 0 has no port.
fn video_lines(value: &[u8]) -> Option<Lines> {
    let (&[media, others, version, ..], mut rest) = value.split_first_chunk::<6>()?;
    let mut stream = |line: u8| {
        if line == 0 {
            return Some(None);
        }
        let (port, after) = rest.split_first_chunk()?;
        rest = after;
        Some(Some((line, u32::from_be_bytes(*port).try_into().ok()?)))
    };
    let (control, video) = (stream(others >> 4)?, stream(media >> 4)??);
    let (audio, _fec) = (stream(media & 0xF)?, stream(others & 0xF)?);
    let address = match version >> 4 {
        0 => <[u8; 4]>::try_from(rest).ok()?.into(),
        1 => <[u8; 16]>::try_from(rest).ok()?.into(),
        _ => return None,
    };
    Some(Lines {
        address,
        audio,
        video: Some(video),
        control,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Worked out from tables 9.3.4-1 and 9.3.3.3-1.
    const MAP_GROUP: &str = "80cc000d 00000001 4d435633 0207 7369703a674078 000000 \
        0106 0f0f0f00f110 0016 1230 00000000 00001388 0000138a 0000138c ef010203";

    #[test]
    fn a_map_group_to_bearer_of_mcvideo_is_read() {
        let packet = hex::decode(MAP_GROUP.replace(' ', "")).unwrap();
        let lines = Lines {
            address: [239, 1, 2, 3].into(),
            audio: Some((2, 5004)),
            video: Some((1, 5002)),
            control: Some((3, 5000)),
        };
        let tmgi = vec![0x0F, 0x0F, 0x0F, 0, 0xF1, 0x10];
        let map = Control::Map("sip:g@x".parse().unwrap(), tmgi, lines);
        assert_eq!(decode(Service::Mcvideo, &packet), Ok(vec![map]));
        assert_eq!(decode(Service::Mcptt, &packet), Ok(vec![]));
        let without_audio_line = MAP_GROUP.replace("1230", "1030").replace(' ', "");
        assert!(decode(Service::Mcvideo, &hex::decode(without_audio_line).unwrap()).is_err());
    }
}
