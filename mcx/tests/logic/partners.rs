//! Two whole cores. A and B are users of one, and P and Q of the other.

use mcx_media::plane::{Attachment, Command, Side};
use mcx_protection::bodies::{self, Level, Received};
use mcx_sip::{Application, Config, Event, Hop, Method, Request, Uri, UserAgent};
use mcx_trace::Tap;

use crate::{affiliation::statuses, client::*, requests::*, site::*, world::*};

mod trust;

const SPK: &str = "000102030405060708090a0b0c0d0e0f";

/// A, B and P are affiliated to the partner's group.
fn two_cores(spk: Option<&'static str>) -> World {
    two_cores_with(spk, |_| ())
}

fn two_cores_with(spk: Option<&'static str>, edit: fn(&mut mcx_signalling::Partner)) -> World {
    let options = Options {
        edit_partner: Some(edit),
        partner_spk: Some(spk),
        ..Options::default()
    };
    let mut world = World::new(options).signed_on(&["a", "b", "p"]);
    for client in ["a", "b", "p"] {
        world.ask(affiliation(client, &[GROUP_A, FAR_GROUP]));
    }
    world
}

fn far_call(client: &str) -> Request {
    on_group(client, "prearranged", FAR_GROUP, "")
}

impl World {
    fn crash_far_controlling(&mut self) {
        let far = self.far.as_mut().unwrap();
        far.controlling = far.site.controlling(self.now);
    }

    /// Hands over a request that another vendor's controlling function has made. Gives its refusal, if any.
    pub(crate) fn inject(&mut self, request: Request) -> Option<u16> {
        let mut agent = UserAgent::new(Config::new(FAR_CONTROLLING), Tap::default());
        let hop = Hop::local(FAR_CONTROLLING);
        match request.method {
            Method::Invite => drop(agent.invite(self.now, hop.clone(), request)),
            _ => drop(agent.request(self.now, hop.clone(), request)),
        }
        self.exchange(&mut agent)
    }

    /// Delivers what that function has to send, and what ours sends in turn.
    pub(crate) fn exchange(&mut self, agent: &mut UserAgent) -> Option<u16> {
        let hop = Hop::local(FAR_CONTROLLING);
        loop {
            if let Some(envelope) = agent.poll_transmit() {
                self.participating.handle_message(self.now, envelope);
            } else if let Some(mut envelope) = self.participating.poll_transmit() {
                if envelope.hop == hop {
                    agent.handle_message(self.now, envelope);
                } else {
                    envelope.hop = Hop::local(PARTICIPATING);
                    self.core.handle_message(self.now, envelope);
                }
            } else if let Some(mut envelope) = self.core.poll_transmit() {
                envelope.hop = Hop::local(CORE);
                self.participating.handle_message(self.now, envelope);
            } else {
                break;
            }
        }
        std::iter::from_fn(|| agent.poll_event()).find_map(|event| match event {
            Event::Failed { response, .. } | Event::Response { response, .. } => {
                Some(response.status)
            }
            _ => None,
        })
    }
}

fn from_partner(method: Method, caller: &str, xml: &str) -> Request {
    let xml =
        uri_element("request-uri", id("a")) + &uri_element("calling-user-id", id(caller)) + xml;
    let sdp = (method == Method::Invite).then(offer);
    Request::new(method, Uri::parse(PSI).unwrap())
        .with_header("Contact", "<sip:3f9a@192.0.2.7:5060;transport=tcp>;isfocus")
        .with_parts(sdp.into_iter().chain([info(&xml)]))
}

#[test]
fn a_group_call_crosses_both_ways_over_sockets_and_under_the_spk() {
    let mut world = two_cores(Some(SPK));
    let watch = world.watch("a");
    world.ask(affiliation("a", &[]));
    world.between_servers.clear();
    world.ask(affiliation("a", &[FAR_GROUP]));
    assert_eq!(
        statuses(world.notified(watch), FAR_GROUP).last().unwrap(),
        "affiliated"
    );
    let xml = world
        .between_servers
        .iter()
        .filter(|parts| parts.iter().any(bodies::is_xml));
    let levels = xml.map(|parts| Received::new(parts.clone()).require(Level::FULL).is_ok());
    assert_eq!(Vec::from_iter(levels), [true; 3]);

    assert_eq!(world.send(far_call("a")), "a 200; b INVITE; p INVITE");
    world.leave("a");
    assert_eq!(world.leave("p"), "b BYE");
    assert_eq!(world.send(far_call("p")), "a INVITE; b INVITE; p 200");
    let legs = world.plane.0.lock().unwrap().legs.clone();
    assert_eq!(
        Vec::from_iter(legs.iter().map(|leg| leg.network)),
        [Attachment::Sockets([127, 0, 0, 1].into()); 4]
    );
    assert_eq!(world.controlling.counts().calls_started, 0);
}

#[test]
fn a_client_rejoins_and_watches_a_partners_call_even_after_our_restart() {
    let mut world = two_cores(None);
    let uri = world.send(far_call("p")).by("a").session_identity();
    assert_eq!(uri.host(), PARTICIPATING);
    assert_eq!(world.leave("a"), "");
    world.crash_participating();
    let rejoin = |uri: &Uri| Request {
        uri: uri.clone(),
        ..far_call("a")
    };
    assert!(world.send(rejoin(&uri)).line().starts_with("a 200"));
    let watch = conference("a", &uri).with_parts([info(&uri_element("request-uri", FAR_GROUP))]);
    assert!(world.send(watch).line().starts_with("a 200; a NOTIFY"));

    let (unsealed, _) = uri.user().unwrap().rsplit_once('.').unwrap();
    for name in [unsealed.to_owned(), format!("{unsealed}.AAAAAAAAAAAA")] {
        assert!(
            world
                .send(rejoin(&Uri::sip(Some(&name), PARTICIPATING)))
                .line()
                .starts_with("a 404")
        );
    }
}

#[test]
fn a_private_call_and_a_request_reach_a_partners_user() {
    let mut world = two_cores(Some(SPK));
    for (caller, callee, expected) in [("a", "p", "a 200; p INVITE"), ("p", "a", "a INVITE; p 200")]
    {
        assert_eq!(world.send(private(caller, callee, "")), expected);
        assert_eq!(world.leave(callee).line(), format!("{caller} BYE"));
    }
    assert_eq!(
        world.send(errand("a", "private-call-call-back", "p", "")),
        "a 200; p MESSAGE private-call-call-back-request"
    );
    assert_eq!(world.send(private("a", "q", "")), "a 404");
}

#[test]
fn an_alert_goes_to_the_groups_owner() {
    let mut world = two_cores(None);
    let heard = world.send(notification("a", FAR_GROUP, "alert")).line();
    assert!(
        heard.contains("alert-rcvd") && heard.ends_with("b MESSAGE alert; p MESSAGE alert"),
        "{heard}"
    );
}

#[test]
fn one_pre_established_session_serves_our_calls_and_the_partners() {
    let mut world = two_cores(None);
    let session = world.pre_establish("a");
    for (invite, is_internal) in [
        (far_call("a"), false),
        (prearranged("a", ""), true),
        (far_call("a"), false),
    ] {
        assert!(
            world
                .send(session.refer(invite))
                .line()
                .starts_with("a 200; b INVITE")
        );
        world.connected(&session);
        let remote = world
            .plane
            .commands()
            .into_iter()
            .rev()
            .find_map(|command| match command {
                Command::ConnectNetwork(leg, remote) if leg == session.leg => Some(remote),
                _ => None,
            });
        assert_eq!(
            Side::internal_id(remote.unwrap().rtp.ip()).is_some(),
            is_internal
        );
        world.leave("b");
        if !is_internal {
            world.leave("p");
        }
        world.disconnected(&session);
    }
}

#[test]
fn a_group_of_an_unknown_domain_has_no_controlling_function() {
    let mut world = two_cores(None);
    let group = "sip:group-a@nowhere.test";
    assert_eq!(
        world.send(on_group("a", "prearranged", group, "")),
        "a 404 142"
    );
    assert_eq!(world.send(notification("a", group, "alert")), "a 404 142");
}

#[test]
fn a_partner_is_believed_only_for_its_own_groups_and_users() {
    let mut world = two_cores(None);
    let of = |group| uri_element("calling-group-id", group);
    let alert = "<alert-ind><mcpttBoolean>true</mcpttBoolean></alert-ind>";
    for request in [
        from_partner(Method::Invite, "p", &of(GROUP_A)),
        from_partner(
            Method::Invite,
            "p",
            &(of(FAR_GROUP) + &element("associated-group-id", GROUP_A)),
        ),
        from_partner(Method::Invite, "b", ""),
        from_partner(Method::Message, "p", &(of(GROUP_A) + alert)),
        from_partner(Method::Message, "b", alert),
        crate::regroups::regroup("a", &[], &["a"]),
    ] {
        assert_eq!(world.inject(request), Some(403));
    }
    assert_eq!(world.heard(), "");
}

#[test]
fn another_vendors_invite_may_copy_the_callers_body() {
    let mut world = two_cores(None);
    let xml = uri_element("calling-group-id", "sip:temporary@mcptt.far.test")
        + &element("associated-group-id", "sip:callers@mcptt.far.test")
        + &element("mcptt-client-id", element("mcpttString", "urn:uuid:p"))
        + &element("MKFC-GKTPs", "secret");
    assert_eq!(world.inject(from_partner(Method::Invite, "p", &xml)), None);
    let (_, invite) = world.invited("a").unwrap();
    let body = text(&invite.body);
    assert!(
        body.contains("prearranged") && !body.contains("MKFC"),
        "{body}"
    );
}

#[test]
fn affiliations_and_calls_recover_from_a_partners_restart() {
    let mut world = two_cores(None);
    world.send(far_call("a"));
    world.far.as_mut().unwrap().site.records = mcx_store::Records::in_memory();
    world.crash_far_controlling();
    world.wait(125);
    assert_eq!(
        world
            .far
            .as_ref()
            .unwrap()
            .controlling
            .counts()
            .affiliations,
        2
    );
    let heard = world.send(far_call("a")).line();
    assert!(
        heard.contains("a 200") && heard.contains("b INVITE"),
        "{heard}"
    );
    assert_eq!(world.participating.counts().calls, 2);
}
