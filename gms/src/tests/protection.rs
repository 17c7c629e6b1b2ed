use std::{thread, time::Duration};

use mcx_keys::{
    Key, NtpTime, Purpose,
    mikey::{Delivery, MIME_TYPE, Parameters},
};
use mcx_protection::{Xpk, bodies};
use mcx_sip::{Part, Request};
use mcx_xcap::{
    Settings,
    testing::{Subscriber, protection, subscribe, token},
};

use super::{GMS_URI, GROUP_A, bench, change_group_a};

/// A SUBSCRIBE by `user` that uploads a new CSK, before the SIP core has named its sender.
fn protected(user: char, selector: &str, expiry: Option<NtpTime>) -> Request {
    protected_by(&Key::generate(Purpose::Csk), user, selector, expiry)
}

pub(super) fn protected_by(
    key: &Key,
    user: char,
    selector: &str,
    expiry: Option<NtpTime>,
) -> Request {
    let id = format!("sip:user-{user}@lab.test");
    let parameters = Parameters {
        expiry,
        ..Parameters::default()
    };
    let delivery = Delivery {
        parameters: Some((&parameters, Default::default())),
        ..Delivery::new(key, GMS_URI)
    };
    let keyring = &protection().keyring;
    let upload = delivery
        .seal(keyring.domain(), &keyring.get(&id, 0).unwrap())
        .unwrap();
    let request = subscribe(Some(&token(user)), &[selector]);
    let parts = bodies::protect(request.parts(), &Xpk::derived(key.id, &key.value, &id));
    request.with_parts(parts.into_iter().chain([Part::new(MIME_TYPE, upload)]))
}

pub(super) fn from(sender: &str, request: &Request) -> Request {
    request.clone().with_header(
        "P-Asserted-Identity",
        format_args!("<sip:{sender}@ims.test>"),
    )
}

#[test]
fn an_upload_to_one_function_cannot_be_replayed_to_another() {
    let (bench, request) = (bench(), protected('a', GROUP_A, None));
    let at_a_new_function = |sender| {
        Subscriber::new(&bench, Settings::default())
            .send(from(sender, &request))
            .status
    };
    assert_eq!(["a", "thief", "a"].map(at_a_new_function), [200, 403, 200]);
}

#[test]
fn a_refusal_names_no_group_however_it_was_spelt() {
    let bench = bench();
    for selector in [
        GROUP_A.to_owned(),
        GROUP_A.replace(':', "%3A").replace('@', "%40"),
    ] {
        let response = Subscriber::new(&bench, Settings::default())
            .send(from("x", &protected('x', &selector, None)));
        let warning = response.headers.get("Warning").unwrap();
        assert!(
            warning.contains("[hidden]") && !warning.contains("group-a"),
            "{warning}"
        );
    }
}

#[test]
fn nothing_is_sent_under_a_csk_that_has_expired() {
    let (bench, expiry) = (bench(), NtpTime(NtpTime::now().0 + 3));
    let mut subscriber = Subscriber::new(&bench, Settings::default());
    assert_eq!(
        subscriber
            .send(from("b", &protected('b', GROUP_A, Some(expiry))))
            .status,
        200
    );
    assert!(subscriber.notifies()[0].part(bodies::SIGNED_TYPE).is_some());
    while NtpTime::now() < expiry {
        thread::sleep(Duration::from_millis(50));
    }
    change_group_a(&bench, |group| group.min_to_start += 1);
    subscriber.after_change(5000);
    let [last] = subscriber.notifies().try_into().unwrap();
    assert_eq!(
        last.headers.get("Subscription-State"),
        Some("terminated;reason=deactivated")
    );
    assert!(last.body.is_empty());
}
