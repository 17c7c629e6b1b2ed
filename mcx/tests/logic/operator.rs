//! Location reporting (TS 24.379 13.2), and the operator's other orders to the participating function.

use std::sync::mpsc;

use mcx_documents::config::Permission;
use mcx_participating::Input;
use mcx_signalling::operator::{Action, ParticipatingOrder, Reply, UserOrder};
use mcx_sip::{Application, Method, Part};
use mcx_types::{Refusal, Service};

use crate::{
    aliases::{SHARED, activation, binding},
    client::*,
    regroups::regroup,
    requests::*,
    world::*,
};

impl World {
    pub(crate) fn order<T: Send + 'static>(
        &mut self,
        user: &str,
        action: impl FnOnce(Reply<T>) -> Action,
    ) -> Result<T, Refusal> {
        let (sender, answer) = mpsc::channel();
        let action = action(Reply::new(move |result| sender.send(result).unwrap()));
        let order = ParticipatingOrder::ForUser(UserOrder {
            service: Service::Mcptt,
            user: id(user),
            action,
        });
        self.participating
            .handle_input(self.now, Input::Order(order));
        answer.try_recv().unwrap()
    }
}

#[test]
fn each_client_is_configured_once_at_sign_on_and_again_on_an_order() {
    let mut world = World::new(Options {
        configures_location: true,
        ..Options::default()
    })
    .signed_on(&["a", "a2"]);
    let heard = world.heard();
    assert_eq!(heard, "a MESSAGE; a2 MESSAGE");
    assert!(heard.by("a").body(LOCATION).contains("<TriggeringCriteria"));
    world.sign_on("a", "manual");
    assert_eq!(world.heard(), "");
    assert_eq!(
        world
            .order("a", |reply| Action::ConfigureLocation(None, reply))
            .unwrap()
            .len(),
        2
    );
    assert_eq!(world.heard(), "a MESSAGE; a2 MESSAGE");
    let sent = world.order("a", Action::RequestLocation).unwrap();
    assert!(
        world
            .heard()
            .by("a2")
            .body(LOCATION)
            .contains(&format!("RequestId=\"{}\"", sent.id))
    );
}

#[test]
fn an_order_that_can_reach_nobody_is_refused() {
    let mut world = World::with(&["a"]);
    assert_eq!(
        world
            .order("b", Action::RequestLocation)
            .unwrap_err()
            .status,
        409
    );
    assert_eq!(
        world.order("b", Action::ListPositions).unwrap_err().status,
        409
    );
    assert_eq!(
        world.order("a", Action::DownloadCsk).unwrap_err().status,
        409
    );
    assert_eq!(world.heard(), "");
}

#[test]
fn the_last_report_of_each_client_is_kept_until_it_logs_off() {
    let mut world = World::with(&["a", "a2"]);
    let reporters = |world: &mut World| {
        Vec::from_iter(
            world
                .order("a", Action::ListPositions)
                .unwrap()
                .iter()
                .map(|last| last.client.to_string()),
        )
    };
    assert_eq!(
        world.send(located(request("b", Method::Message))),
        "b 404 141"
    );
    let order = r#"<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Request RequestId="1"/></location-info>"#;
    assert_eq!(
        world.send(request("a", Method::Message).with_parts([Part::new(LOCATION, order)])),
        "a 400"
    );
    assert!(reporters(&mut world).is_empty());
    assert_eq!(world.send(located(request("a", Method::Message))), "a 200");
    world.send(located(notification("a2", GROUP_A, "alert")));
    assert_eq!(reporters(&mut world), ["urn:uuid:a", "urn:uuid:a2"]);
    world.log_off("a");
    assert_eq!(reporters(&mut world), ["urn:uuid:a2"]);
}

/// 10.1.1.3.1.1 step 9
#[test]
fn a_call_without_a_report_has_the_last_one_only_if_the_user_shares_it() {
    for shares in [true, false] {
        let mut world = World::with(&["a", "b"]);
        world.edit_profile("a", |profile| {
            profile
                .permissions
                .retain(|own| shares || *own != Permission::LocationInfoWhenTalking)
        });
        world.send(located(request("a", Method::Message)));
        let heard = world.send(prearranged("a", "emergency alert"));
        assert_eq!(world.plane.membership("a").1.location.is_some(), shares);
        assert_eq!(!heard.by("b").body(LOCATION).is_empty(), shares);
    }
}

#[test]
fn a_message_with_a_report_is_served_as_it_is_without() {
    for (message, expected) in [
        (regroup("a", &[], &["b"]), "a 200; b MESSAGE"),
        (binding("a", SHARED, GROUP_A), "a 403 177"),
        (recommendation("a", "b"), "a 200; b MESSAGE"),
        (errand("a", "unheard-of", "b", ""), "a 501"),
    ] {
        for message in [message.clone(), located(message)] {
            assert_eq!(World::with(&["a", "b"]).send(message), expected);
        }
    }
    let mut world = World::with(&["a"]);
    world.ask(activation("a", &[SHARED], false));
    assert_eq!(world.send(located(binding("a", SHARED, GROUP_A))), "a 200");
    assert_eq!(world.order("a", Action::ListPositions).unwrap().len(), 1);
}

#[test]
fn a_report_without_a_position_leaves_the_last_one() {
    let empty = r#"<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency"><TriggerId>t</TriggerId><CurrentLocation/></Report></location-info>"#;
    let report = || request("a", Method::Message);
    for message in [report(), notification("a", GROUP_A, "alert")] {
        let mut world = World::with(&["a"]);
        world.send(located(report()));
        world.wait(1);
        let before = world.order("a", Action::ListPositions).unwrap().remove(0);
        let heard = world.send(with_part(message, Part::new(LOCATION, empty)));
        assert!(heard.line().contains("a 200"));
        let after = world.order("a", Action::ListPositions).unwrap().remove(0);
        assert!(after.position.coordinates.is_some());
        assert_eq!(after.received, before.received);
    }
}
