//! ffmpeg as the judge of video: it encodes and packetises what a group call carries, and decodes what arrives.

mod recordings;
mod terminals;
mod tool;

use mcx_conformance::{
    Mismatch, Pixit, Protection,
    scenarios::video::{self, Party, Payload, Studio, Track},
};
use mcx_media::rtp::Header;

use self::tool::Clip;
use crate::{judges, lab::Lab};

type Packets = Vec<(Header, Payload)>;

#[test]
fn h264_decodes_to_the_same_frames_at_those_who_chose_its_transmitter() {
    if !judges::installed("ffmpeg decodes the video of a group call", "ffmpeg") {
        return;
    }
    let [one, two] = ["testsrc2", "testsrc"].map(Clip::make);
    assert!(one.frames.iter().all(|frame| !two.frames.contains(frame)));

    for (flag, protection) in [("off", Protection::Off), ("required", Protection::Required)] {
        let lab = Lab::start_with("", &["--protection", flag]);
        let pixit = Pixit::read(&lab.path("data/pixit.toml")).unwrap();
        let (first, second) = (one.packets.clone(), two.packets.clone());
        let script = async move |studio: &Studio| group_call(studio, &first, &second).await;
        let (has_srtp, received) = video::play(pixit, protection, script).unwrap();
        assert_eq!(has_srtp, flag == "required");
        let expected = [
            ("B, with one transmitter", &one),
            ("C, with one transmitter", &one),
            ("B, who chose A of two", &one),
            ("C, who chose B of two", &two),
        ];
        for (packets, (who, source)) in received.iter().zip(expected) {
            assert_eq!(
                tool::decode(packets),
                source.frames,
                "{who}, with protection {flag}"
            );
        }
    }
}

/// A shows `one` to B and C. Then A shows it again while B shows `two`, and each receiver chooses one.
/// Gives whether the call has SRTP, and what was received.
async fn group_call(
    studio: &Studio,
    one: &[Payload],
    two: &[Payload],
) -> Result<(bool, [Packets; 4]), Mismatch> {
    let [a, b, c] = &studio.group_call().await?;
    let [mut b_alone, mut c_alone, mut b_of_two, mut c_of_two] = Default::default();
    a.transmit(&[b, c]).await?;
    b.receive(a).await?;
    c.receive(a).await?;
    for frame in frames(one) {
        show(a, frame, [(b, &mut b_alone), (c, &mut c_alone)]).await?;
    }
    a.end_transmission(&[b, c]).await?;

    a.transmit(&[b, c]).await?;
    b.receive(a).await?;
    b.transmit(&[a, c]).await?;
    c.receive(b).await?;
    for (of_a, of_b) in frames(one).zip(frames(two)) {
        show(a, of_a, [(b, &mut b_of_two)]).await?;
        show(b, of_b, [(c, &mut c_of_two)]).await?;
    }
    a.gets_nothing().await?;
    c.gets_nothing().await?;
    Ok((a.has_srtp()?, [b_alone, c_alone, b_of_two, c_of_two]))
}

fn frames(packets: &[Payload]) -> impl Iterator<Item = &[Payload]> {
    packets.split_inclusive(|packet| packet.marker)
}

/// Sends a frame in one burst. Each receiver takes as many packets, from whomever they come.
async fn show<const N: usize>(
    transmitter: &Party,
    frame: &[Payload],
    receivers: [(&Party, &mut Packets); N],
) -> Result<(), Mismatch> {
    for payload in frame {
        transmitter.send(Track::Video, payload).await?;
    }
    for (receiver, packets) in receivers {
        packets.extend(receiver.take(Track::Video, None, frame.len()).await?);
    }
    Ok(())
}
