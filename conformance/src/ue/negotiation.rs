//! What a client's answer takes over from an offer (RFC 3264 6, RFC 4867 8.3.1, TS 24.380 14.3).

use mcx_media::amr_wb::Packing;
use mcx_sip::Part;

use super::sdp::{SDP_TYPE, Sdp, blocks, format_parameters};
use crate::case::Checked;

impl Sdp {
    /// Whether speech is SRTP.
    pub(crate) fn is_secure(&self) -> bool {
        word(&self.speech.lines[0], 2).contains("SAVP")
    }

    /// How AMR-WB lies in a payload.
    pub(crate) fn packing(&self) -> Packing {
        match self.amr_wb_parameters().contains(&"octet-align=1".into()) {
            true => Packing::OctetAligned,
            false => Packing::BandwidthEfficient,
        }
    }

    /// The parameters of AMR-WB that both ends must have.
    pub(super) fn shared_parameters(&self) -> Option<String> {
        let mut shared = self.amr_wb_parameters();
        shared.retain(|one| one.starts_with("octet-align=") || one.starts_with("mode-set="));
        (!shared.is_empty()).then(|| shared.join("; "))
    }

    /// The floor control parameters of the answer of a client, which may support `queueing`.
    pub(crate) fn client_parameters(&self, queueing: bool) -> Vec<String> {
        let queueing = (queueing && self.has("mc_queueing")).then(|| "mc_queueing".to_owned());
        let priorities = ["mc_priority", "mc_reception_priority"]
            .map(|name| Some(format!("{name}={}", self.floor_parameter(name)?)));
        queueing
            .into_iter()
            .chain(priorities.into_iter().flatten())
            .collect()
    }

    fn amr_wb_parameters(&self) -> Vec<String> {
        let parameters = |(number, _)| format_parameters(&self.speech.lines, number);
        self.amr_wb().map(parameters).unwrap_or_default()
    }
}

/// `answer` with the media lines of `offer`, in their order and with their transports. Those that it lacks get port 0.
pub(super) fn mirroring(offer: &[Part], answer: Part) -> Checked<Part> {
    let mut own = blocks(&[answer])?;
    let mut lines = own.remove(0);
    for offered in blocks(offer)?.iter().skip(1).map(|block| &block[0]) {
        let (kind, transport) = (word(offered, 0), word(offered, 2));
        let is_alike = |block: &Vec<String>| {
            word(&block[0], 0) == kind
                && (matches!(kind, "m=audio" | "m=video") || is_floor_control(offered))
        };
        match own.iter().position(is_alike) {
            Some(at) => {
                let mut block = own.remove(at);
                let (port, format) = (word(&block[0], 1), word(&block[0], 3));
                block[0] = format!("{kind} {port} {transport} {format}");
                lines.extend(block);
            }
            None => lines.push(format!("{kind} 0 {transport} {}", word(offered, 3))),
        }
    }
    Ok(Part::new(SDP_TYPE, lines.join("\r\n") + "\r\n"))
}

pub(super) fn is_floor_control(media_line: &str) -> bool {
    let protocol = word(media_line, 3).to_uppercase();
    word(media_line, 0) == "m=application" && matches!(protocol.as_str(), "MCPTT" | "MCVIDEO")
}

fn word(line: &str, at: usize) -> &str {
    line.split_whitespace().nth(at).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ue::{Offer, VideoFormat, video_sdp::OwnVideo};

    #[test]
    fn an_answer_has_the_lines_of_the_offer_and_its_first_plain_amr_wb() {
        let offer = "v=0\nc=IN IP4 192.0.2.1\nm=application 9 TCP/BFCP *\nm=application 5002 UDP MCPTT\n\
            m=audio 5000/2 RTP/AVPF 0 96 97 98\na=rtpmap:96 AMR-WB/16000/2\n\
            a=rtpmap:97 AMR-WB/16000\na=fmtp:97 interleaving=4\n\
            a=rtpmap:98 amr-wb/16000/1\na=fmtp:98 Octet-Align = 1;max-red=0; mode-set=0,2\n\
            m=video 5004 RTP/AVP 100\n";
        let offer = [Part::new(SDP_TYPE, offer)];
        let sdp = Sdp::of(&offer).unwrap();
        assert_eq!(sdp.packing(), Packing::OctetAligned);
        assert_eq!(sdp.floor.as_ref().unwrap().address.port(), 5002);
        let terms = Offer {
            codec: sdp.amr_wb().unwrap(),
            format: sdp.shared_parameters(),
            ..Offer::with_floor(&[])
        };
        let ports = (([192, 0, 2, 2], 6000).into(), 6002);
        let answer = terms.part(ports, None, None, (1, 1), ("RTP/AVP", None), None);
        let answer = blocks(&[mirroring(&offer, answer).unwrap()]).unwrap();
        let expected = [
            "m=application 0 TCP/BFCP *",
            "m=application 6002 UDP MCPTT",
            "m=audio 6000 RTP/AVPF 98",
            "i=speech",
            "a=rtpmap:98 amr-wb/16000/1",
            "a=fmtp:98 octet-align=1; mode-set=0,2",
            "a=ptime:20",
            "m=video 0 RTP/AVP 100",
        ];
        assert_eq!(answer[1..].concat(), expected);
    }

    #[test]
    fn an_mcvideo_offer_has_the_chosen_format_and_the_key_in_each_stream() {
        let offer = Offer {
            video: VideoFormat {
                payload_type: 100,
                may_fragment: false,
            },
            ..Offer::without_floor()
        };
        let video = OwnVideo {
            ports: [6004, 6005],
            remote: None,
            audio_direction: None,
        };
        let ports = (([192, 0, 2, 2], 6000).into(), 6002);
        let part =
            |video| [offer.part(ports, None, None, (1, 1), ("RTP/SAVP", Some("AQ==")), video)];
        let (mcvideo, mcptt) = (part(Some(video)), part(None));
        let has_key = |lines: &Vec<String>| lines.contains(&"a=key-mgmt:mikey AQ==".to_owned());
        for (parts, levels) in [
            (&mcvideo, &[false, true, true][..]),
            (&mcptt, &[true, false]),
        ] {
            assert_eq!(
                Vec::from_iter(blocks(parts).unwrap().iter().map(has_key)),
                levels
            );
            assert_eq!(Sdp::of(parts).unwrap().mikey.as_deref(), Some("AQ=="));
        }
        let video = Sdp::of(&mcvideo).unwrap().video.unwrap();
        assert_eq!((video.payload_type, video.may_fragment()), (100, false));
    }
}
