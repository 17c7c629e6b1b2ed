//! Short data on pre-established sessions (TS 24.282 9.2.5, 18).

use mcx_media::plane::{Command, LegEvent};
use mcx_participating::Input;
use mcx_sip::{Response, Uri};

use super::*;
use crate::{pre_established::query, requests::EMERGENCY};

const WANTED: &str =
    "<anyExt><pre-established-session-ind>true</pre-established-session-ind></anyExt>";

struct Session {
    client: &'static str,
    uri: Uri,
    call_id: String,
}

pub(super) fn set_up(client: &str) -> Request {
    tagged(client, Method::Invite, "sds")
        .with_parts([msrp("sendrecv", "actpass", ""), info(WANTED)])
}

impl Session {
    fn refer_to(&self, target: impl std::fmt::Display) -> Request {
        let refer = tagged(self.client, Method::Refer, "sds")
            .with_header("Refer-To", format_args!("<{target}>"))
            .with_header("Refer-Sub", "false")
            .with_header("Supported", "norefersub")
            .with_header("Target-Dialog", &self.call_id);
        Request {
            uri: self.uri.clone(),
            ..refer
        }
    }

    /// `to` is a user's or a group's ID.
    fn refer(&self, kind: &str, to: &str, body: &str) -> Request {
        let invite = invite_with(self.client, kind, "b", body, 1);
        let xml = format!("<request-type>{kind}</request-type>{}", params(body));
        let embedded = invite
            .clone()
            .with_parts([invite.parts().swap_remove(0), info(&xml)]);
        let list = format!(
            r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="{to}?{}"/></list></resource-lists>"#,
            query(&embedded).replace('&', "&amp;")
        );
        let list =
            Part::new("application/resource-lists+xml", list).with_header("Content-ID", "<l@ue>");
        prioritised(self.refer_to("cid:l%40ue"), body).with_parts([list])
    }
}

impl World {
    fn stand(&mut self, client: &'static str) -> Session {
        let heard = self.send(set_up(client));
        let accepted = heard.by(client);
        accepted.assert_sdp(&[
            "a=sendrecv",
            "a=setup:passive",
            "a=ice-lite",
            "a=candidate:1 1 ",
        ]);
        assert!(accepted.headers.has("Supported", "norefersub"));
        Session {
            client,
            uri: accepted.session_identity(),
            call_id: accepted.headers.call_id().into(),
        }
    }
}

#[test]
fn each_client_hears_the_states_of_its_communication_and_keeps_its_session() {
    let mut world = World::of_three();
    let (a, _) = (world.stand("a"), world.stand("b"));
    let leg = world.data_leg("a");
    for kind in ["one-to-one-sds", "one-to-one-sds-session"] {
        let heard = world.send(a.refer(kind, data_id("b").as_str(), ""));
        assert_eq!(
            heard.line(),
            format!("a 200; a re-INVITE establish-success; b re-INVITE {kind} establish-request")
        );
        assert_eq!(
            world.plane.commands().last(),
            Some(&Command::HoldFloor(leg, false))
        );
        assert_eq!(
            world.data_member("b").1.remote.sends,
            kind.ends_with("session")
        );
        let identity = heard.last_by("a").session_identity();
        assert_eq!(identity, heard.by("b").session_identity());
        let heard = world.send(a.refer_to(identity.with_param("method", "BYE")));
        assert_eq!(heard, "a 200; a re-INVITE terminated");
        assert_eq!(heard.last_by("a").session_identity(), a.uri);
        let heard = world.drained();
        assert_eq!(heard, "b re-INVITE terminate-request");
        heard.by("b").assert_sdp(&["a=sendrecv"]);
        world.assert_no_call();
    }
    assert_eq!(world.plane.0.lock().unwrap().data_legs.len(), 2);
    world.leave("a");
    ["a", "b", "c"]
        .into_iter()
        .for_each(|user| world.log_off_from_data(user));
    world.assert_empty();
}

#[test]
fn a_busy_session_and_a_file_are_served_on_demand() {
    let mut world = World::of_three();
    let (a, b) = (world.stand("a"), world.stand("b"));
    assert!(
        world
            .send(invite("c", "one-to-one-fd", "b"))
            .line()
            .starts_with("b INVITE one-to-one-fd")
    );
    let heard = world.send(a.refer("group-sds-session", DATA_GROUP_A, ""));
    let expected = "a 200; a re-INVITE establish-success; b re-INVITE group-sds-session establish-request; c INVITE group-sds-session";
    assert_eq!(heard, expected);
    assert_eq!(world.send(b.refer("group-sds", DATA_GROUP_A, "")), "b 486");
    assert_eq!(
        world.send(invite("c", "one-to-one-sds", "b")),
        "b INVITE one-to-one-sds; c 200"
    );
}

#[test]
fn a_refer_is_refused_for_what_we_check_and_fails_later_for_the_rest() {
    let mut world = World::with_data(&["a", "b", "x"]);
    let (a, x, b) = (world.stand("a"), world.stand("x"), data_id("b"));
    world.withhold_data("a", Permission::EmergencyPrivateCall);
    assert_eq!(
        world.send(x.refer("one-to-one-sds-session", b.as_str(), "")),
        "x 403 200"
    );
    assert_eq!(
        world.send(a.refer("one-to-one-sds", b.as_str(), EMERGENCY)),
        "a 403 233"
    );
    assert_eq!(
        world.send(a.refer("one-to-one-fd", b.as_str(), "")),
        "a 488"
    );
    assert_eq!(world.send(a.refer_to("cid:l%40ue")), "a 403 145");
    assert_eq!(
        world.send(a.refer_to(a.uri.clone().with_param("method", "BYE"))),
        "a 481"
    );
    let heard = world.send(a.refer("group-sds", &group("b"), ""));
    assert_eq!(heard, "a 200; a re-INVITE 120 establish-fail");
    world.assert_no_call();
}

#[test]
fn a_client_that_refuses_the_re_invite_keeps_its_session() {
    let mut world = World::of_three();
    world.stand("b");
    world.dial(invite("a", "one-to-one-sds", "b"));
    let (id, _) = world.reinvited("b");
    world.core.respond(world.now, id, Response::new(486));
    assert_eq!(world.heard(), "a 486");
    let heard = world.send(invite("a", "one-to-one-sds", "b"));
    assert_eq!(heard, "a 200; b re-INVITE one-to-one-sds establish-request");
}

#[test]
fn an_alert_that_is_not_granted_is_told_with_the_success() {
    let mut world = World::of_three();
    let a = world.stand("a");
    world.withhold_data("a", Permission::ActivateEmergencyAlert);
    let heard = world.send(a.refer(
        "one-to-one-sds-session",
        data_id("b").as_str(),
        "emergency alert",
    ));
    let told = "mcpttp.8 emergency !alert";
    assert_eq!(
        heard.line(),
        format!(
            "a 200; a re-INVITE {told} establish-success; b INVITE {told} one-to-one-sds-session"
        )
    );
}

#[test]
fn a_groups_refer_is_refused_for_an_alert_that_is_not_allowed() {
    for (is_allowed, expected) in [(true, "a 200;"), (false, "a 403")] {
        let mut world = World::of_three();
        let a = world.stand("a");
        if !is_allowed {
            world.withhold_data("a", Permission::ActivateEmergencyAlert);
        }
        let heard = world.send(a.refer("group-sds-session", DATA_GROUP_A, "emergency alert"));
        assert!(heard.line().starts_with(expected), "{heard:?}");
    }
}

#[test]
fn a_session_is_refused_or_modified_and_outlasts_a_lost_connection() {
    let mut world = World::of_three();
    assert_eq!(world.send(set_up("d")), "d 403 225");
    let speech = || client::sdp(client::AMR_WB, None);
    assert_eq!(
        world.send(replacing(set_up("a"), SDP, Some(speech()))),
        "a 488"
    );
    let a = world.stand("a");
    let offer = |part| Request::in_dialog(Method::Invite).with_parts([part]);
    assert_eq!(world.send_in("a", offer(speech())), "a 488");
    let moved = client::text(&msrp("sendrecv", "actpass", "").body).replace("/ue;", "/moved;");
    let heard = world.send_in("a", offer(Part::new(SDP, moved)));
    assert_eq!(
        (heard.line(), heard.by("a").session_identity()),
        ("a 200".into(), a.uri.clone())
    );
    let last = world.data_commands().pop();
    assert!(
        matches!(last, Some(data::Command::ConnectClient(_, own)) if own.path.contains("moved"))
    );

    world.send(a.refer("one-to-one-sds-session", data_id("b").as_str(), ""));
    world.input(Input::Media(LegEvent::Disconnected(
        world.data_leg("a"),
        data::Face::Client,
    )));
    let heard = world.heard();
    assert_eq!(heard, "a re-INVITE terminate-request");
    assert!(heard.by("a").headers.contains("Reason"));
    assert_eq!(world.drained(), "b BYE");
    assert_eq!(world.participating.pre_established_sessions(), 1);
    world.assert_no_call();
}
