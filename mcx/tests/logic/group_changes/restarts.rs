//! What the controlling function still knows after it was killed.

use std::time::{SystemTime, UNIX_EPOCH};

use mcx_controlling::{Context, Controlling, Settings};
use mcx_documents::{
    info::Field,
    presence::{self, alias_filter},
    regroup::Action,
};
use mcx_media::plane::CallPriority;
use mcx_signalling::{Shard, targets_part};
use mcx_sip::{Event, Hop, Method, Part, Request, Response};
use mcx_store::Records;
use mcx_types::Service::Mcptt;

use super::{
    aliases::{bind, to_alias},
    emergency,
    owner::*,
    regroups::{MERGED, body, regroup, remove, through, told},
};
use crate::{
    client::{OK, outcome},
    world::{CONTROLLING, id},
};

impl Owner {
    /// Another process takes the function's place, with nothing but the records.
    pub(super) fn start(&mut self, shard: Shard, records: &Records) {
        let context = Context {
            shard,
            records: records.clone(),
            ..context(&self.catalog, &self.plane)
        };
        self.function = Controlling::new(Settings::default(), context, self.now);
    }

    fn restart(&mut self, records: &Records) {
        self.start(Shard::WHOLE, records);
    }

    pub(super) fn ask(&mut self, request: Request) -> Response {
        self.peer
            .request(self.now, Hop::local(CONTROLLING), request);
        self.take(|event| match event {
            Event::Response { response, .. } => Some(response.clone()),
            _ => None,
        })
        .remove(0)
    }

    /// The user whom a private call to an alias is sent on to.
    pub(super) fn holder_of(&mut self, caller: &str, alias: &str) -> Option<String> {
        let call = to_alias(from(caller, alias).with(Field::SessionType, "private"));
        let session = self.dial(&call, Some(targets_part([alias])));
        let info = info_of(self.result(session).parts());
        info.get(Field::RequestUri)
            .map(|user| user[9..10].to_owned())
    }
}

/// With A and B affiliated to group one, and B and C to group two.
fn recorded() -> (Owner, Records) {
    let (mut owner, records) = (Owner::new(Settings::default()), Records::in_memory());
    owner.restart(&records);
    for (client, group) in [("a", ONE), ("b", ONE), ("b", TWO), ("c", TWO)] {
        assert_eq!(owner.affiliate(client, group, &[client]), OK);
    }
    (owner, records)
}

fn publish(tag: Option<&str>) -> Request {
    let xml = format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="{ONE}"><tuple id="{}"><status><m:affiliation client="a"/></status></tuple></presence>"#,
        id("a")
    );
    let request = presence(
        Method::Publish,
        &from("a", ONE),
        true,
        Part::new(presence::MIME_TYPE, xml),
    );
    tag.into_iter().fold(request, |request, tag| {
        request.with_header("SIP-If-Match", tag)
    })
}

#[test]
fn members_stay_affiliated_and_only_the_call_is_lost() {
    let (mut owner, records) = recorded();
    owner.affiliate("c", TWO, &[]);
    let (accepted, invited) = owner.establish(&calling("a", ONE), None);
    owner.restart(&records);
    assert_eq!(owner.function.counts().affiliations, 3);

    owner
        .peer
        .request_in(owner.now, invited[0].0, Request::in_dialog(Method::Update));
    assert_eq!(owner.response().0, 481);
    let mut rejoin = request(
        Method::Invite,
        &calling("a", ONE),
        [crate::client::sdp(crate::client::AMR_WB, None)],
    );
    rejoin.uri = accepted.headers.contact().unwrap().uri;
    let session = owner
        .peer
        .invite(owner.now, Hop::local(CONTROLLING), rejoin);
    assert_eq!(owner.result(session).status, 404);

    let (again, invited) = owner.establish(&calling("a", ONE), None);
    assert_eq!(each(&invited, Field::CallingGroupId), [("b", ONE)]);
    assert_ne!(
        again.headers.get("Contact"),
        accepted.headers.get("Contact")
    );
    assert_eq!(owner.refused(&calling("c", TWO)), (403, Some(120)));
}

#[test]
fn an_affiliation_keeps_its_entity_tag_and_its_expiry() {
    let (mut owner, records) = recorded();
    let tags = [(); 2].map(|()| {
        owner
            .ask(publish(None))
            .headers
            .get("SIP-ETag")
            .unwrap()
            .to_owned()
    });
    let status = |owner: &mut Owner| {
        let watch = owner.watch("a", ONE, &presence::filter(Mcptt, id("a").as_str()));
        owner.notified(watch.unwrap()).unwrap()
    };
    let before = status(&mut owner);
    owner.restart(&records);
    assert_eq!(status(&mut owner), before);
    assert_eq!(
        tags.map(|tag| owner.ask(publish(Some(&tag))).status),
        [412, 200]
    );
}

#[test]
fn aliases_keep_their_order_and_their_bindings() {
    let (mut owner, records) = recorded();
    for user in ["c", "b", "c"] {
        assert_eq!(owner.activate(user, SHARED, false), 200);
    }
    assert_eq!(bind(&mut owner, "b", SHARED, ONE, true), OK);
    owner.restart(&records);
    assert_eq!(owner.holder_of("a", SHARED).as_deref(), Some("c"));
    assert_eq!(owner.activate("a", SHARED, false), 403);
    owner.establish(&calling("a", ONE), None);
    assert_eq!(owner.plane.membership("b").1.alias, SHARED.parse().ok());

    assert_eq!(bind(&mut owner, "b", SHARED, ONE, false), OK);
    owner.deactivate("c", SHARED);
    owner.restart(&records);
    assert_eq!(owner.holder_of("a", SHARED).as_deref(), Some("b"));
    owner.establish(&calling("a", ONE), None);
    assert_eq!(owner.plane.membership("b").1.alias, None);
}

#[test]
fn regroups_and_emergencies_last_until_they_are_ended() {
    let (mut owner, records) = recorded();
    assert_eq!(regroup(&mut owner, MERGED, &[ONE, TWO]), OK);
    let of_users = body(Action::Create, "sip:other@x", &[], "b d");
    owner.send_message(&from("b", "sip:other@x"), of_users);
    owner.messages(200);
    assert_eq!(owner.response(), OK);
    owner.establish(&emergency(through("a", ONE)), None);
    owner.messages(200);

    owner.restart(&records);
    let (_, invited) = owner.establish(&calling("b", "sip:other@x"), None);
    assert_eq!(each(&invited, Field::EmergencyInd), [("d", "")]);
    assert_eq!(remove(&mut owner), (403, Some(169)));
    owner.affiliate("d", TWO, &["d"]);
    let news = owner.messages(200).into_iter().map(info_of);
    assert_eq!(news.filter(|info| info.is_true(Field::AlertInd)).count(), 1);
    let cancel = from("a", MERGED)
        .with(Field::EmergencyInd, false)
        .with(Field::AlertInd, false);
    assert_eq!(owner.message(&cancel, None), OK);

    owner.restart(&records);
    assert_eq!(remove(&mut owner), OK);
    owner.restart(&records);
    owner.establish(&calling("a", ONE), None);
    assert_eq!(owner.plane.priority(), CallPriority::Normal);
}

#[test]
fn what_the_documents_ceased_to_allow_meanwhile_is_ended() {
    let (mut owner, records) = recorded();
    assert_eq!(regroup(&mut owner, MERGED, &[TWO]), OK);
    owner.messages(200);
    let [one, two] = [ONE, TWO].map(|name| owner.document(name, |_| ()));
    owner
        .catalog
        .insert(owner.document(ONE, |group| drop(group.members.remove(&id("a")))));
    owner.catalog.remove(two.key());
    owner.restart(&records);
    [one, two]
        .into_iter()
        .for_each(|document| owner.catalog.insert(document));
    owner.restart(&records);
    assert_eq!(owner.function.counts().affiliations, 1);
    assert_eq!(remove(&mut owner), (403, Some(163)));
}

#[test]
fn the_first_stored_formats_are_read() {
    let (mut owner, records) = (Owner::new(Settings::default()), Records::in_memory());
    let [a, b, c] = ["a", "b", "c"].map(id);
    let soon = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_millis()
        + 100_000;
    let affiliation = |client| {
        format!(r#"{{"clients":["{client}"],"expires_ms":6000000000000,"entity_tag":"t1"}}"#)
    };
    let location = r#"<location-info xmlns=\"urn:3gpp:ns:mcpttLocationInfo:1.0\"><Report ReportType=\"Emergency\"><TriggerId>t9</TriggerId></Report></location-info>"#;
    for (kind, key, json) in [
        ("affiliation", format!("{ONE} {a}"), affiliation("a")),
        ("affiliation", format!("{TWO} {c}"), affiliation("c")),
        ("affiliation", format!("{TWO} {b}"), "{}".into()),
        ("affiliation", "?".into(), affiliation("b")),
        (
            "activation",
            format!("{SHARED} {a}"),
            format!(
                r#"{{"turn":4,"expires_ms":{soon},"entity_tag":null,"bound_groups":["{ONE}"]}}"#
            ),
        ),
        (
            "activation",
            format!("{SHARED} {b}"),
            r#"{"turn":2,"expires_ms":1000,"entity_tag":"t2","bound_groups":[]}"#.into(),
        ),
        (
            "regroup",
            MERGED.into(),
            format!(
                r#"{{"creator":"{b}","preconfigured":"sip:group-a@mcptt.mcx.test","groups":["{ONE}","{TWO}"],"users":[],"info":"<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params/></mcpttinfo>"}}"#
            ),
        ),
        (
            "priority",
            MERGED.into(),
            format!(
                r#"{{"level":"emergency","raised_by":["{a}"],"ends_ms":{soon},"alerts":[{{"user":"{a}","organisation":"Fire","location":"{location}"}}]}}"#
            ),
        ),
    ] {
        records.put_json(
            &format!("controlling/{kind}"),
            &format!("mcptt {key}"),
            1,
            &json,
        );
    }
    let petition = format!(
        r#"{{"for":"affiliation","service":"mcptt","group":"{ONE}","user":"{b}","client":"b"}}"#
    );
    records.put_json("controlling/petition", "p", 1, &petition);
    owner.restart(&records);

    let news = owner.messages(200);
    let alert = news
        .iter()
        .find(|parts| info_of(parts.to_vec()).is_true(Field::AlertInd))
        .unwrap();
    assert_eq!(info_of(alert.clone()).get(Field::McOrg), Some("Fire"));
    assert!(crate::client::text(&alert[1].body).contains("t9"));
    assert_eq!(owner.function.counts().affiliations, 3);
    assert_eq!(outcome(&owner.ask(publish(Some("t1")))), OK);
    owner.wait(1);
    assert_eq!(owner.holder_of("c", SHARED).as_deref(), Some("a"));
    let (_, invited) = owner.establish(&through("a", ONE), None);
    assert_eq!(
        each(&invited, Field::FunctionalAliasUri),
        [("b", SHARED), ("c", SHARED)]
    );
    assert_eq!(owner.plane.priority(), CallPriority::Emergency);

    let watch = owner
        .watch("c", SHARED, &alias_filter(Mcptt, SHARED))
        .unwrap();
    owner.wait(100);
    assert_eq!(owner.plane.priority(), CallPriority::Normal);
    assert!(!owner.notified(watch).unwrap().contains(a.as_str()));
    assert!(told(&mut owner).is_empty());
}
