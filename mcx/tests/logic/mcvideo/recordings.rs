//! A push to the server and a pull from it (TS 24.281 13.2.3.2.3, 12.2.3.2.5). The test is the content server.

use mcx_controlling::Input;
use mcx_sip::Application;
use mcx_store::recordings::{Assignment, Ports, Report};

use super::*;
use crate::client;

const NAME: &str = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";
const STORAGE: &str = "https://192.0.2.1:8443/content";

fn to_server(kind: &str, params: &str) -> Request {
    let params = format!("<session-type>{kind}</session-type>{params}");
    let offer = client::sdp(client::AMR_WB, None);
    filmed(client::group_call_with("a", &params, offer))
}

fn push() -> Request {
    to_server("one-to-server video push", "")
}

fn pull(url: &str) -> Request {
    let url = format!("<video-pull-url><mcvideoURI>{url}</mcvideoURI></video-pull-url>");
    to_server("one-from-server video pull", &url)
}

fn ready() -> Report {
    let [audio, video] = [40_000, 40_001].map(|port| ([192, 0, 2, 1], port).into());
    Report::Ready {
        ports: Ports {
            audio,
            video,
            control: None,
        },
        url: format!("{STORAGE}/{NAME}"),
    }
}

fn failed(status: u16) -> Report {
    let hint = "no room".to_owned();
    Report::Failed { status, hint }
}

fn with_storage() -> World {
    let mut world = World::with_video(&["a"]);
    let storage = Input::Storage(Some(STORAGE.into()));
    world.controlling.handle_input(world.now, storage);
    world
}

fn assignment(world: &World) -> Option<(String, Assignment)> {
    world.site.records.all().pop()
}

fn report(world: &mut World, report: &Report) {
    let (name, _) = assignment(world).unwrap();
    world.site.records.put(&name, report);
    let input = Input::Reports(vec![name]);
    world.controlling.handle_input(world.now, input);
    world.run();
}

#[track_caller]
fn assert_over(world: &mut World) {
    world.assert_no_call();
    assert_eq!(assignment(world), None);
    assert_eq!(world.site.records.all::<Report>(), []);
}

#[test]
fn a_push_is_answered_when_the_content_server_is_ready_and_then_told_its_url() {
    let mut world = with_storage();
    let formats = "RTP/AVP 98 100\r\na=rtpmap:98 H264/90000\r\na=fmtp:98 packetization-mode=2\r\n\
        a=rtpmap:100 H264/90000\r\na=fmtp:100 sprop-parameter-sets=Zw==,aA==";
    assert_eq!(world.send(offering(push(), formats, Some(CONTROL))), "");
    let (_, task) = assignment(&world).unwrap();
    assert_eq!((task.plays, task.ports.control), (None, None));
    assert_eq!(task.video.parameter_sets, "Zw==,aA==");
    assert_eq!(
        (task.video.payload_type, task.video.may_fragment),
        (100, false)
    );

    report(&mut world, &ready());
    let heard = world.heard();
    assert_eq!(heard, "a 200; a INFO");
    assert!(video(heard.by("a")).contains(" RTP/AVP 100\r"));
    assert!(control(heard.by("a")).contains("mc_granted"));
    let info = heard.last_by("a");
    assert_eq!(info.values("video-push-url"), [format!("{STORAGE}/{NAME}")]);
    assert_eq!(
        info.headers.get("Info-Package"),
        Some("g.3gpp.mcvideo-info")
    );
    let joins = world.plane.memberships();
    let [(_, server), (_, caller)] = &joins[..] else {
        panic!("{joins:?}");
    };
    assert_eq!(server.remote.video.unwrap().rtp.port(), 40_001);
    assert!(caller.initiator && !server.initiator);
    assert_eq!(world.leave("a"), "");
    assert_over(&mut world);
}

#[test]
fn a_user_who_may_make_no_private_call_cannot_call_the_server() {
    let mut world = with_storage().signed_on_to(Mcvideo, &["x"]);
    for kind in ["one-to-server video push", "one-from-server video pull"] {
        let params = format!("<session-type>{kind}</session-type>");
        let offer = client::sdp(client::AMR_WB, None);
        let invite = filmed(client::group_call_with("x", &params, offer));
        assert_eq!(world.send(invite), "x 403 107");
    }
    assert_over(&mut world);
}

#[test]
fn a_pull_is_played_only_after_its_ack() {
    let mut world = with_storage();
    assert_eq!(world.send(pull(&format!("{STORAGE}/{NAME}"))), "");
    let (_, task) = assignment(&world).unwrap();
    assert_eq!(task.plays.as_deref(), Some(NAME));
    assert!(task.ports.control.is_some() && !task.is_confirmed);
    report(&mut world, &ready());
    assert_eq!(world.heard(), "a 200");
    assert!(assignment(&world).unwrap().1.is_confirmed);

    report(&mut world, &failed(500));
    assert_eq!(world.heard(), "a BYE");
    assert_over(&mut world);
}

#[test]
fn what_the_server_cannot_store_or_play_is_refused() {
    assert_eq!(World::with_video(&["a"]).refused(push()).0, 480);
    let mut world = with_storage();
    let interleaved = H264.replace("mode=1", "mode=2");
    let emergency = "<emergency-ind><mcvideoBoolean>true</mcvideoBoolean></emergency-ind>";
    for (invite, status) in [
        (pull("https://192.0.2.1/content/../identity"), 404),
        (to_server("pull-from-server", ""), 404),
        (offering(push(), &interleaved, None), 488),
        (offering(push(), &H264.replace("AVP", "SAVP"), None), 488),
        (to_server("push-to-server", emergency), 403),
    ] {
        assert_eq!(world.refused(invite).0, status);
    }
    assert_eq!(world.send(push()), "");
    report(&mut world, &failed(486));
    assert_eq!(world.heard(), "a 486");
    assert_eq!(world.send(push()), "");
    world.wait(Assignment::PATIENCE.as_secs());
    assert_eq!(world.heard(), "a 480");
    assert_over(&mut world);

    assert_eq!(world.send(push()), "");
    world.crash_controlling();
    assert_eq!(assignment(&world), None);
}

#[test]
fn a_push_ends_when_the_content_server_is_lost() {
    let mut world = with_storage();
    assert_eq!(world.send(push()), "");
    report(&mut world, &ready());
    assert_eq!(world.heard(), "a 200; a INFO");
    (world.controlling).handle_input(world.now, Input::StorageLost);
    world.run();
    assert_eq!(world.heard(), "a BYE");
    assert_over(&mut world);
}

#[test]
fn srtp_on_only_one_stream_is_refused() {
    let mut world = with_storage();
    let video = H264.replace("AVP", "SAVP") + "\r\na=key-mgmt:mikey AQ==";
    assert_eq!(world.refused(offering(push(), &video, None)).0, 488);
    assert_over(&mut world);
}
