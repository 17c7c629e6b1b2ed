//! The SDP of an announcement (TS 24.379 14.2.2.2 step 5).

use std::net::SocketAddr;

use mcx_sip::Part;
use mcx_types::Service;

use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::sdp::{KEY_MGMT, Section, amr_wb, blocks},
};

/// The session-level lines, and then those of each `m=` line, which are thus numbered from 1.
pub(crate) struct Description {
    blocks: Vec<Vec<String>>,
    /// Which of them is the general purpose subchannel.
    general: usize,
}

impl Description {
    /// The SDP among `parts`, whose general purpose subchannel `<GPMS>` names.
    ///
    /// F.2.3 counts all media lines, and TS 104 147-1 table 6.4.1.3.3-3 only those of `m=application`.
    pub(super) fn of(parts: &[Part], gpms: usize) -> Checked<Self> {
        let blocks = blocks(parts)?;
        let is_application = |at: &usize| blocks[*at][0].starts_with("m=application ");
        let applications = Vec::from_iter((1..blocks.len()).filter(is_application));
        let is_multicast = |at: &usize| {
            Section::read(&blocks[*at], &blocks[0]).is_ok_and(|one| one.address.ip().is_multicast())
        };
        let by_kind = applications.get(gpms.wrapping_sub(1)).copied();
        let general = [Some(gpms), by_kind]
            .into_iter()
            .flatten()
            .find(|at| applications.contains(at) && is_multicast(at))
            .expected(format!(
                "an m=application line with a multicast address for <GPMS> {gpms}"
            ))?;
        Ok(Self { blocks, general })
    }

    /// Where the general purpose subchannel is.
    pub(super) fn general_address(&self) -> Checked<SocketAddr> {
        Ok(Section::read(&self.blocks[self.general], &self.blocks[0])?.address)
    }

    /// The I_MESSAGE with the MSCCK, in base64.
    pub(super) fn mikey(&self) -> Option<&str> {
        let mut lines = self.blocks[self.general].iter();
        lines.find_map(|line| line.strip_prefix(KEY_MGMT))
    }

    /// The payload type of AMR-WB on the `m=audio` line of this number.
    pub(super) fn payload_type(&self, number: usize) -> Checked<u8> {
        let codec = amr_wb(self.media(number, "m=audio ")?);
        Ok(codec.expected(format!("AMR-WB on media line {number}"))?.0)
    }

    /// The lines of the media section of this number, which must be of this kind.
    pub(super) fn media(&self, number: usize, kind: &str) -> Checked<&[String]> {
        let lines = self.blocks.get(number).filter(|_| number > 0);
        lines
            .filter(|lines| lines[0].starts_with(kind))
            .map(Vec::as_slice)
            .expected(format!("{kind}as media line {number} of the announcement"))
    }

    /// TS 104 147-1 table 6.4.1.3.3-2. Its line for floor control alone is optional, as note 3 of 14.2.2.2 says.
    /// TS 37.579-6 table 6.8.1.3.3-7 has video, and nothing that shares a port.
    pub(crate) fn leaves_media_open(&self, service: Service) -> Checked {
        let mut has_shared_audio = false;
        for (number, lines) in self.blocks.iter().enumerate().skip(1) {
            let words = Vec::from_iter(lines[0].split(' '));
            if words[0] == "m=application" {
                equal(
                    "m=application with",
                    Some(&["udp", service.title()][..]),
                    words.get(2..),
                )?;
            }
            if number == self.general {
                continue;
            }
            equal(
                &format!("in {} the port", words[0]),
                Some(&"9"),
                words.get(1),
            )?;
            let mut all = lines.iter().chain(&self.blocks[0]);
            let address = all.find(|line| line.starts_with("c=")).expected("c=")?;
            let is_open = address == "c=IN IP4 0.0.0.0"
                || address.starts_with("c=IN IP6 ") && address.ends_with(".invalid");
            ensure(is_open, "0.0.0.0 or a name in .invalid", address)?;
            let has = |attribute: &&str| lines.iter().any(|line| line == attribute);
            has_shared_audio |= words[0] == "m=audio" && ["a=rtcp-mux", "a=rtcp:9"].iter().all(has);
        }
        if service == Service::Mcvideo {
            let mut all = self.blocks.iter().skip(1);
            let video = all.find(|lines| lines[0].starts_with("m=video "));
            return video.map(drop).expected("an m=video line");
        }
        let expected = "an m=audio line with a=rtcp-mux and a=rtcp:9";
        ensure(has_shared_audio, expected, "none")
    }
}
