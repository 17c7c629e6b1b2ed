use mcx_documents::xml::Element;
use mcx_sip::{Method, Part, Request};
use mcx_types::Service;

use crate::{
    procedures::extras::Extras,
    ue::{
        Location,
        bodies::{INFO_NS, INFO_TYPE, Info},
    },
};

fn read(params: &str) -> Info {
    let text =
        format!("<mcpttinfo xmlns='{INFO_NS}'><mcptt-Params>{params}</mcptt-Params></mcpttinfo>");
    Info::of(&[Part::new(INFO_TYPE, text)]).unwrap()
}

#[test]
fn info_is_written_in_the_order_of_the_schema() {
    let info = Info::new()
        .plain("request-type", "x")
        .string("mcptt-client-id", "urn:c")
        .boolean("emergency-ind", true)
        .plain("session-type", "chat");
    let root = Element::parse(&info.part().body).unwrap();
    let params = root.child(INFO_NS, "mcptt-Params").unwrap();
    let names = Vec::from_iter(params.elements().map(|one| &*one.name.local));
    assert_eq!(
        names,
        ["session-type", "emergency-ind", "mcptt-client-id", "anyExt"]
    );
    assert!(params.path(INFO_NS, &["anyExt", "request-type"]).is_some());
}

#[test]
fn an_indication_needs_its_wrapper_and_its_value() {
    let wanted = Info::new().boolean("emergency-ind", true);
    let wrapped = |value| {
        read(&format!(
            "<emergency-ind><mcpttBoolean>{value}</mcpttBoolean></emergency-ind>"
        ))
    };
    assert!(wrapped("1").includes(&wanted).is_ok());
    assert!(wrapped("false").includes(&wanted).is_err());
    assert!(
        read("<emergency-ind>true</emergency-ind>")
            .includes(&wanted)
            .is_err()
    );
    assert!(wrapped("true").denies("emergency-ind").is_err());
    assert!(read("").denies("emergency-ind").is_ok());
}

#[test]
fn each_of_the_extras_is_missed_when_it_is_not_passed_on() {
    let mut extras = Extras::from(Info::new().boolean("alert-ind", true));
    extras.headers.set("Resource-Priority", "mcpttp.15");
    extras.location = Some(Location::random());
    let plain = Request::in_dialog(Method::Invite)
        .with_parts([Info::new().plain("session-type", "private").part()]);
    let with = |extras: &Extras| extras.add_to(plain.clone()).unwrap();
    assert_eq!(extras.are_in(&with(&extras)), Ok(()));
    assert_eq!(
        Info::of(&with(&extras).parts())
            .unwrap()
            .has("session-type", "private"),
        Ok(())
    );
    for partial in [
        Extras {
            info: Info::new(),
            ..extras.clone()
        },
        Extras {
            headers: Default::default(),
            ..extras.clone()
        },
        Extras {
            location: None,
            ..extras.clone()
        },
    ] {
        assert!(extras.are_in(&with(&partial)).is_err());
    }
}

#[test]
fn mcdata_has_its_own_names_order_and_wrappers() {
    let info = Info::for_service(Service::Mcdata)
        .boolean("emergency-ind", true)
        .boolean("alert-ind", true)
        .uri("request-uri", "sip:g@x")
        .plain("request-type", "group-sds");
    let part = info.part();
    let params = concat!(
        "<mcdata-Params><request-type>group-sds</request-type>",
        "<mcdata-request-uri type=\"Normal\"><mcdataURI>sip:g@x</mcdataURI></mcdata-request-uri>",
        "<alert-ind type=\"Normal\"><mcdataBoolean>true</mcdataBoolean></alert-ind>",
        "<anyExt><emergency-ind>true</emergency-ind></anyExt></mcdata-Params>",
    );
    let text = String::from_utf8_lossy(&part.body);
    assert!(text.contains(params), "{text}");
    assert!(part.is("application/vnd.3gpp.mcdata-info+xml"));
    let read = Info::of(&[part]).unwrap();
    assert_eq!(read.includes(&info), Ok(()));
    assert!(read.lacks("request-uri").is_err() && read.lacks("client-id").is_ok());
}
