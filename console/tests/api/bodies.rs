//! xmllint as the judge of the location bodies that an order sends.

use mcx_documents::{
    location::{self, Configuration, Settings},
    xml::{Element, Node},
};
use mcx_types::Service;

use crate::bench::EVERY_TRIGGER;

fn assert_valid(service: Service, body: &Element) {
    let schema = match service {
        Service::Mcptt => "24379/mcpttLocationInfo.xsd",
        Service::Mcdata => "24282/mcdataLocationInfo.xsd",
        Service::Mcvideo => "24281/mcvideoLocationInfo.xsd",
    };
    mcx_xcap::testing::assert_valid(&body.to_document(), &[schema]);
}

fn trigger_ids(body: &Element) -> Vec<&str> {
    body.descendants()
        .filter_map(|element| element.attribute("TriggerId"))
        .collect()
}

#[test]
fn every_trigger_is_kept_and_valid_in_each_service() {
    for service in Service::ALL {
        let text = EVERY_TRIGGER.replace("cptt", &service.name()[1..]);
        let given = Element::parse(text.as_bytes()).unwrap();
        let sent = Configuration::parse(service, text.as_bytes())
            .unwrap()
            .to_element();
        let content = |root: &Element| {
            let each = |e: &Element| (e.name.clone(), e.attributes.clone(), e.text().into_owned());
            Vec::from_iter(root.descendants().map(each))
        };
        assert_eq!(content(&sent), content(&given));
        assert_valid(service, &sent);
        assert_valid(service, &location::request(service, "<1>"));
    }
}

#[test]
fn settings_give_a_valid_configuration() {
    let everything = r#"
        min_interval_s = 1
        emergency_min_interval_s = 2
        period_s = 3
        distance_m = 4
        report = ["coordinates", "mbsfn-area", "mbms-service-area", "neighbouring-cells", "serving-cell"]
        triggers = ["rat", "cell", "tracking-area", "plmn", "mbms-service-area", "log-on", "group-call", "private-call",
                    "configuration", "alias-activation", "alias-deactivation", "geographical-area"]"#;
    for (table, triggers, values) in [
        ("", 2, "25 30"),
        ("report = []\ntriggers = []", 0, "25 30"),
        (everything, 28, "1 2 3 4 3 4"),
    ] {
        for service in Service::ALL {
            let configuration = toml::from_str::<Settings>(table)
                .unwrap()
                .configuration(service);
            let sent = configuration.to_element();
            // Only MCPTT has the two alias triggers, each also for an emergency.
            let lacking = 4 * usize::from(table == everything && service != Service::Mcptt);
            assert_eq!(trigger_ids(&sent).len(), triggers - lacking);
            let texts = sent
                .descendants()
                .map(Element::text)
                .filter(|text| !text.is_empty());
            assert_eq!(Vec::from_iter(texts).join(" "), values);
            assert_valid(service, &sent);
            let read = Configuration::parse(service, sent.to_document().as_bytes());
            assert_eq!(read, Ok(configuration));
        }
    }
    for wrong in ["min_interval_s = 0", "triggers = [\"moon\"]", "period = 1"] {
        assert!(toml::from_str::<Settings>(wrong).is_err(), "{wrong}");
    }
}

/// Changes the element that is `*skip` places after `element` in document order.
fn change(element: &mut Element, skip: &mut usize, edit: fn(&mut Element)) -> bool {
    if *skip == 0 {
        edit(element);
        return true;
    }
    *skip -= 1;
    element
        .elements_mut()
        .any(|child| change(child, skip, edit))
}

#[test]
fn whatever_is_accepted_after_a_slip_is_valid() {
    let edits: [fn(&mut Element); 7] = [
        |element| element.nodes.clear(),
        |element| element.nodes.reverse(),
        |element| element.nodes.extend(element.nodes.clone()),
        |element| element.attributes.clear(),
        |element| element.nodes = vec![Node::Text("256".into())],
        |element| element.nodes = vec![Node::Text("16777216".into())],
        |element| {
            element
                .nodes
                .insert(0, Node::Element(Element::new("urn:x", "x")))
        },
    ];
    let original = Element::parse(EVERY_TRIGGER.as_bytes()).unwrap();
    let (mut accepted, mut refused) = (Vec::new(), 0);
    for place in 0..original.descendants().count() {
        for edit in edits {
            let mut given = original.clone();
            assert!(change(&mut given, &mut { place }, edit));
            match Configuration::parse(Service::Mcptt, given.to_document().as_bytes()) {
                Ok(sent) if !accepted.contains(&sent) => accepted.push(sent),
                Ok(_) => {}
                Err(_) => refused += 1,
            }
        }
    }
    assert!(
        accepted.len() > 50 && refused > 200,
        "{} {refused}",
        accepted.len()
    );
    for sent in accepted {
        assert_valid(Service::Mcptt, &sent.to_element());
    }
}
