//! Subscriptions outlive their notifier.

use mcx_keys::{Key, Purpose};
use mcx_protection::{Xpk, bodies::Received};
use mcx_sip::Request;
use mcx_store::DocumentKey;
use mcx_xcap::{
    Settings,
    testing::{Bench, Subscriber, subscribe, token},
};

use super::{
    GROUP_A, KEYS, bench, change_group_a,
    protection::{from, protected_by},
};

fn subscribed(bench: &Bench, uris: &[&str]) -> Subscriber {
    let mut subscriber = Subscriber::new(bench, Settings::default());
    assert_eq!(
        subscriber.send(subscribe(Some(&token('b')), uris)).status,
        200
    );
    subscriber.notifies();
    subscriber
}

fn only(subscriber: &mut Subscriber) -> Request {
    let [notify] = subscriber.notifies().try_into().unwrap();
    notify
}

#[test]
fn a_stop_ends_nothing_and_the_next_start_tells_what_has_changed() {
    let bench = bench();
    let mut subscriber = subscribed(&bench, &[GROUP_A, KEYS]);
    subscriber.stop_notifier();
    subscriber.restart_notifier(&bench);
    assert_eq!(subscriber.notifies(), []);

    // A member's removal brings a new GMK.
    change_group_a(&bench, |group| {
        drop(group.members.remove(&bench.lab.users[2]))
    });
    subscriber.restart_notifier(&bench);
    let [group, keys] = subscriber.reports().try_into().unwrap();
    assert!(group.contains("new-etag") && group.contains("previous-etag"));
    assert!(keys.contains("GMK-GKTPs"), "{keys}");

    change_group_a(&bench, |group| group.min_to_start += 1);
    subscriber.after_change(5000);
    assert!(subscriber.reports()[0].contains("new-etag"));

    let mut ending = subscribe(None, &[]);
    ending.headers.set("Expires", 0);
    assert_eq!(subscriber.resend(&ending).status, 200);
    subscriber.notifies();
    change_group_a(&bench, |group| group.min_to_start += 1);
    subscriber.restart_notifier(&bench);
    assert_eq!(subscriber.notifies(), []);
}

#[test]
fn a_protected_subscription_goes_on_under_its_csk_or_else_is_deactivated() {
    let (bench, key) = (bench(), Key::generate(Purpose::Csk));
    let after_a_restart = |stores_keys| {
        let mut subscriber = Subscriber::new(&bench, Settings::default());
        if stores_keys {
            subscriber.restart_notifier(&bench);
        }
        let request = from("b", &protected_by(&key, 'b', GROUP_A, None));
        assert_eq!(subscriber.send(request).status, 200);
        subscriber.notifies();
        change_group_a(&bench, |group| group.min_to_start += 1);
        subscriber.restart_notifier(&bench);
        only(&mut subscriber)
    };
    let notify = after_a_restart(true);
    let names_group = |body: &[u8]| String::from_utf8_lossy(body).contains("group-a");
    let xpk = Xpk::derived(key.id, &key.value, "sip:user-b@lab.test");
    let opened = Received::new(notify.parts()).open(&xpk).unwrap();
    assert!(names_group(&opened[0].body) && !names_group(&notify.body));

    let last = after_a_restart(false);
    let state = last.headers.get("Subscription-State");
    assert_eq!(state, Some("terminated;reason=deactivated"));
    assert!(last.body.is_empty());
}

#[test]
fn a_report_that_finds_no_way_is_repeated_for_17_minutes() {
    for (away_s, arrives) in [(0, true), (1022, true), (1023, false)] {
        let bench = bench();
        let mut subscriber = subscribed(&bench, &[GROUP_A]);
        subscriber.is_unreachable = true;
        bench
            .catalog
            .remove(&DocumentKey::Group(bench.lab.groups[0].clone()));
        subscriber.after_change(5000 + away_s * 1000);
        subscriber.is_unreachable = false;
        subscriber.wait(3_600_000);
        if arrives {
            let [removal] = subscriber.reports().try_into().unwrap();
            assert!(removal.contains("previous-etag") && !removal.contains("new-etag"));
        }
        subscriber.restart_notifier(&bench);
        assert_eq!(subscriber.notifies(), []);
    }
}

/// A record as the first release with records wrote it, with the dialog's own Call-ID and tags.
#[test]
fn a_stored_sample_is_read() {
    let bench = bench();
    let mut subscriber = Subscriber::new(&bench, Settings::default());
    subscriber.send(subscribe(Some(&token('b')), &[KEYS]));
    let first = only(&mut subscriber);
    let [from, to, call_id] =
        ["From", "To", "Call-ID"].map(|name| first.headers.get(name).unwrap());
    let sample = format!(
        r#"{{"dialog":{{"event":"xcap-diff","hop":"ue.lab.test","target":"sip:ue.lab.test","routes":[],
        "from":{from:?},"to":{to:?},"call_id":{call_id:?},"contact":"<sip:server.lab.test>","cseq":2048}},
        "expires_unix_s":4102444800,"user":"sip:user-b@lab.test","ids":{{"mcptt":"sip:user-b@lab.test"}},
        "scopes":"3gpp:mc:ptt_group_management_service","client_id":"app","csk":null,"uris":["{GROUP_A}"],
        "told":{{"root":"https://lab.test/xcap","gone":[],"in_doubt":false,
        "present":[{{"kind":"document","sel":"{GROUP_A}","tag":"old"}}]}}}}"#
    );
    subscriber.records = mcx_store::Records::in_memory();
    for key in ["cms 1790000000 a", "gms 1790000000 a"] {
        subscriber
            .records
            .put_json("xcap/subscription", key, 1, &sample);
    }
    subscriber.restart_notifier(&bench);
    let [report] = subscriber.reports().try_into().unwrap();
    assert!(report.contains(r#"previous-etag="old""#) && report.contains("new-etag"));
}
