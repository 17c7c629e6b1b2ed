//! MCVideo's bearers (TS 24.281 16.3), beside MCPTT's.

use mcx_documents::mbms::Subchannels;
use mcx_types::Service::{self, Mcvideo};

use super::*;
use crate::{
    mcvideo::{VIDEO_GROUP_A, filmed, renamed},
    renaming::text_in,
};

fn video_bearer(tmgi: &str) -> BearerSettings {
    BearerSettings {
        service: Some(Mcvideo),
        ..bearer(tmgi)
    }
}

fn video_usage(request: &Request) -> String {
    text(&request.part(&text_in(Mcvideo, USAGE)).unwrap()).to_owned()
}

#[test]
fn a_bearer_is_announced_to_the_clients_of_its_service() {
    let mut world = World::with(&["a"]).signed_on_to(Mcvideo, &["b"]);
    let state = world.put_bearer(video_bearer(TMGI)).unwrap();
    let announcement = world.reply("b", 200).unwrap();
    assert_eq!(world.heard(), "");
    let identity = announcement.headers.asserted_identity().unwrap();
    assert_eq!(identity.to_string(), text_in(Mcvideo, MBMS_PSI));
    let info = announcement.part(Mcvideo.info_type()).unwrap();
    assert!(text(&info).contains(id_in(Mcvideo, "b").as_str()));
    let usage = video_usage(&announcement);
    assert!(
        usage.contains("<QCI>67</QCI>") && usage.contains("<GPMS>4</GPMS>"),
        "{usage}"
    );
    let sdp = Subchannels::parse(&announcement.parts()[0].body).unwrap();
    let lines = sdp
        .lines
        .iter()
        .map(|it| format!("{} {} {}", it.media, it.port, it.fmt));
    assert_eq!(
        Vec::from_iter(lines),
        [
            "video 9 98",
            "audio 9 99",
            "application 9 MCVideo",
            "application 40000 MCVideo"
        ]
    );

    world.sign_on("c", "automatic");
    world.sign_on_to(Mcvideo, "d", "automatic");
    assert_eq!(world.heard(), "d MESSAGE");
    assert_eq!(world.ask(general("a", true)).status, 200);
    assert!(world.has_finding("mbms-unknown-tmgi"));
    assert_eq!(world.state(), state);

    world.crash_participating();
    world.wait(1);
    assert_eq!(world.state(), state);
}

#[test]
fn a_call_goes_to_a_bearer_of_its_service() {
    let mut world = World::with_in(Mcvideo, &["a", "b", "c"]);
    world.put_bearer(bearer(OTHER)).unwrap();
    let session = world
        .send(filmed(prearranged("a", "")))
        .by("a")
        .session_identity();
    let refusal = world.switch(VIDEO_GROUP_A, Path::Multicast).unwrap_err();
    assert!(refusal.hint.contains("service mcvideo"), "{refusal}");
    world
        .put_bearer(BearerSettings {
            min_listeners: 1,
            ..video_bearer(TMGI)
        })
        .unwrap();
    world.heard();
    world.ordered();

    world.send(renamed(general("b", true)));
    let commands = world.plane.0.lock().unwrap().mbms.clone();
    let Some(Command::Add(_, _, formats)) = commands.get(2) else {
        panic!("{commands:?}");
    };
    let last = formats.last().unwrap();
    assert_eq!(
        (formats.len(), &*last.rtpmap, last.payload_type),
        (2, "H264/90000", 100)
    );
    assert_eq!(
        world.ordered(),
        "Audience(true) Open Add Add Add MapAtActivity"
    );
    let (_, config) = world.conversation();
    let video = config
        .video
        .map(|(line, format)| (line, format.payload_type));
    assert_eq!(
        (video, config.audio_line, config.floor_line),
        (Some((1, 98)), 2, 3)
    );

    world.mapped();
    world.ask(renamed(in_session("b", true, &session)));
    let download = video_usage(&world.reply("b", 200).unwrap());
    assert!(
        download.contains(&element("group", VIDEO_GROUP_A)),
        "{download}"
    );
    assert_eq!(world.ordered(), "Listen(Speech) Listen(All)");
    world.switch(VIDEO_GROUP_A, Path::Unicast).unwrap();
    assert_eq!(world.ordered(), "Unmap");
    world.delete_bearer(TMGI).unwrap();
    assert!(video_usage(&world.reply("b", 200).unwrap()).contains("<QCI>67</QCI></announcement>"));
}

#[test]
fn a_bearer_keeps_its_service_and_has_four_ports_for_a_subchannel() {
    let mut world = World::with(&[]);
    let at = |settings, port| BearerSettings {
        address: "239.255.7.7".parse().ok(),
        port: Some(port),
        subchannels: Some(1),
        ..settings
    };
    world.put_bearer(at(video_bearer(TMGI), 5000)).unwrap();
    assert_eq!(
        world.put_bearer(bearer(TMGI)).unwrap().settings.service,
        Some(Mcvideo)
    );
    let of = |service, tmgi| BearerSettings {
        service: Some(service),
        ..bearer(tmgi)
    };
    for (settings, status) in [
        (of(Service::Mcptt, TMGI), 409),
        (at(bearer(OTHER), 5007), 409),
        (of(Service::Mcdata, OTHER), 400),
        (
            BearerSettings {
                old_name: Some(true),
                ..video_bearer(OTHER)
            },
            400,
        ),
    ] {
        assert_eq!(world.put_bearer(settings).unwrap_err().status, status);
    }
    world.put_bearer(at(bearer(OTHER), 5008)).unwrap();
}
