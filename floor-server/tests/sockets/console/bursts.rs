//! Summaries of speech, and the KPIs that it gives.

use mcx_media::{floor::Kind, plane::*, rtp::Header};
use mcx_trace::Direction;

use super::*;
use crate::interop::{format, with_formats};

/// Each note's direction, user and text.
#[track_caller]
pub(crate) fn notes(lab: &Lab, count: usize) -> Vec<(Option<Direction>, String, String)> {
    lab.traced(count, |entry| match entry {
        Entry::Note(note) => {
            assert_eq!((note.kind, note.call.as_deref()), ("media", Some("call-1")));
            Some((note.direction, note.user.unwrap_or_default(), note.text))
        }
        _ => None,
    })
}

#[test]
fn a_burst_is_summarised_for_its_talker_and_each_listener_when_the_floor_is_released() {
    let lab = Lab::new(group());
    let amr_wb = [format("AMR-WB/16000", 96, true)];
    let [a, b] = ["a", "b"].map(|name| with_formats(&lab, name, &amr_wb));
    let _c = with_formats(&lab, "c", &[format("PCMU/8000", 0, false)]);
    a.floor.expect(Kind::Idle);
    a.send(Kind::Request);
    let ssrc = a.floor.expect(Kind::Granted).audio_ssrc.unwrap();
    for (sequence, payload) in [(1, "one"), (2, ""), (3, "two"), (6, "three")] {
        let header = Header {
            payload_type: 96,
            sequence,
            ssrc,
            ..Header::default()
        };
        a.send_rtp(&header.packet(payload.as_bytes()));
        if !payload.is_empty() {
            b.rtp.receive();
        }
    }
    assert_eq!(notes(&lab, 0), []);
    a.send(Kind::Release);

    let notes = notes(&lab, 3);
    let (direction, talker, text) = &notes[0];
    assert_eq!(
        (*direction, talker.as_str()),
        (Some(Direction::In), "sip:a@mcx.test")
    );
    for words in [
        "3 packets in ",
        ", 2 lost, jitter ",
        "payload type 96, AMR-WB/16000 octet-aligned",
    ] {
        assert!(text.contains(words), "{text}");
    }
    let to = |name, text: &str| {
        (
            Some(Direction::Out),
            user(name).to_string(),
            text.to_owned(),
        )
    };
    assert_eq!(
        notes[1..],
        [
            to("b", "3 of 3 packets from sip:a@mcx.test"),
            to(
                "c",
                "0 of 3 packets from sip:a@mcx.test; not sent, because its SDP lacks the talker's codec"
            ),
        ]
    );
    assert!(lab.samples(Kpi::MouthToEar, 1)[0] > Duration::ZERO);
}

#[test]
fn a_large_call_has_a_bounded_number_of_notes_and_one_who_leaves_keeps_its_own() {
    let lab = Lab::new(without_floor());
    let all = Vec::from_iter((0..21).map(|n| lab.client(&format!("u{n}"))));
    for _ in 0..2 {
        assert_eq!(all[0].speak(b"words"), all[20].rtp.receive());
    }
    lab.plane.leave(all[1].participant.id);
    assert_eq!(notes(&lab, 1)[0].1, "sip:u1@mcx.test");
    lab.plane.close_conference(lab.conference);
    let notes = notes(&lab, 18);
    assert_eq!(
        (notes.len(), notes[17].2.as_str()),
        (18, "8 packets to further listeners")
    );
}

#[test]
fn late_entry_is_measured_only_while_somebody_speaks() {
    const WAITED: Duration = Duration::from_secs(7);
    for (end_to_end_srtp, kpi) in [(false, Kpi::LateEntry), (true, Kpi::EncryptedLateEntry)] {
        let lab = Lab::new(ConferenceConfig {
            end_to_end_srtp,
            ..group()
        });
        let (a, b) = lab.talking();
        let enter = |name, speaks: bool| {
            let mut late = lab.open(name);
            late.membership.late_entry = Some(WAITED);
            if speaks {
                assert_eq!(a.speak(&[0; 40]), b.rtp.receive());
            }
            lab.connect(&late);
            late.floor.expect(Kind::Taken);
            for _ in 0..2 {
                assert_eq!(a.speak(&[0; 40]), late.rtp.receive());
                b.rtp.receive();
            }
        };
        enter("c", false);
        lab.samples(kpi, 0);
        // A stall of this thread looks like a pause of the talker's.
        for name in ["d", "e", "f"] {
            if lab.tap.kpis().samples(kpi).is_empty() {
                enter(name, true);
            }
        }
        assert!((WAITED..WAITED + PATIENCE).contains(&lab.samples(kpi, 1)[0]));
    }
}
