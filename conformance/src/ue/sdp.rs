//! The client's SDP (TS 24.379 6.2.1, 6.2.2), and the reading of the server's.

use std::{
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use mcx_sip::Part;

use super::{
    negotiation::is_floor_control,
    video_sdp::{AUDIO_TITLE, OwnVideo, VideoFormat, VideoSection},
};
use crate::case::{Checked, Expected};

pub(super) const KEY_MGMT: &str = "a=key-mgmt:mikey ";
/// Of the first component of the only host candidate (RFC 8445 5.1.2.1).
const HOST_PRIORITY: u32 = 2_130_706_431;
pub(crate) const SDP_TYPE: &str = "application/sdp";
const FLOOR_SSRC: &str = "mc_floor_ssrc";
const TRANSMISSION_SSRC: &str = "mc_transmission_ssrc";

/// What a client offers.
#[derive(Clone, Debug)]
pub(crate) struct Offer {
    /// The payload type, and the encoding as `a=rtpmap` gives it.
    pub(crate) codec: (u8, String),
    /// The parameters of its `a=fmtp`.
    pub(crate) format: Option<String>,
    /// The floor control parameters (TS 24.380 14), less `mc_floor_ssrc`. `None` offers no floor control.
    pub(crate) floor: Option<Vec<String>>,
    /// `sendonly` or `recvonly`, if speech, or in MCVideo the video, goes one way.
    pub(crate) direction: Option<&'static str>,
    /// Only MCVideo has it.
    pub(crate) video: VideoFormat,
}

impl Offer {
    pub(crate) const PAYLOAD_TYPE: u8 = 99;

    /// AMR-WB, and floor control with parameters such as `mc_queueing` or `mc_priority=5`.
    pub(crate) fn with_floor(parameters: &[&str]) -> Self {
        Self {
            floor: Some(parameters.iter().map(|&one| one.to_owned()).collect()),
            ..Self::without_floor()
        }
    }

    /// AMR-WB alone.
    pub(crate) fn without_floor() -> Self {
        Self {
            codec: (Self::PAYLOAD_TYPE, "AMR-WB/16000".to_owned()),
            format: None,
            floor: None,
            direction: None,
            video: VideoFormat::USUAL,
        }
    }

    pub(super) fn part(
        &self,
        (speech, control_port): (SocketAddr, u16),
        ice: Option<&[String; 2]>,
        floor_ssrc: Option<u32>,
        (session, version): (u32, u32),
        (profile, mikey): (&str, Option<&str>),
        video: Option<OwnVideo>,
    ) -> Part {
        let (title, protocol, ssrc_name, direction) = match &video {
            Some(video) => (
                AUDIO_TITLE,
                "MCVideo",
                TRANSMISSION_SSRC,
                video.audio_direction,
            ),
            None => ("i=speech", "MCPTT", FLOOR_SSRC, self.direction),
        };
        let (family, ip) = (if speech.is_ipv4() { "IP4" } else { "IP6" }, speech.ip());
        let (payload_type, encoding) = &self.codec;
        let mut lines = vec![
            "v=0".to_owned(),
            format!("o=- {session} {version} IN {family} {ip}"),
            "s=-".to_owned(),
            format!("c=IN {family} {ip}"),
            "t=0 0".to_owned(),
        ];
        if let Some([fragment, password]) = ice {
            lines.extend([
                "a=ice-lite".to_owned(),
                format!("a=ice-ufrag:{fragment}"),
                format!("a=ice-pwd:{password}"),
            ]);
        }
        let candidate = |port: u16| {
            ice.map(|_| format!("a=candidate:1 1 UDP {HOST_PRIORITY} {ip} {port} typ host"))
        };
        // RFC 4567 allows either level. MCVideo's test system has the key in each stream.
        let key = mikey.map(|message| format!("{KEY_MGMT}{message}"));
        lines.extend(key.clone().filter(|_| video.is_none()));
        lines.extend([
            format!("m=audio {} {profile} {payload_type}", speech.port()),
            title.to_owned(),
            format!("a=rtpmap:{payload_type} {encoding}"),
        ]);
        let format = self.format.as_ref();
        lines.extend(format.map(|format| format!("a=fmtp:{payload_type} {format}")));
        lines.push("a=ptime:20".to_owned());
        lines.extend(direction.map(|direction| format!("a={direction}")));
        lines.extend(candidate(speech.port()));
        if let Some(video) = &video {
            lines.extend(key.clone());
            lines.extend(video.lines(profile, self));
            lines.extend(key);
        }
        if let Some(parameters) = &self.floor {
            let mut all = parameters.clone();
            all.extend(floor_ssrc.map(|ssrc| format!("{ssrc_name}={ssrc}")));
            lines.push(format!("m=application {control_port} udp {protocol}"));
            if !all.is_empty() {
                lines.push(format!("a=fmtp:{protocol} {}", all.join(";")));
            }
            lines.extend(candidate(control_port));
        }
        Part::new(SDP_TYPE, lines.join("\r\n") + "\r\n")
    }
}

/// A session description from the server.
#[derive(Clone, Debug)]
pub(crate) struct Sdp {
    pub(crate) speech: Section,
    pub(crate) video: Option<VideoSection>,
    /// `None` if there is no floor or transmission control, or its port is 0.
    pub(crate) floor: Option<Section>,
    /// How many `m=` lines it has.
    pub(crate) sections: usize,
    /// The I_MESSAGE of `a=key-mgmt`, in base64.
    pub(crate) mikey: Option<String>,
    /// `sendonly`, `recvonly` or `inactive`, unless the video, or without one the speech, goes both ways.
    pub(crate) direction: Option<&'static str>,
    pub(super) audio_direction: Option<&'static str>,
}

/// One media-level section.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) address: SocketAddr,
    /// Its lines, from `m=` on.
    pub(crate) lines: Vec<String>,
}

impl Sdp {
    /// The SDP body among `parts`.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let blocks = blocks(parts)?;
        let section = |is_it: fn(&str) -> bool| {
            let lines = blocks[1..].iter().find(|lines| is_it(&lines[0]))?;
            Some(Section::read(lines, &blocks[0]))
        };
        let speech = section(|line| line.starts_with("m=audio ")).expected("an m=audio line")??;
        let audio_direction = direction(&speech.lines, &blocks[0]);
        let video = blocks[1..]
            .iter()
            .find(|lines| lines[0].starts_with("m=video "));
        // MCPTT's client rejects a video, and so does not read it.
        let is_mcptt = blocks[1..]
            .iter()
            .any(|lines| lines[0].to_uppercase().ends_with(" MCPTT"));
        let video = video
            .filter(|_| !is_mcptt)
            .map(|lines| VideoSection::read(lines, &blocks[0]));
        let video = video.transpose()?.flatten();
        Ok(Self {
            speech,
            direction: video
                .as_ref()
                .map_or(audio_direction, |video| video.direction),
            audio_direction,
            video,
            floor: section(is_floor_control)
                .transpose()?
                .filter(|floor| floor.address.port() != 0),
            sections: blocks.len() - 1,
            mikey: blocks
                .iter()
                .flatten()
                .find_map(|line| line.strip_prefix(KEY_MGMT))
                .map(str::to_owned),
        })
    }

    /// The payload type and encoding of AMR-WB, which every MCPTT client supports.
    pub(crate) fn amr_wb(&self) -> Option<(u8, String)> {
        amr_wb(&self.speech.lines)
    }

    /// A parameter of floor or transmission control. One without a value gives the empty text.
    pub(crate) fn floor_parameter(&self, name: &str) -> Option<&str> {
        let line = self.floor.as_ref()?.lines.iter().find_map(|line| {
            line.strip_prefix("a=fmtp:MCPTT ")
                .or(line.strip_prefix("a=fmtp:MCVideo "))
        })?;
        line.split(';')
            .map(|one| one.trim().split_once('=').unwrap_or((one.trim(), "")))
            .find_map(|(key, value)| (key == name).then_some(value))
    }

    /// Whether it has this parameter.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.floor_parameter(name).is_some()
    }

    /// A parameter that is a number.
    pub(crate) fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.floor_parameter(name)?.parse().ok()
    }

    /// The SSRC that the server wants in our control messages.
    pub(crate) fn control_ssrc(&self) -> Option<u32> {
        self.number(if self.video.is_some() {
            TRANSMISSION_SSRC
        } else {
            FLOOR_SSRC
        })
    }
}

/// The lines of the SDP body among `parts`: those of the session, and then those of each media section.
pub(super) fn blocks(parts: &[Part]) -> Checked<Vec<Vec<String>>> {
    let part = parts
        .iter()
        .find(|part| part.is(SDP_TYPE))
        .expected("an SDP body")?;
    let mut blocks = vec![Vec::new()];
    for line in str::from_utf8(&part.body).expected("SDP in UTF-8")?.lines() {
        if line.starts_with("m=") {
            blocks.push(Vec::new());
        }
        if let Some(block) = blocks.last_mut() {
            block.push(line.to_owned());
        }
    }
    Ok(blocks)
}

/// AMR-WB in the lines of one media section.
pub(super) fn amr_wb(lines: &[String]) -> Option<(u8, String)> {
    lines.iter().find_map(|line| {
        let (number, encoding) = line.strip_prefix("a=rtpmap:")?.split_once(' ')?;
        let is_listed = lines[0].split(' ').skip(3).any(|format| format == number);
        let name = encoding.trim().to_uppercase();
        let is_amr_wb = matches!(name.as_str(), "AMR-WB/16000" | "AMR-WB/16000/1");
        let number = number.parse().ok()?;
        let is_plain = !format_parameters(lines, number).iter().any(|one| {
            ["crc=1", "robust-sorting=1"].contains(&one.as_str()) || one.starts_with("interleaving")
        });
        (is_listed && is_amr_wb && is_plain).then(|| (number, encoding.to_owned()))
    })
}

/// The `a=fmtp` parameters of a payload type, in lower case and without spaces.
pub(super) fn format_parameters(lines: &[String], payload_type: u8) -> Vec<String> {
    let prefix = format!("a=fmtp:{payload_type} ");
    let all = lines.iter().filter_map(|line| line.strip_prefix(&prefix));
    all.flat_map(|line| line.split(';'))
        .map(|one| one.replace(' ', "").to_lowercase())
        .collect()
}

/// The direction of a media section, unless it goes both ways.
pub(super) fn direction(lines: &[String], session: &[String]) -> Option<&'static str> {
    let all = ["sendrecv", "sendonly", "recvonly", "inactive"];
    let named = |line: &String| {
        all.into_iter()
            .find(|one| line.strip_prefix("a=") == Some(one))
    };
    lines
        .iter()
        .chain(session)
        .find_map(named)
        .filter(|one| *one != "sendrecv")
}

/// The direction that answers an offered one (RFC 3264 6.1).
pub(crate) fn opposite(direction: &'static str) -> &'static str {
    match direction {
        "sendonly" => "recvonly",
        "recvonly" => "sendonly",
        other => other,
    }
}

impl Section {
    pub(super) fn read(lines: &[String], session: &[String]) -> Checked<Self> {
        let connection = lines
            .iter()
            .chain(session)
            .find_map(|line| line.strip_prefix("c=IN "));
        // A multicast address may have a TTL after it.
        let ip = connection.and_then(|line| line.split([' ', '/']).nth(1)?.parse::<IpAddr>().ok());
        let port = lines[0]
            .split([' ', '/'])
            .nth(1)
            .and_then(|port| port.parse().ok());
        Ok(Self {
            address: SocketAddr::new(
                ip.expected("an IP address in c=")?,
                port.expected("a port in m=")?,
            ),
            lines: lines.to_vec(),
        })
    }
}
